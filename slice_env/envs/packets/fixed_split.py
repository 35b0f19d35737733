"""The best action in hindsight, of those that stay the same for a whole episode."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.packets import replay
from slice_env.envs.packets.core import PacketsCore
from slice_env.envs.packets.hindsight import Planner


class FixedSplit(Planner):
    """Of the episode with this `key`, which it plays on `twin`: a core of one copy, for it alone.

    Each pass gives every slice the same number of dedicated blocks in every cell. The tables leave
    out the queues of users who leave, and the effect of a queue that is handed over. Where
    interference follows load, they assume the loads of an equal split.
    """

    def __init__(self, twin: PacketsCore, key: np.uint64) -> None:
        rules, lanes = twin.rules, (twin.cells, twin.slices)
        super().__init__(rules, np.zeros(lanes, np.bool_))
        self.value = np.zeros((*lanes, rules.blocks + 1))
        """(cells, slices, blocks + 1): the sum of the rewards."""
        coupling, loads = twin.links.coupling, _loads_of_equal_split(twin, key)
        twin.keys[0] = key
        for blocks in range(rules.blocks + 1):
            returns, short = np.zeros(lanes), False
            for clock in range(twin.scenario.steps):
                twin.clock = clock
                if coupling:
                    coupling.load[0] = loads[clock]
                twin.prepare_step(0, 1)
                self.present |= twin.queues.lanes[0]["users"] > 0
                start, queues, outcome = clock * rules.slots, twin.queues, twin.outcome
                short |= replay.play_dedicated(
                    start, blocks, rules, queues, outcome, twin.air, returns
                )
            self.value[..., blocks:] = returns[..., None]
            if not short:
                break

    def table(self, slice_: int) -> FloatArray:
        return self.value[:, slice_]


def _loads_of_equal_split(twin: PacketsCore, key: np.uint64) -> list[FloatArray]:
    """Before each step, if interference follows them."""
    coupling, loads = twin.links.coupling, []
    if coupling:
        twin.reset(0)
        twin.keys[0] = key
        twin.begin(0, 1)
        while not twin.finished:
            loads.append(coupling.load[0].copy())
            twin.step(np.zeros((1, len(twin.agents), twin.layout.rows), np.float32))
    return loads


def best_fixed_actions(core: PacketsCore) -> Float32Array:
    """(envs, agents, size), for the episodes that `core` is playing."""
    twin = PacketsCore(core.scenario, 1, plugins=core.world.plugins)
    twin.isolated[:] = core.isolated
    by_key = {key: FixedSplit(twin, key).best_actions() for key in np.unique(core.keys)}
    return np.array([by_key[key] for key in core.keys])
