"""The settings of the radio model. Each model has defaults of its own."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from slice_env.settings import Fraction, Keyword, Number, Settings

M2135, UMI, UMA = "m2135", "38.901-umi", "38.901-uma"
FREQUENCY_RANGE_GHZ = {M2135: (2.0, 6.0), UMI: (0.5, 100.0), UMA: (0.5, 100.0)}
"""Where each model's path loss is stated to hold."""
SPACING_M = {M2135: 200.0, UMI: 200.0, UMA: 500.0}
"""The default inter-site distance."""

_THERMAL_NOISE_DBM_PER_HZ = -174.0
# The large-scale calibration set-up of 3GPP TR 38.901, section 7.8.1, at 6 GHz.
_CALIBRATION = {
    "antenna_gain_dbi": 8.0,
    "bandwidth_mhz": 20.0,
    "frequency_ghz": 6.0,
    "shadowing_db": None,
    "noise_figure_db": 9.0,
    "downtilt_deg": 12.0,
    "indoor_fraction": 0.8,
}
_DEFAULTS: dict[str, dict[str, float | None]] = {
    UMI: _CALIBRATION | {"power_dbm": 44.0, "site_height_m": 10.0, "shadowing_distance_m": 13.0},
    UMA: _CALIBRATION | {"power_dbm": 49.0, "site_height_m": 25.0, "shadowing_distance_m": 50.0},
}
_TR_38901_KEYS = ("noise_figure_db", "site_height_m", "downtilt_deg", "indoor_fraction")


class RadioSettings(Settings):
    """The defaults below are those of `m2135`: the urban micro-cells of ITU-R M.2135."""

    model: Annotated[Literal["m2135", "38.901-umi", "38.901-uma"], Keyword] = "m2135"
    power_dbm: Annotated[Number, Field(ge=-30, le=90)] = 41.0
    antenna_gain_dbi: Annotated[Number, Field(ge=-30, le=40)] = 17.0
    """Of the whole antenna in `m2135`, and of one of its ten elements in TR 38.901."""
    bandwidth_mhz: Annotated[Number, Field(ge=0.001, le=1e4)] = 10.0
    frequency_ghz: Annotated[Number, Field(ge=0.1, le=300)] = 2.5
    noise_dbm: Annotated[Number, Field(ge=-180, le=0)] = -104.0
    """In TR 38.901 it follows from the bandwidth and the noise figure, unless it is given."""
    shadowing_db: Annotated[Number, Field(ge=0, le=20)] | None = 4.0
    """In TR 38.901, None stands for the standard's own values for LOS, NLOS and indoors."""
    shadowing_distance_m: Annotated[Number, Field(ge=0.1, le=1e5)] = 13.0
    """The decorrelation distance, at which the correlation of shadowing falls to 1/e."""
    rate: Annotated[Literal["cqi", "shannon"], Keyword] = "cqi"

    noise_figure_db: Annotated[Number, Field(ge=0, le=50)] | None = None
    site_height_m: Annotated[Number, Field(ge=2, le=300)] | None = None
    downtilt_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    indoor_fraction: Fraction | None = None

    @model_validator(mode="after")
    def _defaults_of_the_model(self) -> Self:
        values = vars(self)
        explicit = {key for key in self.model_fields_set if values[key] is not None}
        if self.model == M2135:
            for key in sorted(explicit.intersection(_TR_38901_KEYS)):
                raise ValueError(f'{key} has no effect in {M2135}. Add model = "{UMI}" or "{UMA}"')
            if self.shadowing_db is None:
                raise ValueError(f"shadowing_db must be a number in {M2135}")
            return self
        values |= _DEFAULTS[self.model] | {key: values[key] for key in explicit}
        thermal_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(1e6 * self.bandwidth_mhz)
        if "noise_dbm" not in explicit:
            values["noise_dbm"] = thermal_dbm + values["noise_figure_db"]
        elif "noise_figure_db" not in explicit:
            values["noise_figure_db"] = None
        elif not math.isclose(self.noise_dbm, thermal_dbm + values["noise_figure_db"]):
            raise ValueError("noise_dbm contradicts noise_figure_db and the bandwidth. Give one")
        return self

    def stored(self) -> dict[str, Any]:
        """The settings from which the rest follow, in JSON's types."""
        default = self.model == M2135
        return self.model_dump(mode="json", exclude_defaults=default, exclude_unset=not default)
