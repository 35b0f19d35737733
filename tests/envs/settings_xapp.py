"""Harder settings of `xapp` for the shared pitfalls."""

from tests.envs.settings_packets import SLICES, SMALL

RATED = [slice_ | {"min_rate_mbps": 0.5} for slice_ in SLICES[:2]] + SLICES[2:]
SETTINGS = {
    "xapp-cells": (
        "xapp",
        SMALL
        | {"slices": RATED, "packets": {"blocks": 9, "tdd": "DDDSU"}}
        | {"games": {"xapp": {"agents": "cells", "control_delay_ms": 10.5}}},
    ),
}
