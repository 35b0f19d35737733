"""The settings of the `packets` game."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from slice_env.files.captures import MAX_PACKET_BYTES, CaptureOptions
from slice_env.scenario.air import AirKeys, AirSliceKeys
from slice_env.scenario.paths import exists, locate
from slice_env.scenario.traffic import MODELS, PRESETS, Scheduler
from slice_env.settings import Amount, Fraction, Integer, Keyword, Number, Settings, suggest

MAX_BLOCKS = 100_000

_Rate = Annotated[Number, Field(ge=0, le=1e12)]
_Duration = Annotated[Number, Field(gt=0, le=1e9)]


class PacketSliceKeys(AirSliceKeys):
    """Keys of a slice. Those that are None take the value of the preset, or of the model."""

    traffic: str | Path | None = None
    """A model, a preset, or the path of a packet capture. By default it is `poisson`."""
    capture: CaptureOptions = Field(default_factory=CaptureOptions)
    packets_per_s: _Rate | None = None
    """For each user, while its traffic is on. A frame of `video` is one packet."""
    packet_bytes: Annotated[Number, Field(ge=1, le=MAX_PACKET_BYTES)] | None = None
    size_std: Fraction | None = None
    """The standard deviation of a frame's size, as a fraction of its mean."""
    jitter_ms: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """The standard deviation of a frame's time of arrival."""
    files_per_s: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    file_bytes: Annotated[Number, Field(ge=1, le=1e10)] | None = None
    on_s: _Duration | None = None
    """The mean length of a burst."""
    off_s: Amount | None = None
    """The mean time between bursts. At 0 the traffic is always on."""
    bursts: Annotated[Literal["own", "common"], Keyword] | None = None
    """Whether each user has bursts of its own, or the whole slice switches together."""

    deadline_ms: _Duration | None = None
    reliability: Fraction | None = None
    """The fraction of the packets that the SLA wants delivered within the deadline."""
    scheduler: Annotated[Scheduler, Keyword] | None = None
    queue_packets: Annotated[Integer, Field(ge=1, le=10**6)] | None = None
    """The capacity of each user's queue."""
    reward_weight: Amount = 1.0
    """The slice's weight in the operator's reward."""
    margin: Amount = 1.0
    """The baseline `margin` asks for this many standard deviations above the slice's demand."""
    demand_gain: Amount = 1.0
    """The factor by which the baseline `margin` multiplies the slice's demand."""

    @field_validator("traffic", mode="before")
    @classmethod
    def _model_preset_or_capture(cls, value: Any, info: ValidationInfo) -> Any:
        known = [*MODELS, *PRESETS]
        if value is None or (isinstance(value, str) and value.strip().lower() in known):
            return value and value.strip().lower()
        path = locate(value, info)
        if not exists(path):
            raise ValueError(
                f"is {str(value)!r}, which is no traffic model or preset, and there is no capture "
                f"at {path}. {suggest(str(value).lower(), known)}"
            )
        return path

    @model_validator(mode="after")
    def _capture_keys_go_with_a_capture(self) -> Self:
        if not isinstance(self.traffic, Path) and self.capture != CaptureOptions():
            raise ValueError("capture has no effect without a file. Give its path as `traffic`")
        return self


class MarginSettings(Settings):
    """The constants of the baseline `margin` that all slices share."""

    recency: Fraction = 0.5
    """The weight of the latest step's arrivals in the demand, against their long-run mean."""
    queue_gain: Amount = 1.0
    exponent: Annotated[Number, Field(ge=0, le=4)] = 1.0
    """A slice's claim on a cell is its need to this power."""
    rival_exponent: Annotated[Number, Field(ge=0, le=4)] = 0.5
    """A slice that bids multiplies its claim by the rival load to this power."""


class PacketSettings(AirKeys):
    agents: Annotated[Literal["slices", "operator"], Keyword] = "slices"
    blocks: Annotated[Integer, Field(ge=1, le=MAX_BLOCKS)] | None = None
    """In each cell. By default, those of the standard, or in `ideal` 90% of the bandwidth."""
    fading: Annotated[Literal["rayleigh", "none"], Keyword] = "rayleigh"
    min_doppler_hz: Annotated[Number, Field(ge=0, le=1e5)] = 5.0
    """The Doppler shift of a user who is slower than the things that move around it."""
    sharing: Annotated[Literal["dedicated", "prioritised"], Keyword] = "dedicated"
    block_error: Fraction = 0.0
    """The probability that a user's transmission in a slot fails."""
    fair_window_ms: _Duration = 100.0
    """The time constant of the average rate in proportional-fair scheduling."""
    throughput_weight: Amount = 0.0
    """The reward for each bit/s/Hz that a slice delivers, over all blocks of the network."""
    block_cost: Amount = 0.0
    """The cost to a slice of using all blocks of the network."""
    split_units: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    """The equal parts of a cell that the operator's discrete form hands out. By default, 10."""
    margin: MarginSettings = Field(default_factory=MarginSettings)

    @field_validator("sharing", mode="before")
    @classmethod
    def _either_spelling(cls, value: Any) -> Any:
        return "prioritised" if str(value).strip().lower() == "prioritized" else value


class PacketKeys(Settings):
    """Top-level keys of a scenario."""

    packets: PacketSettings = Field(default_factory=PacketSettings)
