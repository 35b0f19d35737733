"""A scenario: everything that an environment is made from."""

from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from slice_env.scenario.association import AssociationKeys
from slice_env.scenario.migration import with_format_1_defaults
from slice_env.scenario.nes import NesKeys
from slice_env.scenario.network import NetworkSettings
from slice_env.scenario.packets import PacketKeys
from slice_env.scenario.prices import PriceKeys
from slice_env.scenario.radio import SPACING_M, RadioSettings
from slice_env.scenario.recorded import RecordedKeys
from slice_env.scenario.slices import SliceSettings
from slice_env.settings import Integer, Number, PositiveCount

FORMAT_VERSION = 2
_MIN_SHARE = 1e-9


class Scenario(NesKeys, AssociationKeys, PriceKeys, RecordedKeys, PacketKeys):
    """Frozen settings, under the keys of a scenario file. Tables may be given as dicts."""

    version: Integer = FORMAT_VERSION
    description: str = ""
    steps: PositiveCount = 64
    step_s: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    radio: RadioSettings = Field(default_factory=RadioSettings)
    slices: Annotated[tuple[SliceSettings, ...], Field(min_length=1)]
    games: dict[str, dict[str, JsonValue]] | None = None
    """A table for each game of a user's own, which that game's `settings` check."""

    def __init__(self, **settings: Any) -> None:
        with self.explained("Scenario"):
            super().__init__(**settings)

    # Pydantic would otherwise route `parse` through this too, and lose the folder of the file.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(slice_.name for slice_ in self.slices)

    @property
    def shares(self) -> tuple[float, ...]:
        """The slices' shares, scaled to sum to 1."""
        total = sum(slice_.share for slice_ in self.slices)
        return tuple(slice_.share / total for slice_ in self.slices)

    def stored(self) -> dict[str, Any]:
        """The settings that differ from the defaults, in JSON's types."""
        stored = self.model_dump(mode="json", exclude_defaults=True)
        if "radio" in stored:  # Its defaults, and that of the spacing, depend on its model.
            stored["radio"] = self.radio.stored()
            if self.network.cells is None and self.network.spacing_m != SPACING_M[self.radio.model]:
                stored.setdefault("network", {})["spacing_m"] = self.network.spacing_m
        if "air" in self.packets.model_fields_set:  # Its default depends on the game.
            stored.setdefault("packets", {})["air"] = self.packets.air
        return {"version": self.version} | stored

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy with other values for some of the top-level keys."""
        return Scenario.parse(dict(self) | changes, "scenario")

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, values: Any) -> Any:
        if isinstance(values, dict) and str(values.get("version")).strip() in ("1", "1.0"):
            network = with_format_1_defaults(values.get("network", {}))
            return values | {"version": FORMAT_VERSION, "network": network}
        return values

    @model_validator(mode="after")
    def _spacing_of_the_radio_model(self) -> Self:
        network = self.network
        if network.cells is None and "spacing_m" not in network.model_fields_set:
            spaced = vars(self)["network"] = network.model_copy()  # Still unset, so it can follow.
            vars(spaced)["spacing_m"] = SPACING_M[self.radio.model]
        return self

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"is {version}, but this release reads up to format {FORMAT_VERSION}. "
                "Upgrade slice-env"
            )
        return version

    @field_validator("slices", mode="before")
    @classmethod
    def _default_names(cls, slices: Any) -> Any:
        if isinstance(slices, dict):
            raise ValueError("must be a list. Head each slice with [[slices]], in double brackets")
        if not isinstance(slices, list | tuple):
            return slices
        return [
            {"name": f"slice_{index}"} | slice_ if isinstance(slice_, dict) else slice_
            for index, slice_ in enumerate(slices)
        ]

    @field_validator("slices")
    @classmethod
    def _distinct_names_and_usable_shares(
        cls, slices: tuple[SliceSettings, ...]
    ) -> tuple[SliceSettings, ...]:
        names, total = set(), sum(slice_.share for slice_ in slices)
        for slice_ in slices:
            if slice_.name in names:
                raise ValueError(f"has the name {slice_.name!r} twice. Give each slice its own")
            if slice_.share < _MIN_SHARE * total:
                raise ValueError(f"the share of {slice_.name!r} is under {_MIN_SHARE:g} of all")
            names.add(slice_.name)
        return slices
