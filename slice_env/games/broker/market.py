"""The providers, the classes of slice and the demand for them."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.checks import require_length
from slice_env.settings import Fraction, Integer, Number, Settings

LOG_RANGE = 2.0
"""The action a names the price `value` × exp(`LOG_RANGE` × a)."""
MIN_MULTIPLE, MAX_MULTIPLE = math.exp(-LOG_RANGE), math.exp(LOG_RANGE)
MIN_SPREAD = 0.002
"""The weight of the lowest price is then exp(432), which float64 still holds."""
_ROUNDING = 1e-6
_KEYS_OF_CLASSES = ("need", "value", "hold_steps")

Units = Annotated[tuple[Annotated[Integer, Field(ge=0, le=10**7)], ...], Field(min_length=1)]
Chances = Annotated[tuple[Fraction, ...], Field(min_length=1)]
Value = Annotated[Number, Field(ge=1e-9, le=1e9)]
HoldSteps = Annotated[Number, Field(ge=1, le=1e6)]
Spread = Annotated[Number, Field(ge=MIN_SPREAD, le=100)]


class Market(Settings):
    """One instance of the game. It is frozen and hashable, so solutions can be cached by it."""

    capacity: Annotated[tuple[Units, ...], Field(min_length=1)]
    """(providers, resources)"""
    need: Annotated[tuple[Units, ...], Field(min_length=1)]
    """(classes, resources): of one slice."""
    value: tuple[Value, ...]
    """(classes,): the price at which a tenant is as likely to buy as not."""
    hold_steps: tuple[HoldSteps, ...]
    """(classes,): the mean of a slice's geometric holding time."""
    request: Annotated[tuple[Chances, ...], Field(min_length=1)]
    """(phases, classes): the chance of a request in a step."""
    transition: tuple[Chances, ...]
    """(phases, phases): the chance of moving from the row's phase to the column's."""
    spread: Spread
    """The scale of the tenants' logit choice, as a fraction of `value`."""

    def __init__(self, **keys: Any) -> None:
        with self.explained(type(self).__name__):
            super().__init__(**keys)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @property
    def providers(self) -> int:
        return len(self.capacity)

    @property
    def resources(self) -> int:
        return len(self.need[0])

    @property
    def classes(self) -> int:
        return len(self.need)

    @property
    def phases(self) -> int:
        return len(self.request)

    def request_chances(self) -> FloatArray:
        """`request`, where a row that rounding took just above 1 is scaled back."""
        request = np.array(self.request)
        return request / np.maximum(request.sum(axis=1, keepdims=True), 1)

    def transition_chances(self) -> FloatArray:
        """`transition`, with rows that sum to exactly 1."""
        transition = np.array(self.transition)
        return transition / transition.sum(axis=1, keepdims=True)

    def phase_distribution(self) -> FloatArray:
        """The stationary distribution of the phases."""
        balance = self.transition_chances().T - np.eye(self.phases)
        balance[0] = 1.0
        return np.linalg.solve(balance, np.eye(self.phases)[0]).clip(min=0)

    def alone(self, provider: int, classes: Sequence[int]) -> "Market":
        """The market in which this provider has no rivals, and meets only these classes."""
        keys = {key: [getattr(self, key)[at] for at in classes] for key in _KEYS_OF_CLASSES}
        return Market(
            capacity=[self.capacity[provider]],
            request=[[row[at] for at in classes] for row in self.request],
            transition=self.transition,
            spread=self.spread,
            **keys,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shapes()
        self._check_classes()
        self._check_chances()
        return self

    def _check_shapes(self) -> None:
        for key in ("need", "capacity"):
            for index, row in enumerate(getattr(self, key)):
                require_length(f"{key}[{index}]", row, "need[0]", self.resources)
        for key in ("value", "hold_steps"):
            require_length(key, getattr(self, key), "need", self.classes)
        require_length("transition", self.transition, "request", self.phases)
        for phase in range(self.phases):
            require_length(f"request[{phase}]", self.request[phase], "need", self.classes)
            require_length(f"transition[{phase}]", self.transition[phase], "request", self.phases)

    def _check_classes(self) -> None:
        for index, need in enumerate(self.need):
            if not any(need):
                raise ValueError(f"need[{index}] is all 0, but a slice must need some resource")
            if not (np.array(self.capacity) >= need).all(axis=1).any():
                raise ValueError(
                    f"need[{index}] is {list(need)}, which fits no provider's capacity. Lower it, "
                    "raise a capacity, or leave the class out"
                )

    def _check_chances(self) -> None:
        for phase in range(self.phases):
            if (total := sum(self.request[phase])) > 1 + _ROUNDING:
                raise ValueError(
                    f"request[{phase}] sums to {total:.7g}, but must sum to at most 1, since a "
                    "step has at most one request"
                )
            if abs((total := sum(self.transition[phase])) - 1) > _ROUNDING:
                raise ValueError(f"transition[{phase}] sums to {total:.7g}, but must sum to 1")
        closed = _closed_classes(np.array(self.transition) > 0)
        if len(closed) > 1:
            raise ValueError(
                f"transition has {len(closed)} closed classes of phases, such as {closed[0]} and "
                f"{closed[1]}, so long-run means would depend on the first phase. Give one of them "
                "a chance of leading to another"
            )


def multiple_of(action: ArrayLike) -> FloatArray:
    """The price that an action names, as a multiple of the class's `value`."""
    return np.exp(LOG_RANGE * np.asarray(action, float))


def action_of(multiple: ArrayLike) -> FloatArray:
    """The inverse of `multiple_of`, clipped to the range of actions."""
    return np.log(np.clip(multiple, MIN_MULTIPLE, MAX_MULTIPLE)) / LOG_RANGE


def _closed_classes(moves: BoolArray) -> list[list[int]]:
    """The communicating classes of a Markov chain that it never leaves."""
    reaches = moves | np.eye(len(moves), dtype=np.bool_)
    for _ in range(len(moves).bit_length()):
        reaches = reaches.astype(float) @ reaches > 0
    recurrent = (reaches <= reaches.T).all(axis=1)
    return sorted(np.flatnonzero(row).tolist() for row in np.unique(reaches[recurrent], axis=0))
