"""A provider's decision process in `broker` as a linear program, to check and time the solvers.

It shares no code with them.
"""

import itertools
import math
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from slice_env._jit.arrays import FloatArray
from slice_env._jit.highs import scipy_solve
from slice_env.games.broker import Market

Occupancy = tuple[int, ...]


class Programme:
    """The best long-run revenue of `provider` against the table `price`, on a ladder of prices.

    `ladder` holds multiples of a class's value on its last axis, and broadcasts to (phases,
    classes, joint occupancies, rungs). The variables are long-run frequencies: of each state before
    the request, of each after the sale, and of each state with a request and a rung. The second
    kind keeps the matrix sparse, since departures are then listed once and not for each rung.
    """

    def __init__(self, market: Market, price: FloatArray, provider: int, ladder: Any) -> None:
        each = [_occupancies(market, capacity) for capacity in market.capacity]
        joint = {slices: at for at, slices in enumerate(itertools.product(*each))}
        rungs = np.broadcast_to(ladder, (*price.shape[1:], np.shape(ladder)[-1]))
        states = market.phases * len(joint)
        self._reward = [0.0] * (2 * states)
        # The rows balance each state before the request, each after the sale, and each request.
        entries, rows = list[tuple[int, int, float]](), 2 * states
        for state, (phase, slices) in enumerate(itertools.product(range(market.phases), joint)):
            entries.append((states + state, state, 1 - sum(market.request[phase])))
            for class_, value in enumerate(market.value):
                entries.append((rows, state, -market.request[phase][class_]))
                sold = [joint.get(_with_sale(slices, at, class_)) for at in range(len(each))]
                offers = price[:, phase, class_, joint[slices]] / value
                choices = rungs[phase, class_, joint[slices]]
                for multiple in choices if sold[provider] is not None else choices[:1]:
                    offers[provider], column = multiple, len(self._reward)
                    weight = np.exp((1 - offers) / market.spread) * [to is not None for to in sold]
                    chance = weight / (1 + weight.sum())
                    self._reward.append(chance[provider] * multiple * value)
                    entries += [(rows, column, 1.0), (states + state, column, 1 - chance.sum())]
                    for to, wins in zip(sold, chance, strict=True):
                        if to is not None:
                            entries.append((states + phase * len(joint) + to, column, wins))
                rows += 1
        row, column, entry = np.transpose(entries)
        shape = rows, len(self._reward)
        matrix = sparse.coo_array((entry, (row.astype(int), column.astype(int))), shape)
        factors = [
            np.array(market.transition),
            *(_departures(market, occupancies) for occupancies in each),
        ]
        moves = sparse.coo_array(reduce(sparse.kron, map(sparse.csr_array, factors)))
        matrix += sparse.coo_array((moves.data, (moves.col, states + moves.row)), shape)
        diagonal = np.arange(2 * states)
        matrix -= sparse.coo_array((np.ones(2 * states), (diagonal, diagonal)), shape)
        total = sparse.coo_array((np.arange(shape[1]) < states)[None].astype(float))
        # One balance follows from the others. The total is scaled so that frequencies are near 1.
        self._matrix, self._states = sparse.vstack([total, matrix.tocsr()[1:]]).tocsc(), states

    def solve(self) -> float:
        """By the interior-point method, which is faster here than the simplex method."""
        balance = self._states * np.eye(1, self._matrix.shape[0])[0]
        arguments = {"A_eq": self._matrix, "b_eq": balance, "method": "highs-ipm"}
        solution = scipy_solve(linprog, -np.array(self._reward), options={}, **arguments)
        if not solution.success:
            raise RuntimeError(f"HiGHS did not solve the program: {solution.message}")
        return -float(solution.fun) / self._states


def _occupancies(market: Market, capacity: tuple[int, ...]) -> list[Occupancy]:
    counts = itertools.product(range(max(capacity) + 1), repeat=market.classes)
    return [slices for slices in counts if (np.dot(slices, market.need) <= capacity).all()]


def _with_sale(slices: tuple[Occupancy, ...], provider: int, class_: int) -> tuple[Occupancy, ...]:
    grown = tuple(count + (at == class_) for at, count in enumerate(slices[provider]))
    return (*slices[:provider], grown, *slices[provider + 1 :])


def _departures(market: Market, occupancies: list[Occupancy]) -> list[list[float]]:
    def staying(held: int, kept: int, hold_steps: float) -> float:
        stays = 1 - 1 / hold_steps
        return math.comb(held, kept) * stays**kept * (1 - stays) ** max(held - kept, 0)

    return [
        [math.prod(map(staying, before, after, market.hold_steps)) for after in occupancies]
        for before in occupancies
    ]
