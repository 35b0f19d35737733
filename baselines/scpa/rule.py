"""The rules of `scpa`: for users who stay, and for downloads."""

from itertools import repeat, starmap

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.baselines.common import Observing
from slice_env.baselines.rule import Constant, Rule, scale
from slice_env.envs.exponents import ACTION_RESERVE, to_action
from slice_env.envs.policy import PolicyEnv
from slice_env.envs.scpa.core import ScpaCore
from slice_env.games.pools.budgets import best_pooled_weights
from slice_env.games.scpa.batches import best_response_of_each


class Responding(Observing):
    core: ScpaCore

    def best_weights(
        self, obs: dict[str, FloatArray], cell: IntArray, rival: FloatArray
    ) -> FloatArray:
        """(batch, slots): the exact best response to the loads `rival`, of shape (batch, cells)."""
        problem = obs["share"], obs["alpha"], cell, obs["peak_rate"], obs["priority"], rival
        if self.core.pool_of is None:
            return best_response_of_each(*problem, ACTION_RESERVE)
        columns = *map(np.ascontiguousarray, problem), self.core.pool_of, repeat(ACTION_RESERVE)
        return np.array(list(starmap(best_pooled_weights, zip(*columns, strict=False))))


class FilteredResponse(Rule, Responding):
    """A damped best response to rival loads that are floored, smoothed and shrunk.

    The bids are then tilted by powers of their own size and of the slice's users at the cell. The
    last three constants start where they have no effect, so a file may leave them out.
    """

    GAME = "scpa"
    CONSTANTS = {  # noqa: RUF012
        "floor": Constant(0.01, 2.0, 1e-12, 1e3, is_scale=True),
        "floor_alpha_exponent": Constant(0.0, 0.5, -4, 4),
        "own_load_gain": Constant(0.02, 2.0, 1e-12, 1e3, is_scale=True),
        "memory": Constant(0.2, 0.2, -0.5, 0.99),
        "load_exponent": Constant(0.9, 0.15, 0, 2),
        "load_gain": scale(1.0, 0.3),
        "inertia": Constant(0.15, 0.15, -0.5, 0.95),
        "reversion": Constant(0.0, 0.3, 0, 1),
        "bid_exponent": Constant(1.0, 0.08, 0, 2),
        "crowd_exponent": Constant(0.0, 0.08, -1, 1),
    }

    def reset(self) -> None:
        self._smoothed = self._total = self._reports = np.zeros(0)

    def act_batch(self, observations: Float32Array) -> Float32Array:
        (obs, cell), c, cells = self.read(observations), self.constants, self.core.cells
        own, present = self.at_cells(obs, cell, "own_load"), self.at_cells(obs, cell, "active")
        floor = c["floor"] * obs["alpha"][:, None] ** c["floor_alpha_exponent"]
        load = np.log(self.at_cells(obs, cell, "rival_load") + floor + c["own_load_gain"] * own)
        load = self._forecast(load, present > 0)

        rival = c["load_gain"] * np.exp(c["load_exponent"] * load) / cells
        weight = self.best_weights(obs, cell, rival)
        bid = self.cell_sum(weight, cell) * cells
        damping = ((obs["own_load"] + floor) / (bid + floor)) ** c["inertia"]
        users = np.maximum(self.cell_sum(obs["active"], cell), 1)
        tilt = (bid + 1e-9) ** (c["bid_exponent"] - 1) * users ** c["crowd_exponent"]
        return to_action(weight * damping * tilt, obs["priority"])

    def _forecast(self, load: FloatArray, present: BoolArray) -> FloatArray:
        """(batch, cells): a moving average of the log loads, which reverts to each cell's mean."""
        if self._smoothed.shape != load.shape:  # The mean starts with one report of the mean load.
            self._smoothed = np.nan * load
            self._total, self._reports = np.zeros_like(load), np.ones_like(load)
        before, c = self._smoothed, self.constants
        recent = np.where(np.isnan(before), load, load + c["memory"] * (before - load))
        self._smoothed = np.where(present, recent, before)
        self._total, self._reports = self._total + load * present, self._reports + present
        return recent + c["reversion"] * (self._total / self._reports - recent)


class ShortestFirst(Rule, Observing):
    """Within a cell and among cells, weights fall with the time that a download still needs.

    A user who would finish within the step asks for less, since it wastes the rest of its fraction.
    """

    GAME = "scpa"
    CONSTANTS = {  # noqa: RUF012
        "within_cell": Constant(12.0, 0.4, 0.1, 60, is_scale=True),
        "across_cells": Constant(5.0, 1.0, -2, 30),
        "offset_s": scale(2.0, 0.5),
        "rate_exponent": Constant(0.3, 0.15, -1, 5),
        "finishing_user_exponent": Constant(1.5, 0.7, -5, 20),
        "finishing_cell_exponent": Constant(1.0, 0.5, -5, 20),
        "crowd_exponent": Constant(0.4, 0.3, -5, 5),
        "rival_exponent": Constant(0.0, 0.1, -2, 2),
    }

    def act_batch(self, observations: Float32Array) -> Float32Array:
        (obs, cell), c, scenario = self.read(observations), self.constants, self.core.scenario
        efficiency = np.maximum(obs["peak_rate"], 1e-3)
        left_mbit = obs["backlog"] * (scenario.slices[self.index].file_mbit or 0.0)
        needed_s = left_mbit / (efficiency * scenario.radio.bandwidth_mhz)
        index = np.log(efficiency) * c["rate_exponent"] - np.log(needed_s + c["offset_s"])

        claim = obs["active"] * np.exp(np.clip(c["within_cell"] * index, -600, 600))
        total = np.maximum(self.cell_sum(claim, cell), 1e-300)
        steps = needed_s / scenario.step_s
        log_bid = (
            c["across_cells"] / c["within_cell"] * np.log(total)
            + c["finishing_cell_exponent"] * np.log(self.cell_sum(steps, cell).clip(1e-2, 1))
            + c["crowd_exponent"] * np.log(np.maximum(self.cell_sum(obs["active"], cell), 1))
            + c["rival_exponent"] * np.log(obs["rival_load"] + 0.05)
        )
        claim *= steps.clip(1e-2, 1) ** c["finishing_user_exponent"]
        part = claim / np.maximum(self.cell_sum(claim, cell), 1e-300)
        return to_action(part * np.exp(log_bid.clip(-600, 600)), obs["priority"])


def bidding_rule(env: PolicyEnv, agent: str) -> Rule:
    downloads = any(slice_.file_mbit for slice_ in env.scenario.slices)
    return (ShortestFirst if downloads else FilteredResponse)(env, agent)
