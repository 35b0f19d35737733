"""The table `[games.broker]` of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from slice_env.checks import require_length
from slice_env.errors import InputError
from slice_env.games.broker.market import Chances, HoldSteps, Market, Spread, Units, Value

Names = tuple[Annotated[str, Field(min_length=1, max_length=60)], ...]


class BrokerSettings(Market):
    """The defaults are those of the scenario `duel`, with that capacity for every provider."""

    capacity: Annotated[tuple[Units, ...], Field(min_length=1)] = ((12, 12),)
    need: Annotated[tuple[Units, ...], Field(min_length=1)] = ((3, 1), (2, 2), (1, 3))
    value: tuple[Value, ...] = (1.0, 3.0, 0.8)
    hold_steps: tuple[HoldSteps, ...] = (20.0, 12.0, 40.0)
    request: Annotated[tuple[Chances, ...], Field(min_length=1)] = (
        (0.25, 0.03, 0.25),
        (0.35, 0.40, 0.15),
    )
    transition: tuple[Chances, ...] = ((0.98, 0.02), (0.04, 0.96))
    spread: Spread = 0.15
    observe_rivals: bool = True
    class_names: Names | None = None
    resource_names: Names | None = None
    """These two are for pictures and the report."""

    def market(self, providers: int) -> Market:
        """The game for a scenario with this many `[[slices]]`, which are its providers."""
        keys = {key: getattr(self, key) for key in Market.model_fields}
        if "capacity" not in self.model_fields_set:
            keys["capacity"] *= providers
        if (rows := len(keys["capacity"])) != providers:
            raise InputError(
                f"games.broker: capacity has {rows} rows, but the scenario has {providers} "
                "[[slices]], which name the providers. Give one of each for every provider."
            )
        return Market(**keys)

    def class_name(self, index: int) -> str:
        return self.class_names[index] if self.class_names else f"class {index}"

    def resource_name(self, index: int) -> str:
        return self.resource_names[index] if self.resource_names else f"resource {index}"

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for key, other, count in (
            ("class_names", "need", self.classes),
            ("resource_names", "need[0]", self.resources),
        ):
            if (names := getattr(self, key)) is not None:
                require_length(key, names, other, count)
                if len(set(names)) < count:
                    raise ValueError(f"{key} has a name twice")
        return self
