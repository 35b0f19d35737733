"""The compact form of `congestion`, whose full rows are already the radio heads."""

from typing import Any

import numpy as np

from slice_env.envs.forms import CompactForm, Seen, log_ratio


class StandardisedHeads(CompactForm):
    """The logarithms of the full observation. The action is the full one."""

    actor = "row-exponents"
    columns = ("log_capacity", "log_price", "log_congestion", "log_own_congestion")
    values = ("log_demand", "log_price_weight", "owner")

    def __init__(self, core: Any) -> None:
        super().__init__(core, core.layout.rows)
        self._slices = core.slices

    def entries(self, seen: Seen) -> dict[str, Any]:
        return {
            "log_capacity": log_ratio(seen["capacity"]),
            "log_price": log_ratio(seen["price"]),
            "log_congestion": log_ratio(seen["congestion"]),
            "log_own_congestion": log_ratio(seen["own_congestion"] * self._slices),
            "log_demand": log_ratio(seen["demand"] * self._slices),
            "log_price_weight": np.log1p(seen["price_weight"]),
            "owner": seen["owner"],
        }
