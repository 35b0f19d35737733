"""The plug-ins that follow a step: a task's own reward, and its further observation columns."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.step import Step, UserSnapshot, read_only
from slice_env.errors import InputError
from slice_env.plugins.plugin import Plugin

if TYPE_CHECKING:
    from slice_env.envs.core import Core


class RewardPlugin:
    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin
        self._observation = np.empty(0, np.float32)

    def remember(self, observation: Float32Array) -> None:
        """Keep the observation that the agents are about to act on. Nobody else may hold it."""
        self._observation = observation

    def reward(self, core: "Core", action: np.ndarray) -> FloatArray:
        step = _step(core, action, self._observation, core.users_as_played())
        axes = {"envs": core.envs, "agents": len(core.agents)}
        return self._plugin.checked(self._plugin(step), axes)


class FeaturesPlugin:
    """It is called once on a trial episode, since spaces are needed before the first `reset`."""

    def __init__(self, plugin: Plugin, core: "Core") -> None:
        self._plugin, self._core_layout = plugin, core.layout
        if not core.layout.rows:
            raise InputError(f"{plugin} adds columns to rows, but {core.game} observes no rows.")
        with core.trial_episode() as observation:
            names = list(self._columns(core, observation, None))
        for name in names:
            if name in (*core.layout.columns, *core.layout.values):
                raise InputError(
                    f"{plugin} returned the column {name!r}, but {core.game} already observes "
                    "something of that name. Rename the column."
                )
        self.layout = core.layout.with_features(names)
        self._latest: list[FloatArray] = []

    def update(self, core: "Core", observation: Float32Array, action: np.ndarray | None) -> None:
        """Compute the columns that go with the game's own `observation`."""
        columns, names = self._columns(core, observation, action), self.layout.features
        if columns.keys() != set(names):
            raise InputError(
                f"{self._plugin} returned the columns {list(columns)}, but at first it returned "
                f"{list(names)}. They must be the same at every step."
            )
        active = self._core_layout.roles.active
        mask = None if active is None else self._core_layout.unpack(observation)[active] > 0
        axes = {"envs": core.envs, "agents": len(core.agents), "rows": self._core_layout.rows}
        self._latest = [
            self._plugin.checked(columns[name], axes, what=f"the column {name!r}", mask=mask)
            for name in names
        ]

    def extend(self, observation: Float32Array, copies: int | slice = slice(None)) -> Float32Array:
        """A new array with the game's own `observation` of these copies, and the latest columns."""
        extended = np.empty((*observation.shape[:-1], self.layout.size), np.float32)
        core_table, core_values = self._core_layout.split(observation)
        table, values = self.layout.split(extended)
        width = core_table.shape[-1]
        if width:  # Copying each row as one item is several times faster than number by number.
            row = np.dtype((np.void, width * table.itemsize))
            table[..., :width].view(row)[...] = core_table.view(row)
        values[...] = core_values
        for index, column in enumerate(self._latest, width):
            table[..., index] = column[copies]
        return extended

    def _columns(
        self, core: "Core", observation: Float32Array, action: np.ndarray | None
    ) -> Mapping[str, Any]:
        if action is None:
            space = core.action_space
            action = np.zeros((core.envs, len(core.agents), *(space.shape or ())), space.dtype)
        columns = self._plugin(_step(core, action, observation, core.users_as_observed()))
        if not (isinstance(columns, Mapping) and all(isinstance(name, str) for name in columns)):
            raise InputError(
                f"{self._plugin} returned {columns!r:.60}, but must return a dict from the "
                "names of columns to arrays."
            )
        return columns


def _step(
    core: "Core", action: np.ndarray, observation: Float32Array, users: UserSnapshot | None
) -> Step:
    numbers = read_only(core.info.copy())
    info = {key: numbers[..., index] for index, key in enumerate(core.info_keys)}
    return Step(
        read_only(core.reward.copy()),
        MappingProxyType(info),
        read_only(action),
        _observation=observation,
        _layout=core.layout,
        _snapshot=users,
    )
