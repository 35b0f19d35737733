"""The compact and discrete forms of `packets`."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.forms import CompactForm, log_ratio
from slice_env.envs.packets.actions import action_for
from slice_env.envs.packets.core import PacketsCore
from slice_env.errors import InputError
from slice_env.games.packets.margins import need_of

EXPONENTS = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2])
"""Those that a slice chooses from in the discrete form."""
_USUAL_UNITS, _MAX_SPLITS = 10, 100_000


class ScaledNeeds(CompactForm):
    """A row's claim is its need, by the untuned square-root rule, times exp(a).

    The rows are those of the full form. The operator leaves no slice with users without a block.
    """

    actor = "rows"
    occupied = "occupied"
    values = ("log_blocks",)
    columns = (
        "occupied",
        "log_queue",
        "head_delay",
        "log_arrivals",
        "log_mean_arrivals",
        "log_burst",
        "log_losses",
        "log_held",
        "busy",
        "log_efficiency",
        "log_rival_load",
        "log_deadline",
        "log_weight",
    )

    def __init__(self, core: PacketsCore) -> None:
        super().__init__(core, core.layout.rows)
        self.by_operator, self.blocks = core.rules.by_operator, core.rules.blocks
        self.slices, self.group = core.slices, core.group

    def entries(self, full: Mapping[str, FloatArray]) -> dict[str, Any]:
        parts = {key: full[key] * self.slices for key in ("arrivals", "mean_arrivals", "held")}
        return {f"log_{key}": log_ratio(part) for key, part in parts.items()} | {
            "occupied": full["occupied"],
            "log_queue": np.log1p(100 * full["queue"]) - 1,
            "head_delay": 2 * full["head_delay"] - 1,
            "log_burst": log_ratio(10 * full["burst"]),
            "log_losses": np.log1p(100 * full["losses"]),
            "busy": 2 * np.minimum(full["used"] / np.maximum(full["held"], 1e-9), 2) - 1,
            "log_efficiency": log_ratio(full["efficiency"] / 2),
            "log_rival_load": log_ratio(2 * full["rival_load"]),
            "log_deadline": np.log(5 * full["deadline"]) / 2,
            "log_blocks": np.log(full["blocks"] / 50),
            "log_weight": log_ratio(full["reward_weight"]),
        }

    def cell_mean(
        self, full: Mapping[str, FloatArray], amount: Any, cell: Any = None
    ) -> FloatArray:
        """A row of this form is a row of the full one, so a feature needs no averaging."""
        return amount

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        claim = need_of(self.read(observation)) * np.exp(action.astype(float))
        if self.by_operator:
            by_cell = claim.reshape(len(claim), -1, self.slices)
            present = by_cell > 0
            spare = np.maximum(self.blocks - present.sum(axis=-1, keepdims=True), 1e-3)
            total = np.maximum(by_cell.sum(axis=-1, keepdims=True), 1e-300)
            claim = (present + spare * by_cell / total).reshape(claim.shape)
        return action_for(claim, self.group)


class ListedSplits(ScaledNeeds):
    """The operator picks one of `splits` for all cells. A slice picks one of `EXPONENTS`.

    A split gives each slice at least one of `packets.split_units` equal parts of a cell. A slice
    bids in proportion to its needs to the power that it picks.
    """

    actor = "mlp"

    def __init__(self, core: PacketsCore) -> None:
        super().__init__(core)
        self.splits = listed_splits(
            self.slices, core.scenario.packets.split_units, self.by_operator
        )
        """(actions, slices): the parts that each slice gets, in lexicographic order."""
        self.action_space = Discrete(len(self.splits if self.by_operator else EXPONENTS))

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        if self.by_operator:
            return action_for(np.tile(self.splits[action], self.cells // self.slices), self.group)
        need = need_of(self.read(observation))
        return action_for(need ** EXPONENTS[action, None], self.group)


def listed_splits(slices: int, units: int | None, by_operator: bool) -> FloatArray:
    if not by_operator:
        return np.zeros((0, slices))
    units = units or max(_USUAL_UNITS, slices + 1)
    count = math.comb(units - 1, slices - 1)
    if not 1 <= count <= _MAX_SPLITS:
        raise InputError(
            f"packets.split_units is {units}, which gives {count:,} splits among {slices} slices. "
            f"It must be at least the number of slices, and give at most {_MAX_SPLITS:,} splits."
        )
    cuts = np.array([(0, *inner, units) for inner in combinations(range(1, units), slices - 1)])
    return np.diff(cuts).astype(float)
