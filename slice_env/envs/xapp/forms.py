"""The compact and discrete forms of `xapp`. They also run on tensors, and so can be exported."""

from typing import Any

from gymnasium.spaces import Box, Discrete

from slice_env._jit.arrays import namespace_of
from slice_env.envs.forms import MAX_STANDARD, Form
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.packets.forms import listed_splits
from slice_env.envs.xapp import kpms
from slice_env.envs.xapp.core import XappCore
from slice_env.envs.xapp.demand import STANDARDISED, Kpms
from slice_env.envs.xapp.ratios import action_for

_MAX_EXPONENT = 1.5


class ScaledMinima(Form):
    """A number a for each row. A cell's minima are in proportion to claims times exp(1.5 a).

    Nothing is dedicated or capped, and the schedulers are the scenario's.
    """

    actor = "rows"
    takes_tensors = True

    def __init__(self, core: XappCore) -> None:
        super().__init__(core)
        self.model, rows, bounds = (
            core.demand_model,
            core.layout.rows,
            (-MAX_STANDARD, MAX_STANDARD),
        )
        layout = ObservationLayout(
            rows, dict.fromkeys(STANDARDISED, bounds), {"log_blocks": bounds}
        )
        self.layout = layout.with_features(self.full_layout.features)
        self.action_space = Box(-1.0, 1.0, (rows,))

    def read(self, observation: Any) -> Kpms:
        xp = namespace_of(observation)
        precise = xp.asarray(observation, dtype=xp.float64)
        return self.model.by_cell(self.full_layout.unpack(precise))

    def encode(self, observation: Any) -> Any:
        xp, report, batch = namespace_of(observation), self.read(observation), len(observation)
        table = self.model.standardised(report).reshape(batch, self.layout.rows, -1)
        features = self.full_layout.split(observation)[0][..., len(kpms.COLUMNS) :]
        table = xp.concatenate([xp.asarray(table, dtype=xp.float32), features], axis=-1)
        blocks = xp.log(report[kpms.PRBS_AVAILABLE][:, 0, :1] / 50).clip(max=MAX_STANDARD)
        parts = table.reshape(batch, -1), xp.asarray(blocks, dtype=xp.float32)
        return xp.concatenate(parts, axis=-1)

    def decode(self, action: Any, observation: Any) -> Any:
        xp = namespace_of(action)
        exponent = _MAX_EXPONENT * xp.asarray(action, dtype=xp.float64)
        return action_for(self.model.minima(self.read(observation), exponent))


class ListedMinima(ScaledMinima):
    """One of `splits` as the minima of all the agent's cells."""

    actor = "mlp"

    def __init__(self, core: XappCore) -> None:
        super().__init__(core)
        self.splits = listed_splits(core.slices, core.scenario.packets.split_units, True)
        """(actions, slices): the parts that each slice gets, in lexicographic order."""
        self.action_space = Discrete(len(self.splits))

    def decode(self, action: Any, observation: Any) -> Any:
        xp, cells = namespace_of(observation), self.layout.rows // self.model.slices
        minimum = xp.asarray(self.splits / self.splits[0].sum())[action]
        return action_for(xp.tile(minimum[:, None], (1, cells, 1)))
