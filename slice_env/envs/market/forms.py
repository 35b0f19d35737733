"""The compact and discrete forms of `market`, which has one cell."""

from itertools import product
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from slice_env._jit.arrays import Float32Array
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio
from slice_env.envs.market.core import MarketCore, to_action
from slice_env.games.market import SERVICES

SHARES, DEVIATIONS = (0.0, 0.5, 1.0, 1.5, 2.0), (0.0, 0.1, 1.0)
"""The terms of the discrete form. Shares are multiples of an equal share, up to the whole cell."""
_FRACTIONS = ("share", "deviation", "used", "rival_share", "rival_used", "window", "affordable")


class TenantSummary(CompactForm):
    """One row that sums up the tenant's users. The action is the full one."""

    columns = (*SERVICES, "log_peak_rate", "mean_utility")
    values = (*_FRACTIONS, "log_gap")

    def __init__(self, core: MarketCore) -> None:
        super().__init__(core, 1)

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        entries = {service: self.cell_mean(obs, obs[service]) for service in SERVICES}
        entries["log_peak_rate"] = self.cell_mean(obs, log_ratio(obs["peak_rate"]))
        entries["mean_utility"] = self.cell_mean(obs, obs["utility"])
        entries["log_gap"] = np.log1p(obs["gap"])
        return entries | {name: 2 * obs[name] - 1 for name in _FRACTIONS}


class ListedTerms(TenantSummary):
    """Action 3 i + j asks for the i-th of `SHARES` and the j-th of `DEVIATIONS`."""

    def __init__(self, core: MarketCore) -> None:
        super().__init__(core)
        multiple, deviation = np.transpose(list(product(SHARES, DEVIATIONS)))
        self._terms = to_action(multiple / len(core.agents), deviation)
        self.action_space = Discrete(len(self._terms))

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        return self._terms[action]
