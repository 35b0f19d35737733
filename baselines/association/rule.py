"""The rule of `association`."""

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.baselines.common import Observing
from slice_env.baselines.rule import Constant, Rule, scale
from slice_env.envs.association.core import AssociationCore

_OUT_OF_REACH = -3.0
"""The log rate that stands for a cell that was out of reach."""
_ENDING_DECAY = 0.7


class BestRateAfterJoining(Rule, Observing):
    """Each user takes the cell where it would get the most, with hysteresis and a trend term.

    The hysteresis is in proportion to what a handover costs in log rate. Between two sectors of one
    site, shadowing cancels and a crossing tends to last, so there it has constants of its own.

    It also favours the cells nearer the centre of the network, where walkers tend to head, and
    makes fewer handovers when the episode is about to end.
    """

    core: AssociationCore
    GAME = "association"
    CONSTANTS = {  # noqa: RUF012
        "load_exponent": Constant(0.8, 0.2, 0, 3),
        "load_offset": scale(0.05),
        "hysteresis": Constant(0.5, 0.15, 0, 10),
        "margin": Constant(0.03, 0.05, -1, 2),
        "same_site_hysteresis": Constant(0.3, 0.15, -1, 10),
        "rank_penalty": Constant(0.0, 0.05, -1, 2),
        "trend_gain": Constant(0.0, 0.15, -2, 3),
        "same_site_trend_gain": Constant(0.0, 0.15, -2, 3),
        "trend_memory": Constant(0.6, 0.15, 0, 0.98),
        "periphery_penalty": Constant(0.0, 0.15, -2, 5),
        "ending_margin": Constant(0.0, 0.4, 0, 10),
    }

    def reset(self) -> None:
        self._before = np.zeros(0), np.zeros(0)

    def act_batch(self, observations: Float32Array) -> IntArray:
        obs, c, scenario = self.read(observations)[0], self.constants, self.core.scenario
        ranks = np.arange(scenario.candidates)
        cell, rate, held, own, rival = (
            np.stack([obs[f"{column}_{rank}"] for rank in ranks])
            for column in ("cell", "peak_rate", "held", "own_load", "rival_load")
        )
        layout, index = self.core.world.layout, np.rint(cell * self.core.cells).astype(np.int64)
        site = layout.site[index]
        margin = c["margin"] + c["ending_margin"] * _ENDING_DECAY**self.steps_left
        same_site = (rate[1:2] > 0).all(axis=0) & (site[:2] == site[0]).all(axis=0)
        hysteresis = np.where(same_site, c["same_site_hysteresis"], c["hysteresis"])
        trend_gain = np.where(same_site, c["same_site_trend_gain"], c["trend_gain"])

        log_rate = np.log(np.maximum(rate, 1e-9))
        stayed = held.sum(axis=0) > 0
        trend = self._trend(np.where(rate > 0, cell, np.nan), log_rate, stayed)
        weight = obs["priority"] * (obs["share"] / np.maximum(obs["users"], 1e-9))[:, None]
        score = (
            log_rate
            - c["load_exponent"] * np.log(own + rival + weight + c["load_offset"])
            + held * (margin - hysteresis * np.log1p(-scenario.handover_cost))
            - c["rank_penalty"] * ranks[:, None, None]
            + trend_gain * trend
            - c["periphery_penalty"] * np.sqrt(layout.periphery)[index]
        )
        return np.where(rate > 0, score, -np.inf).argmax(axis=0)

    def _trend(self, cell: FloatArray, log_rate: FloatArray, stayed: BoolArray) -> FloatArray:
        """Each log rate less its moving average, which follows a cell from rank to rank."""
        (old_cell, old_average), average = self._before, log_rate
        if old_cell.shape == cell.shape:
            matched = ((cell[:, None] == old_cell) * (old_average - _OUT_OF_REACH)).sum(axis=1)
            lag = (matched + _OUT_OF_REACH - log_rate) * stayed
            average = log_rate + self.constants["trend_memory"] * lag
        self._before = cell, average
        return log_rate - average
