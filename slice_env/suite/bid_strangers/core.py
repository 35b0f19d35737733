"""The core of `bid-strangers-v0`: one slice is the agent, and its rivals are drawn anew."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.core import Ratio
from slice_env.envs.exponents import MAX_EXPONENT, action_of
from slice_env.envs.scpa import kernels
from slice_env.envs.scpa.core import ScpaCore
from slice_env.envs.step import UserSnapshot
from slice_env.errors import InputError
from slice_env.games.scpa.batches import value_cells_of_each
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario
from slice_env.settings import Settings, suggest
from slice_env.suite.bid_strangers.population import KINDS, Rivals
from slice_env.world.plugins import WorldPlugins

_NOISE_CORRELATION = 0.5


def _known_kind(name: str) -> str:
    if name not in KINDS:
        raise ValueError(f"is {name!r}, which is no kind of rival. {suggest(name, KINDS)}")
    return name


class PopulationSettings(Settings):
    kinds: Annotated[
        tuple[Annotated[str, AfterValidator(_known_kind)], ...], Field(min_length=1)
    ] = ("steady", "responder", "erratic", "follower")
    """Each rival is of one of these for an episode."""


class StrangersCore(ScpaCore):
    """The agent is the scenario's first slice. The core plays the others."""

    reward_is_log_rate = False

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        settings: PopulationSettings,
        plugins: WorldPlugins | None = None,
    ) -> None:
        super().__init__(scenario, envs, plugins=plugins)
        if self.slices < 2 or self.pools is not None or self.downloads.any:
            raise InputError("This task needs two slices or more, and no pools or downloads.")
        self.settings, self.agents, self.share = settings, self.agents[:1], np.ones(1)
        self.kind = np.zeros((envs, self.slices - 1), np.int64)
        """Of each rival in this episode, as an index into `settings.kinds`."""
        self.outside_bid: FloatArray = np.zeros((envs, self.cells))
        self._trait = np.zeros((envs, self.slices - 1, 1))
        self._noise = np.zeros((envs, self.slices - 1, self.cells))
        self._action = np.zeros((envs, self.slices, self.slots), np.float32)
        self._reward, self._regret = np.zeros((2, envs, self.slices))
        self._info = np.zeros((envs, self.slices, len(self.info_keys)))
        self._observation = np.zeros((envs, self.slices, self.layout.size), np.float32)

    def begin(self, first: int, last: int) -> None:
        super().begin(first, last)
        for env in range(first, last):
            rng = self.rng(env)
            self.kind[env] = rng.integers(len(self.settings.kinds), size=self.slices - 1)
            self._trait[env] = rng.random(self._trait.shape[1:])
            self._noise[env] = rng.standard_normal(self._noise.shape[1:])

    def play(self, first: int, last: int, action: Float32Array) -> None:
        copies = slice(first, last)
        self._action[copies, :1] = action[copies]
        self._action[copies, 1:] = self._rival_actions(copies)
        slices, users, reward, info = self._slices, self._users, self._reward, self._info
        kernels.play(first, last, self._action, slices, users, None, reward, info)
        self.outside_bid[copies] = self.bid[copies, 1:].sum(axis=1)
        self.reward[copies], self.info[copies] = self._reward[copies, :1], self._info[copies, :1]
        if self.regret is not None:
            kernels.fill_regret(first, last, slices, users, None, reward, info, self._regret)
            self.regret[copies] = np.where(self.isolated[0], np.nan, self._regret[copies, :1])
        self.end_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        super().observe(first, last, self._observation)
        observation[first:last] = self._observation[first:last, :1]

    def _rival_actions(self, copies: slice) -> FloatArray:
        """(copies, rivals, slots)"""
        size = self.cells * (self.slices - 1)
        fresh = [self.rng(env).standard_normal(size) for env in _in(copies)]
        noise = self._noise[copies]
        noise *= _NOISE_CORRELATION
        noise += np.sqrt(1 - _NOISE_CORRELATION**2) * np.reshape(fresh, noise.shape)

        rivals, kind = self._rivals(copies), self.kind[copies].ravel()
        bid = np.empty(rivals.priority.shape)
        for index in np.unique(kind):
            chosen: list[Any] = [*(part[kind == index] for part in rivals[:-1]), self.clock]
            bid[kind == index] = KINDS[self.settings.kinds[index]](Rivals(*chosen))
        occupied = rivals.priority > 0
        exponent = np.log(
            np.maximum(bid * occupied, 1e-30) / np.where(occupied, rivals.priority, 1)
        )
        exponent = np.maximum(exponent - exponent.max(axis=1, keepdims=True), -MAX_EXPONENT)
        cell = self._users.cell[copies, 1:]
        return np.take_along_axis(action_of(exponent).reshape(noise.shape), cell, axis=2)

    def _rivals(self, copies: slice) -> Rivals:
        """What the rivals of these copies see, one copy after another."""
        users, cells, load = self._users, self.cells, self.bid[copies] * self.cells
        cell = users.cell[copies, 1:].reshape(-1, self.slots)
        peak_rate = users.peak_rate[copies, 1:].reshape(cell.shape)
        priority = users.priority[copies, 1:].reshape(cell.shape)
        share, alpha = (np.tile(part[1:], len(load)) for part in self._slices[:2])
        place = cell + cells * np.arange(len(cell))[:, None]
        mass = np.bincount(place.ravel(), priority.ravel(), len(cell) * cells).reshape(-1, cells)
        return Rivals(
            trait=self._trait[copies].reshape(-1, 1),
            alpha=alpha,
            log_value=value_cells_of_each(alpha, cell, peak_rate, priority, cells)[1],
            priority=mass * share[:, None] * cells,
            own=load[:, 1:].reshape(-1, cells),
            others=np.maximum(load.sum(axis=1, keepdims=True) - load, 0)[:, 1:].reshape(-1, cells),
            tenant=np.repeat(load[:, 0], self.slices - 1, axis=0),
            noise=self._noise[copies].reshape(-1, cells),
            clock=self.clock,
        )

    def users_as_played(self) -> UserSnapshot | None:
        users = super().users_as_played()
        return users and _of_first_slice(users)

    def users_as_observed(self) -> UserSnapshot:
        return _of_first_slice(super().users_as_observed())

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        return {name: (a[:1], b[:1]) for name, (a, b) in super().episode_metrics(env).items()}

    def scene(self, env: int) -> Scene:
        scene, missing = super().scene(env), np.full(self.slices, np.nan)
        panels = {key: np.append(bars, missing[len(bars) :]) for key, bars in scene.panels.items()}
        return replace(scene, agents=self.scenario.names, panels=panels)


def _in(copies: slice) -> range:
    return range(copies.start, copies.stop)


def _of_first_slice(users: UserSnapshot) -> UserSnapshot:
    arrays: Any = users
    return UserSnapshot._make(array[:, :1] for array in arrays)
