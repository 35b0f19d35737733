"""The rule of `association`."""

import numpy as np

from slice_env.arrays import Float32Array, IntArray
from slice_env.baselines.common import Observing
from slice_env.baselines.rules.base import Constant, Rule, scale


class BestRateAfterJoining(Rule, Observing):
    """Each user takes the cell where it would get the most, with hysteresis and a trend term.

    The hysteresis is in proportion to what a handover costs in log rate.
    """

    CONSTANTS = {  # noqa: RUF012
        "load_exponent": Constant(0.8, 0.2, 0, 3),
        "load_offset": scale(0.05),
        "hysteresis": Constant(0.7, 0.3, 0, 10),
        "margin": Constant(0.03, 0.05, -1, 2),
        "rank_penalty": Constant(0.0, 0.05, -1, 2),
        "trend_gain": Constant(0.0, 0.2, -2, 3),
    }

    def reset(self) -> None:
        self._before = np.zeros(0), np.zeros(0)

    def act_batch(self, observations: Float32Array) -> IntArray:
        seen, c, scenario = self.read(observations)[0], self.constants, self.core.scenario
        ranks = np.arange(scenario.candidates)
        cell, rate, held, own, rival = (
            np.stack([seen[f"{column}_{rank}"] for rank in ranks])
            for column in ("cell", "peak_rate", "held", "own_load", "rival_load")
        )
        cell, log_rate = np.where(rate > 0, cell, np.nan), np.log(np.maximum(rate, 1e-9))
        (old_cell, old_rate), self._before, trend = self._before, (cell, log_rate), 0.0
        if old_cell.shape == cell.shape:
            trend = sum((cell == old_cell[rank]) * (log_rate - old_rate[rank]) for rank in ranks)

        weight = seen["priority"] * (seen["share"] / np.maximum(seen["users"], 1e-9))[:, None]
        score = (
            log_rate
            - c["load_exponent"] * np.log(own + rival + weight + c["load_offset"])
            + held * (c["margin"] - c["hysteresis"] * np.log1p(-scenario.handover_cost))
            - c["rank_penalty"] * ranks[:, None, None]
            + c["trend_gain"] * trend * held.any(axis=0)
        )
        return np.where(rate > 0, score, -np.inf).argmax(axis=0)
