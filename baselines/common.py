"""What the baselines of several games share."""

from typing import TYPE_CHECKING

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.baseline import Baseline
from slice_env.envs.on_world import WorldCore
from slice_env.envs.policy import PolicyEnv

if TYPE_CHECKING:
    from slice_env.envs.market.core import MarketCore
    from slice_env.envs.scpa.sharing import SharingCore


class Observing(Baseline):
    """Acts on the rows of its users, in a game whose users are at cells."""

    core: WorldCore

    def read(self, observation: Float32Array) -> tuple[dict[str, FloatArray], IntArray]:
        """One observation or a batch of them by name, and the cell of each slot."""
        self.core.require_current()
        obs = self.core.observation_layout.unpack(np.asarray(observation, float))
        return obs, np.rint(obs["cell"] * self.core.cells).astype(np.int64)

    def at_cells(self, obs: dict[str, FloatArray], cell: IntArray, column: str) -> FloatArray:
        """(..., cells): a column that all users of a cell share, and 0 where the slice has none."""
        cells = self.core.cells
        by_cell = np.zeros((*cell.shape[:-1], cells + 1))  # Empty slots write to the spare entry.
        np.put_along_axis(by_cell, np.where(obs["active"] > 0, cell, cells), obs[column], axis=-1)
        return by_cell[..., :cells]

    def rival_load(self, obs: dict[str, FloatArray], cell: IntArray) -> FloatArray:
        """(..., cells), as a sum of weights."""
        return self.at_cells(obs, cell, "rival_load") / self.core.cells

    def cell_sum(self, amount: FloatArray, cell: IntArray) -> FloatArray:
        """(batch, slots): for each slot, the sum of `amount` over the slots at its cell."""
        place = cell + self.core.cells * np.arange(len(cell))[:, None]
        return np.bincount(place.ravel(), amount.ravel())[place]


class Zeros(Baseline):
    def act_batch(self, observations: Float32Array) -> np.ndarray:
        self.core.require_current()
        space = self.core.action_space
        return np.zeros((len(observations), *(space.shape or ())), space.dtype)


class Isolated(Baseline):
    """Owns its share of every cell, used or not, and so takes no part in the sharing mechanism."""

    core: "SharingCore | MarketCore"
    changes_rules = True

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.core.isolated[self.index] = True
