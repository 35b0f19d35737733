"""The rule of `packets`."""

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.baselines.rule import Constant, Rule, scale
from slice_env.envs.packets.actions import action_for
from slice_env.envs.packets.core import PacketsCore
from slice_env.games.packets.margins import need_of


class MarginBySlice(Rule):
    """The baseline `margin` with separate constants for each slice, and two further factors.

    They favour the cells where a block carries more, and give up on those that are overloaded.
    """

    core: PacketsCore
    GAME = "packets"

    def declare(self) -> dict[str, Constant]:
        shared, declared = self.core.scenario.packets.margin, dict[str, Constant]()
        rival_exponent = 0.0 if self.core.rules.by_operator else min(shared.rival_exponent, 4)
        for slice_ in self.core.scenario.slices:
            constants = {
                "recency": Constant(shared.recency, 0.15, 0, 1),
                "demand_gain": scale(float(np.clip(slice_.demand_gain, 1e-3, 1e3)), 0.3),
                "margin": scale(float(np.clip(slice_.margin, 1e-3, 1e3)), 0.5),
                "queue_gain": scale(float(np.clip(shared.queue_gain, 1e-3, 1e3)), 0.5),
                "exponent": Constant(min(shared.exponent, 4), 0.15, 0, 4),
                "rival_exponent": Constant(rival_exponent, 0.12, -2, 4),
                "efficiency_exponent": Constant(0.0, 0.15, -4, 4),
                "overload_decay": Constant(0.0, 0.3, -4, 20),
            }
            declared |= {f"{slice_.name}.{key}": constant for key, constant in constants.items()}
        return declared

    def act_batch(self, observations: Float32Array) -> Float32Array:
        core, names = self.core, self.core.scenario.names
        core.require_current()
        columns = core.observation_layout.unpack(np.asarray(observations, float))
        rows = names * core.cells if core.rules.by_operator else [names[self.index]]

        def by_row(key: str) -> np.ndarray:
            return np.array([self.constants[f"{name}.{key}"] for name in rows])

        keys = "recency", "demand_gain", "margin", "queue_gain"
        need = need_of(columns, **{key: by_row(key) for key in keys})
        rival = columns["rival_load"] + 0.01
        claim = (
            need ** by_row("exponent")
            * rival ** by_row("rival_exponent")
            * (columns["efficiency"] / 2 + 0.01) ** by_row("efficiency_exponent")
            * np.exp(
                -by_row("overload_decay") * np.minimum(columns["arrivals"] + columns["queue"], 2)
            )
        )
        return action_for(claim, core.group)
