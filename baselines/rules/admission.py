"""The rule of `nes`."""

import numpy as np

from slice_env.arrays import Float32Array
from slice_env.baselines.common import Observing
from slice_env.baselines.rules.base import Constant, Rule, scale


class NeedThreshold(Rule, Observing):
    """Blocks an arrival whose need is high, given the needs and the rivals already at its cell."""

    GAME = "nes"
    CONSTANTS = {  # noqa: RUF012
        "limit": scale(0.16, 0.3),
        "cell_need_gain": Constant(2.0, 1.0, 0, 50),
        "rival_load_gain": Constant(0.0, 0.02, -1, 1),
        "committed_gain": Constant(0.0, 0.08, -1, 2),
    }

    def act_batch(self, observations: Float32Array) -> Float32Array:
        (seen, cell), c = self.read(observations), self.constants
        arriving = seen["need"] * seen["fresh"]
        others = seen["cell_need"] + (self.cell_sum(arriving, cell) - arriving) / 2
        risk = (
            seen["need"]
            + c["cell_need_gain"] * others
            + c["rival_load_gain"] * seen["rival_load"]
            + c["committed_gain"] * seen["committed"][:, None]
        )
        return np.where((arriving > 0) & (risk > c["limit"]), np.float32(-1), np.float32(0))
