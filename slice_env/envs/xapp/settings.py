"""The table `[games.xapp]`, and the keys of the rest of a scenario that `xapp` reads."""

import math
from typing import Annotated, Literal

from pydantic import Field

from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.settings import Keyword, Number, Settings


class XappSettings(Settings):
    agents: Annotated[Literal["operator", "cells"], Keyword] = "operator"
    control_delay_ms: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """From the end of a report until the action that answers it takes effect."""

    def delay_slots(self, slot_ms: float) -> int:
        slots = self.control_delay_ms / slot_ms
        if not math.isclose(slots, round(slots), rel_tol=1e-9):
            raise InputError(
                f"games.xapp.control_delay_ms is {self.control_delay_ms:g}, which is "
                f"{slots:,.10g} slots of {slot_ms:g} ms, but must be a whole number of slots. "
                f"Try {math.ceil(slots) * slot_ms:g}."
            )
        return round(slots)


def with_default_air(scenario: Scenario) -> Scenario:
    """A scenario that names no air interface is played on `nr`."""
    if "air" in scenario.packets.model_fields_set:
        return scenario
    return scenario.replace(
        packets=scenario.packets.model_dump(exclude_defaults=True) | {"air": "nr"}
    )


CHANGED_KEYS: KeysRead = {
    "packets.agents": "in xapp, which reads games.xapp.agents",
    "packets.sharing": "in xapp, where the ratios set the sharing",
    **all_read("packets.margin", "packets.margin.rival_exponent", when="in xapp"),
    **all_read("packets.fair_window_ms", "packets.split_units"),
}
"""Where `xapp` differs from `packets`."""


def changed_slice_keys(slice_: SliceSettings) -> KeysRead:
    keys = all_read("margin", "demand_gain", when="in xapp") | all_read("min_rate_mbps")
    return keys | all_read("reliability") if slice_.min_rate_mbps else keys
