"""The compact form of `congestion`, whose full rows are already the radio heads."""

from typing import Any

import numpy as np

from slice_env.envs.congestion.core import CongestionCore
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio


class StandardisedHeads(CompactForm):
    """The logarithms of the full observation. The action is the full one."""

    actor = "row-exponents"
    columns = ("log_capacity", "log_price", "log_congestion", "log_own_congestion")
    values = ("log_demand", "log_price_weight", "owner")

    def __init__(self, core: CongestionCore) -> None:
        super().__init__(core, core.layout.rows)
        self._slices = core.slices

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        return {
            "log_capacity": log_ratio(obs["capacity"]),
            "log_price": log_ratio(obs["price"]),
            "log_congestion": log_ratio(obs["congestion"]),
            "log_own_congestion": log_ratio(obs["own_congestion"] * self._slices),
            "log_demand": log_ratio(obs["demand"] * self._slices),
            "log_price_weight": np.log1p(obs["price_weight"]),
            "owner": obs["owner"],
        }
