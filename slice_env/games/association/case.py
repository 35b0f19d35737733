"""`slice-env solve` for user association."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from slice_env.games.association import methods
from slice_env.games.association.events import DEFAULT_LIMIT, MAX_LIMIT
from slice_env.games.association.network import Association, Network
from slice_env.games.case import BaseCase, Result
from slice_env.settings import Count, Integer, NonNegative, Positive


class Case(BaseCase):
    game: Literal["association"]
    share: list[Positive]
    slice: list[Count]
    peak_rate: list[list[NonNegative]]
    priority: list[Positive] | None = None
    cell: list[Count] | None = None
    max_reassociations: Annotated[Integer, Field(ge=0, le=MAX_LIMIT)] = DEFAULT_LIMIT

    @cached_property
    def network(self) -> Network:
        return Network(self.share, self.slice, self.peak_rate, priority=self.priority)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        network = self.network
        if self.cell is not None:
            network.evaluate(self.cell)
        return self


def _as_result(association: Association) -> Result:
    return association._asdict()


def _centralized(case: Case, max_rounds: int | None) -> Result:
    association, bound = methods.centralized_with_bound(case.network)
    return _as_result(association) | {"upper_bound": bound}


def _static_greedy(case: Case, max_rounds: int | None) -> Result:
    network = case.network
    # The start, in the numbering of `private_cells`.
    start = None if case.cell is None else np.multiply(case.cell, len(case.share)) + network.slice
    solver = partial(methods.greedy, start=start, max_moves=max_rounds)
    return _as_result(methods.static_slicing(network, solver))


METHODS: dict[str, Callable[[Case, int | None], Result]] = {
    "greedy": lambda case, cap: _as_result(methods.greedy(case.network, case.cell, cap)),
    "largest-gain": lambda case, cap: _as_result(
        methods.largest_gain(case.network, case.cell, cap)
    ),
    "gllg": lambda case, _: _as_result(methods.gllg(case.network, case.max_reassociations)),
    "centralized": _centralized,
    "exact": lambda case, _: _as_result(methods.exact(case.network)),
    "strongest": lambda case, _: _as_result(methods.strongest(case.network)),
    "static": lambda case, _: _as_result(methods.static_slicing(case.network)),
    "static-greedy": _static_greedy,
}
