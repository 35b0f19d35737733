"""The rule of `nes`."""

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.baselines.common import Observing
from slice_env.baselines.rule import Constant, Rule, scale


class NeedThreshold(Rule, Observing):
    """Blocks an arrival whose need is high, given the needs and the rivals already at its cell.

    It admits more at the periphery of the network, which walkers leave less crowded, and towards
    the end of the episode, when little time is left for a drop.
    """

    GAME = "nes"
    CONSTANTS = {  # noqa: RUF012
        "limit": scale(0.16, 0.3),
        "cell_need_gain": Constant(2.0, 1.0, 0, 50),
        "rival_load_gain": Constant(0.0, 0.02, -1, 1),
        "committed_gain": Constant(0.0, 0.08, -1, 2),
        "periphery_gain": Constant(0.0, 0.2, -2, 5),
        "ending_gain": Constant(0.0, 0.3, 0, 20),
        "ending_steps": Constant(8.0, 0.4, 0.1, 1e3, is_scale=True),
    }

    def act_batch(self, observations: Float32Array) -> Float32Array:
        (obs, cell), c = self.read(observations), self.constants
        arriving = obs["need"] * obs["fresh"]
        others = obs["cell_need"] + (self.cell_sum(arriving, cell) - arriving) / 2
        risk = (
            obs["need"]
            + c["cell_need_gain"] * others
            + c["rival_load_gain"] * obs["rival_load"]
            + c["committed_gain"] * obs["committed"][:, None]
            - c["periphery_gain"] * (self.core.world.layout.periphery[cell] - 1)
            - c["ending_gain"] * np.exp(-self.steps_left / c["ending_steps"])
        )
        return np.where((arriving > 0) & (risk > c["limit"]), np.float32(-1), np.float32(0))
