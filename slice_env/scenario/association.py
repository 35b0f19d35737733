"""The settings of user association, pools and SLAW."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from slice_env.settings import Number, Settings, Whole, suggest

_Pause = Annotated[Number, Field(ge=1e-3, le=1e9)]

# From the most even to the most uneven (Caballero et al., "Multi-Tenant Radio Access Network
# Slicing", section IV).
_SLAW_KEYS = ("waypoints", "cluster_range_m", "distance_exponent", "hurst")
_SLAW_VALUES = {
    "C1": (100, 20.0, 5.0, 0.95),
    "C2": (85, 40.0, 4.5, 0.85),
    "C3": (75, 60.0, 4.0, 0.75),
    "C4": (65, 80.0, 3.5, 0.65),
    "C5": (50, 100.0, 3.0, 0.55),
}


class SlawSettings(Settings):
    """Self-similar least-action walks. The defaults are the published setting C3."""

    waypoints: Annotated[Whole, Field(ge=1, le=5000)] = 75
    cluster_range_m: Annotated[Number, Field(ge=0, le=1e9)] = 60.0
    """Waypoints this near each other are in one cluster."""
    distance_exponent: Annotated[Number, Field(ge=0, le=20)] = 4.0
    """The chance that a waypoint comes next falls with this power of its distance."""
    hurst: Annotated[Number, Field(ge=0.5, le=1)] = 0.75
    """The lower it is, the more the waypoints bunch at small scales."""
    pause_s: tuple[_Pause, _Pause] = (30.0, 3600.0)

    @field_validator("pause_s")
    @classmethod
    def _shortest_first(cls, pauses: tuple[float, float]) -> tuple[float, float]:
        if pauses[0] > pauses[1]:
            raise ValueError(f"is {list(pauses)}, but must be [shortest, longest]")
        return pauses


class AssociationSliceKeys(Settings):
    """Keys of a slice."""

    slaw: SlawSettings = Field(default_factory=SlawSettings)
    """A table, or one of the names C1 to C5."""

    @field_validator("slaw", mode="before")
    @classmethod
    def _published_setting(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        name = value.strip().upper()
        if name not in _SLAW_VALUES:
            raise ValueError(f"is {value!r}, but must be a table. {suggest(name, _SLAW_VALUES)}")
        return dict(zip(_SLAW_KEYS, _SLAW_VALUES[name], strict=True))

    @model_validator(mode="after")
    def _slaw_keys_go_with_slaw(self) -> Self:
        values, fields = dict(self), type(self).model_fields
        if values["mobility"] != "slaw" and self.slaw != SlawSettings():
            raise ValueError('slaw has no effect without mobility = "slaw". Add that')
        if values["mobility"] == "slaw" and values["pause_s"] != fields["pause_s"].default:
            raise ValueError(
                "pause_s has no effect on SLAW. Set slaw.pause_s = [shortest, longest]"
            )
        return self


class AssociationKeys(Settings):
    """Keys at the top of a scenario."""
