"""The settings of the air interface. Those that are None take the value of `lte` or of `nr`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from slice_env.files.testbed import MAX_FILES, log_files
from slice_env.scenario.paths import locate
from slice_env.settings import Integer, Keyword, Number, Settings

_MAX_PATTERN = 320
_DEFAULTS = {
    "lte": {"data_elements": 138, "harq_round_trip_slots": 8, "header_bytes": 6},
    "nr": {"data_elements": 144, "harq_round_trip_slots": 4, "header_bytes": 8},
}
_NR_DEFAULTS = {"numerology": 1, "tdd": "D", "mcs_table": 1}
NR_KEYS = (*_NR_DEFAULTS, "special_symbols")


class AirKeys(Settings):
    """Keys of `[packets]`."""

    air: Annotated[Literal["ideal", "lte", "nr"], Keyword] = "ideal"
    slot_ms: Annotated[Number, Field(ge=0.01, le=1000)] = 1.0
    """In `ideal`. `slot_length_ms` holds for every air interface."""
    numerology: Annotated[Integer, Field(ge=0, le=2)] | None = None
    tdd: str | None = None
    """A letter for each slot of the period: downlink, special or uplink."""
    special_symbols: Annotated[Integer, Field(ge=3, le=12)] = 10
    """The downlink symbols of a special slot, of 14."""
    mcs_table: Annotated[Integer, Field(ge=1, le=3)] | None = None
    data_elements: Annotated[Integer, Field(ge=12, le=168)] | None = None
    """The resource elements of a block that carry data."""
    header_bytes: Annotated[Integer, Field(ge=0, le=1000)] | None = None
    cqi_delay_slots: Annotated[Integer, Field(ge=0, le=1000)] = 4
    harq_round_trip_slots: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    harq_transmissions: Annotated[Integer, Field(ge=1, le=32)] = 4
    """The most that a transport block gets, its first included."""
    delay_spread_ns: Annotated[Number, Field(ge=0, le=1e4)] = 300.0
    interference: Annotated[Literal["load", "full"], Keyword] | None = None

    @property
    def follows_load(self) -> bool:
        return self.air != "ideal" and self.interference != "full"

    @property
    def slot_length_ms(self) -> float:
        return {"ideal": self.slot_ms, "lte": 1.0, "nr": 2.0 ** -self.resolved("numerology")}[
            self.air
        ]

    def resolved(self, key: str) -> Any:
        """The value of a key that may be None. LTE has NR's default pattern and MCS table."""
        value = getattr(self, key)
        if key in _NR_DEFAULTS:
            return value if self.air == "nr" and value is not None else _NR_DEFAULTS[key]
        return _DEFAULTS[self.air][key] if value is None else value

    @model_serializer(mode="wrap")
    def _air_only_if_named(self, serialise: SerializerFunctionWrapHandler) -> Any:
        """Its default depends on the game."""
        is_named = "air" in self.model_fields_set
        return {key: value for key, value in serialise(self).items() if is_named or key != "air"}

    @field_validator("tdd", mode="before")
    @classmethod
    def _pattern(cls, value: Any) -> str | None:
        if value is None:
            return None
        pattern = "".join(value.upper().split()) if isinstance(value, str) else ""
        if not 0 < len(pattern) <= _MAX_PATTERN or pattern.strip("DSU"):
            raise ValueError(
                f"is {value!r:.60}, but must be a letter for each of up to {_MAX_PATTERN} slots: "
                'D for downlink, S for special and U for uplink, as in "DDDSU"'
            )
        if not pattern.strip("U"):
            raise ValueError(f"is {value!r:.60}, which has no downlink. Add a D or an S")
        return pattern


class AirSliceKeys(Settings):
    """Keys of a slice."""

    bler_target: Annotated[Number, Field(ge=1e-9, le=0.5)] = 0.1
    """The fraction of its first transmissions that the outer loop lets fail."""
    sinr_db: Annotated[Number, Field(ge=-30, le=120)] | None = None
    """The mean SINR of all its users, wherever they are."""
    cqi: Annotated[Integer, Field(ge=1, le=15)] | None = None
    """What all its users report and use. Their blocks fail only by `block_error`."""
    log: Path | None = None
    """Testbed logs, as a file, a folder or a glob. The slice gets a user for each."""

    @field_validator("log", mode="before")
    @classmethod
    def _matches_files(cls, value: Any, info: ValidationInfo) -> Path | None:
        if value is None:
            return None
        path = locate(value, info)
        count = len(log_files(path))
        if not count:
            raise ValueError(f"is {str(value)!r}, but no file matches {path}")
        if count > MAX_FILES:
            raise ValueError(f"is {str(value)!r}, which is over the limit of {MAX_FILES:,} files")
        return path

    @model_validator(mode="after")
    def _one_pin_and_a_user_for_each_log(self) -> Self:
        values = vars(self)
        pins = [key for key in ("sinr_db", "cqi", "log") if values[key] is not None]
        if len(pins) > 1:
            raise ValueError(f"{' and '.join(pins)} each fix the users' links. Give only one")
        if self.log is not None:
            files = len(log_files(self.log))
            clashes = [key for key in ("arrivals_per_s", "holding_s", "file_mbit") if values[key]]
            clashes += ["users"] * (values["users"] not in (0, files))
            clashes += ["slots"] * (values["slots"] is not None and values["slots"] < files)
            for key in clashes + ["mobility"] * isinstance(values["mobility"], Path):
                raise ValueError(f"log gives a user for each of its {files} files. Leave out {key}")
            values["users"] = files
        return self

    @model_serializer(mode="wrap")
    def _without_the_users_of_a_log(self, dump: SerializerFunctionWrapHandler) -> Any:
        """They follow from it, and would clash with another log that replaces it."""
        return {key: value for key, value in dump(self).items() if key != "users" or not self.log}
