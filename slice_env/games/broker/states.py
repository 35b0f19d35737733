"""The states of the game, and its transitions as operators that need no joint matrix."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.checks import checked, raise_where
from slice_env.errors import InputError, TooLargeError
from slice_env.games.broker import kernels
from slice_env.games.broker.market import MAX_MULTIPLE, MIN_MULTIPLE, Market
from slice_env.games.broker.occupancies import Occupancies, count_occupancies

MAX_PRICES = 20_000_000
"""Of a table: providers × phases × classes × joint occupancies."""
MAX_OCCUPANCIES = 1_000_000
"""Of one provider."""
MAX_DEPARTURES = 20_000_000
"""The entries of all matrices of departures."""
_ADVICE = "Lower the capacities, or use fewer providers, classes or phases."


class States:
    """A state is a phase and a joint occupancy, before the step's request is drawn.

    Joint occupancies are numbered with the last provider's running fastest. A table of prices has
    the shape `table_shape`: (providers, phases, classes, joint occupancies).
    """

    def __init__(self, market: Market) -> None:
        need = np.array(market.need)
        _require_few_states(market, need)
        self.market, self.value, self.request = (
            market,
            np.array(market.value),
            market.request_chances(),
        )
        self.occupancies = [Occupancies(capacity, need) for capacity in market.capacity]
        self._sizes = [len(occupancies) for occupancies in self.occupancies]
        self._strides = [math.prod(self._sizes[at + 1 :]) for at in range(market.providers)]
        self.shape = market.phases, math.prod(self._sizes)
        self.table_shape = market.providers, market.phases, market.classes, self.shape[1]
        self.scale = float((self.request @ self.value).max()) or 1.0
        """The size of a step's revenue, to which tolerances are relative."""
        self.price_range = MIN_MULTIPLE * self.value[:, None], MAX_MULTIPLE * self.value[:, None]
        """The lowest and the highest prices, in a shape that broadcasts to a table."""
        self.after = np.stack([self._after_sales(at) for at in range(market.providers)])
        """(providers, classes, joint occupancies): where a sale leads. Without room, it stays."""
        matrices = [(csr_array(market.transition_chances()), self.shape[1]), *self._departures()]
        self._backward = [_Factor(matrix, inner) for matrix, inner in matrices]
        self._forward = [_Factor(matrix.T.tocsr(), inner) for matrix, inner in matrices]

    def index(self, slices: IntArray) -> IntArray:
        """The joint occupancies' numbers, from their slices of shape (..., providers, classes)."""
        indices = [each.index(slices[..., at, :]) for at, each in enumerate(self.occupancies)]
        return np.stack(indices, axis=-1) @ self._strides

    def slices(self, index: IntArray) -> IntArray:
        """The inverse of `index`."""
        each = [
            occupancies.slices[self.part(at, index)]
            for at, occupancies in enumerate(self.occupancies)
        ]
        return np.stack(each, axis=-2)

    def part(self, provider: int, index: IntArray | None = None) -> IntArray:
        """The number of one provider's occupancy in these joint ones, by default in all."""
        index = np.arange(self.shape[1]) if index is None else index
        return index // self._strides[provider] % self._sizes[provider]

    def has_room(self, provider: int) -> BoolArray:
        """(classes, joint occupancies)"""
        return self.after[provider] != np.arange(self.shape[1])

    def with_rivals_empty(self, provider: int) -> IntArray:
        """For each joint occupancy, the one in which only this provider keeps its slices."""
        return self.part(provider) * self._strides[provider]

    def mirrors(self) -> list[tuple[int, IntArray | None]]:
        """For each provider, the first with its capacity, and the same situations in that seat.

        Those are joint occupancies in which like rivals are sorted. They are None if all differ.
        """
        capacity = self.market.capacity
        groups = [[at for at, row in enumerate(capacity) if row == kind] for kind in set(capacity)]
        if len(groups) == len(capacity):
            return [(provider, None) for provider in range(len(capacity))]
        mirrors: list[tuple[int, IntArray | None]] = []
        for provider, first in enumerate(map(capacity.index, capacity)):
            parts = np.stack([self.part(at) for at in range(len(capacity))])
            parts[[first, provider]] = parts[[provider, first]]
            for group in groups:
                rivals = [at for at in group if at != first]
                parts[rivals] = np.sort(parts[rivals], axis=0)
            mirrors.append((first, self._strides @ parts))
        return mirrors

    def table(self, price: ArrayLike) -> FloatArray:
        """A checked table of prices, from one or from constants of shape (providers, classes)."""
        table = checked("price", price)
        constants = self.table_shape[::2]
        if table.shape not in (constants, self.table_shape):
            raise InputError(
                f"price has shape {table.shape}, but must have shape (providers, classes) = "
                f"{constants}, or (providers, phases, classes, occupancies) = {self.table_shape}."
            )
        multiple = table / (self.value if table.ndim == 2 else self.value[:, None])
        outside = (multiple < MIN_MULTIPLE * (1 - 1e-6)) | (multiple > MAX_MULTIPLE * (1 + 1e-6))
        span = f"from {MIN_MULTIPLE:.4f} to {MAX_MULTIPLE:.3f} times its class's value"
        raise_where("price", table, outside, f"must be {span}")
        if table.ndim == 2:
            return np.broadcast_to(table[:, None, :, None], self.table_shape).copy()
        return table

    def weight(self, provider: int, price: FloatArray) -> FloatArray:
        """The logit weights of one provider's part of a table."""
        return kernels.logit_weights(price, self.value, self.market.spread, self.after[provider])

    def weights(self, price: FloatArray) -> FloatArray:
        return np.stack([self.weight(provider, table) for provider, table in enumerate(price)])

    def sales(self, weight: FloatArray) -> FloatArray:
        """In each state, the chance that a request of each class comes and each provider wins."""
        return weight * (self.request[..., None] / (1 + weight.sum(axis=0)))

    def continuation(self, values: FloatArray) -> FloatArray:
        """The expectation of `values` over the departures and the next phase.

        These are independent, so it is a product of one small matrix for the phases, and one for
        each provider and class.
        """
        for factor in self._backward:
            values = factor(values)
        return values.reshape(self.shape)

    def advance(self, distribution: FloatArray) -> FloatArray:
        """The transpose of `continuation`."""
        for factor in self._forward:
            distribution = factor(distribution)
        return distribution.reshape(self.shape)

    def _after_sales(self, provider: int) -> IntArray:
        part, occupancies = self.part(provider), self.occupancies[provider]
        moves = [occupancies.after_sale(at)[part] - part for at in range(self.market.classes)]
        after = np.arange(self.shape[1]) + self._strides[provider] * np.array(moves)
        return after.astype(np.uint32)

    def _departures(self) -> list[tuple[csr_array, int]]:
        holds = list(enumerate(self.market.hold_steps))
        entries = sum(each.departure_entries(*hold) for each in self.occupancies for hold in holds)
        if entries > MAX_DEPARTURES:
            raise TooLargeError(
                f"The providers' {sum(self._sizes):,} occupancies have {entries:,} ways for slices "
                f"to leave, but exact solutions take up to {MAX_DEPARTURES:,}. {_ADVICE}"
            )
        return [
            (occupancies.departures(*hold), stride)
            for occupancies, stride in zip(self.occupancies, self._strides, strict=True)
            for hold in holds
        ]


@lru_cache(maxsize=2)
def states_of(market: Market) -> States:
    """The states of a market. Too many of them raise an `InputError` with their count."""
    return States(market)


class _Factor:
    """A matrix that acts on one axis of the states, behind which lie `inner` entries."""

    def __init__(self, matrix: csr_array, inner: int) -> None:
        self._csr = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        self._shape = -1, matrix.shape[0], inner

    def __call__(self, values: FloatArray) -> FloatArray:
        return kernels.multiply_axis(*self._csr, values.reshape(self._shape))


def _require_few_states(market: Market, need: IntArray) -> None:
    counts = {row: count_occupancies(row, need, MAX_OCCUPANCIES) for row in set(market.capacity)}
    states = market.phases * math.prod(counts[row].number for row in market.capacity)
    prices = states * market.classes * market.providers
    most = max(count.number for count in counts.values())
    if prices <= MAX_PRICES and most <= MAX_OCCUPANCIES:
        return
    about = "" if all(count.is_exact for count in counts.values()) else "at least "
    excess = f"{_written(prices)} prices in a table, but exact solutions take up to {MAX_PRICES:,}"
    if prices <= MAX_PRICES:
        excess = f"{most:,} occupancies of one provider, but the limit is {MAX_OCCUPANCIES:,}"
    raise TooLargeError(
        f"The game has {about}{_written(states)} states and {about}{excess}. {_ADVICE}"
    )


def _written(count: int) -> str:
    return f"{count:,}" if count < 10**24 else f"over 10^{int(math.log10(count))}"
