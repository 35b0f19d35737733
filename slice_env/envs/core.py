"""What every game's batched core does alike: seeds, the clock, threads, outputs and plug-ins."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env.aliases import CORE_ATTRIBUTES, add_aliases
from slice_env.checks import integer
from slice_env.envs.actions import ActionSpace
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.memory import require_memory
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.step import UserSnapshot
from slice_env.envs.step_plugins import FeaturesPlugin, RewardPlugin
from slice_env.envs.threads import ThreadPool
from slice_env.errors import InputError
from slice_env.render.scene import Reading, Scene
from slice_env.scenario import Scenario
from slice_env.world.rng import Stream, generator

if TYPE_CHECKING:
    from slice_env.envs.forms import Form
    from slice_env.task import Task

Value = TypeVar("Value")
Ratio = tuple[FloatArray, FloatArray]
"""A total and a count for each agent. The metric is the sum of one over the sum of the other."""

_NEXT_EPISODE = np.uint64(0xD1B54A32D192ED03)
_MIN_BYTES_PER_AGENT = 32
_MAX_INFO_PANELS = 2


class DelayHistogram(NamedTuple):
    """The delays of an episode's packets, with a row for each slice."""

    edges_ms: FloatArray
    """(slices, bins): the longest delay in each bin. The last is the deadline."""
    counts: FloatArray
    """(slices, bins + 1): the packets delivered in each bin, and then those that were lost."""
    reliability: FloatArray
    """(slices,): the fraction that should be delivered."""


class Core(ABC):
    """`envs` copies of a game, whose episodes begin and end together.

    A game sets `layout` and `action_space`, and defines `begin`, `play` and `observe`. Each handles
    the copies from `first` up to `last` and touches no others, because threads call them at the
    same time. The ranges change from step to step, and must not change a bit of the result. All
    that is random must come from `rng` or from `keys`. A single environment is a batch of one.

    A pickled view of an array comes back as a copy, so keep views only in a `cached_property`.
    """

    game: str
    """The game's name."""
    task: "Task"
    form: "Form"
    """The task's, in which the views show the core. The core itself plays the full form."""
    layout: ObservationLayout
    """Of what `observe` writes. What agents see is `observation_layout`."""
    action_space: ActionSpace
    info_keys: tuple[str, ...] = ()
    """The names of the numbers that `play` gives for each agent beside its reward."""
    info_is_common = False
    """Whether all agents have the same `info`, which a view then converts only once."""
    has_regret = False
    """Whether `play` fills `regret`."""
    regret_is_exact = True
    """False where the regret is only a lower bound on what a slice could gain."""
    regret_is_cheap = False
    """Whether the regret costs so little that PPO should log it."""
    reward_is_log_rate = False
    """Whether the gain over static slicing can be read from the rewards."""
    has_world = False
    """Whether users move among cells. Such a core takes the keyword `plugins`."""

    def __init__(self, scenario: Scenario, envs: int) -> None:
        self.scenario, self.envs = scenario, envs
        self.agents = scenario.names
        require_memory(envs * len(self.agents) * _MIN_BYTES_PER_AGENT, f"{envs:,} environments")
        self.share = np.array(scenario.shares)
        self.keys = np.zeros(envs, np.uint64)
        """The random key of each copy's episode."""
        self.clock = -1
        """The steps played in this episode, or -1 before the first."""
        self.threads = 1
        self.tracks_regret = self.reward_is_regret = False
        self.reward_plugin: RewardPlugin | None = None
        self.features_plugin: FeaturesPlugin | None = None
        self.reward: FloatArray = np.zeros((0, 0))
        """(envs, agents), from the latest step."""
        self.info: FloatArray = np.zeros((0, 0, 0))
        """(envs, agents, info_keys), from the latest step."""
        self.regret: FloatArray | None = None
        """(envs, agents), from the latest step, if it is tracked."""
        self.last_observation: Float32Array = np.zeros((0, 0, 0), np.float32)
        """(envs, agents, size), from the latest reset or step."""
        self.policy_marks = defaultdict[int, set[str]](set)
        """By agent: `sees_state` or `changes_rules`, if a baseline made for its seat does so."""
        self._memo: dict[str, Any] = {}
        self._superseded = False
        self._interrupted = False
        self._is_built_in = type(self).__module__.startswith("slice_env.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not self._is_cached(name)}

    @abstractmethod
    def begin(self, first: int, last: int) -> None:
        """Start new episodes. Nothing may carry over from the old ones."""

    @abstractmethod
    def play(self, first: int, last: int, action: np.ndarray) -> None:
        """Fill `reward`, `info` and, unless it is None, `regret`. Then advance to step `clock`.

        `action` has shape (envs, agents, *action_space.shape), and lies within the space. Regret is
        NaN until it is filled.
        """

    @abstractmethod
    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        """Write every number of these copies into `observation`, of shape (envs, agents, size)."""

    def rng(self, env: int, stream: int = 0) -> np.random.Generator:
        """A new generator that depends only on the episode of copy `env`, `clock` and `stream`."""
        return generator(self.keys[env], Stream.GAME, stream, self.clock)

    def scene(self, env: int) -> Scene:
        """One copy, for drawing. By default it has no map, but bars for the reward and infos."""
        panels = {"reward": self.played(self.reward[env])} | self.regret_panel(env)
        for index, key in enumerate(self.info_keys[:_MAX_INFO_PANELS]):
            panels[key] = self.played(self.info[env, :, index])
        return Scene.without_map(self.clock, self.agents, panels)

    @property
    def observation_layout(self) -> ObservationLayout:
        """`layout`, with the columns that the task's `features` add."""
        return self.layout if self.features_plugin is None else self.features_plugin.layout

    def state_space(self) -> Box:
        """A new space that holds every `state`."""
        space, agents = self.observation_layout.space(), len(self.agents)
        return Box(np.tile(space.low, agents), np.tile(space.high, agents), dtype=np.float32)

    def state(self, env: int) -> Float32Array:
        """Everything about one copy, as a new array: by default, each agent's observation."""
        observation = np.empty((self.envs, len(self.agents), self.layout.size), np.float32)
        self.observe(env, env + 1, observation)
        if self.features_plugin is not None:
            return self.features_plugin.extend(observation[env], env).ravel()
        return observation[env].flatten()

    def keys_read(self) -> KeysRead | None:
        """The scenario's keys that have an effect. Any other that is set is warned of.

        With None the core declares nothing, here or in `slice_keys_read`, and may read any key.
        """
        return None

    def slice_keys_read(self, index: int) -> KeysRead:
        """The keys of the slice `index` that have an effect."""
        return {}

    def extra_info(self) -> dict[str, np.ndarray]:
        """New arrays of shape (envs, agents, ...) that belong with the observation: masks, say."""
        return {}

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        """The game's own metrics of the episode so far."""
        return {}

    def user_rates(self, env: int) -> FloatArray:
        """(agents, slots): the rates of the latest step in Mbit/s, and NaN for empty slots."""
        return np.zeros((len(self.agents), 0))

    def idle_users(self, env: int) -> BoolArray | None:
        """(agents, slots): who had nothing to receive in the latest step, if any user may."""
        return None

    def row_rewards(self) -> FloatArray | None:
        """(envs, agents, rows): what each row's own action earned in the latest step, if known."""
        return None

    def delay_histogram(self, env: int) -> DelayHistogram | None:
        """Of the episode so far, in a game whose slices have deadlines."""
        return None

    def users_as_played(self) -> UserSnapshot | None:
        """For a reward plug-in: the users of the latest step, in a game with users at cells."""
        return None

    def users_as_observed(self) -> UserSnapshot | None:
        """For a features plug-in: the users of the coming step."""
        return None

    def slice_facts(self) -> dict[str, list[str]]:
        """Columns for the report's table of slices."""
        return {"share": [f"{share:.1%}" for share in self.share]}

    def readings(self, env: int) -> dict[str, list[Reading]]:
        """By slice: what a timeline shows of the latest step. Every slice has as many."""
        return {}

    def export_outputs(self, action: Any) -> dict[str, Any]:
        """Further outputs of an exported policy, from a tensor with a batch of its actions."""
        return {}

    def export_metadata(self) -> dict[str, Any]:
        """Further entries for an exported policy's metadata, in JSON's types."""
        return {}

    def after_step(self) -> None:  # noqa: B027 - most games have nothing to do here
        """Runs on the caller's thread once all copies have stepped."""

    def cached_per_step(self, name: str, compute: Callable[[], Value]) -> Value:
        """`compute()`, kept until the next step, so that baselines can share one solution."""
        if name not in self._memo:
            self._memo[name] = compute()
        return self._memo[name]

    def played(self, values: FloatArray) -> FloatArray:
        """A copy of the latest step's `values`, or NaN before the first."""
        return values.copy() if self.clock else np.full(values.shape, np.nan)

    def rate_panel(self, env: int) -> dict[str, FloatArray]:
        """For a `Scene`, like `regret_panel`."""
        rate = self.user_rates(env)
        users = np.count_nonzero(~np.isnan(rate), axis=1)
        return {"mean rate (Mbit/s)": np.nansum(rate, axis=1) / np.where(users, users, np.nan)}

    def regret_panel(self, env: int) -> dict[str, FloatArray]:
        """For a `Scene`: the regret if it is tracked, or the reward where there is no regret."""
        if not self.has_regret:
            return {"reward": self.played(self.reward[env])}
        if self.regret is None:
            return {}
        label = "regret" if self.regret_is_exact else "regret (lower bound)"
        return {label: self.played(self.regret[env])}

    @property
    def threads(self) -> int:
        return self.thread_pool.threads

    @threads.setter
    def threads(self, count: int) -> None:
        self.thread_pool = ThreadPool(self.envs, count)

    @property
    def finished(self) -> bool:
        return self.clock >= self.scenario.steps

    def continue_from(self, old: "Core") -> None:
        """Take over from the core of another scenario, and go on with its sequence of episodes."""
        self.keys[:], self.clock, old._superseded = old.keys, min(old.clock, 0), True

    def require_current(self) -> None:
        if self._superseded:
            raise InputError("The scenario changed after this policy was loaded. Load it again.")

    def require_episode(self) -> None:
        self.require_current()
        if self.clock < 0:
            raise InputError("There is no episode yet. Call reset() first.")

    def require_running(self) -> None:
        if self._interrupted:
            raise InputError("The latest step failed half-way. Call reset() to start an episode.")
        if not 0 <= self.clock < self.scenario.steps:
            self.require_episode()
            raise InputError("The episode is over. Call reset() to start another.")

    def reset(self, seed: int | Sequence[int | None] | None = None) -> Float32Array:
        """Start the first episodes of these seeds, or else the next ones. Copy i gets seed + i."""
        if seed is not None or self.clock < 0:
            seeds = [None] * self.envs if seed is None else _seeds(seed, self.envs)
            for env, copy_seed in enumerate(seeds):
                if copy_seed is not None or self.clock < 0:
                    sequence = np.random.SeedSequence(copy_seed)
                    self.keys[env] = sequence.generate_state(1, np.uint64)[0]
        self.keys += _NEXT_EPISODE
        self.clock = 0
        return self._run(self._begin_and_observe)

    def step(self, action: np.ndarray) -> Float32Array:
        """Play checked actions in a running episode, and return the next observations."""
        self.clock += 1
        observation = self._run(self._play_and_observe, action)
        self.after_step()
        return observation

    def observe_anew(self) -> Float32Array:
        """The observations after a caller has changed the state, as at the start of an episode."""
        return self._run(self.observe)

    @contextmanager
    def trial_episode(self) -> Iterator[Float32Array]:
        """Yield the first observations of some episode, and then be as if never reset."""
        try:
            yield self.reset(0)
        finally:
            self.clock = -1

    def drop_cached_properties(self) -> None:
        for name in filter(self._is_cached, list(vars(self))):
            delattr(self, name)

    def _is_cached(self, name: str) -> bool:
        return isinstance(getattr(type(self), name, None), cached_property)

    def _run(self, work: Callable[..., None], *action: np.ndarray) -> Float32Array:
        shape = self.envs, len(self.agents)
        self.reward, self.info = np.zeros(shape), np.zeros((*shape, len(self.info_keys)))
        fills_regret = self.has_regret and (self.tracks_regret or self.reward_is_regret)
        self.regret = np.full(shape, np.nan) if fills_regret else None
        self._memo.clear()
        observation = np.empty((*shape, self.layout.size), np.float32)
        self._interrupted = True
        if self._is_built_in:
            self.thread_pool.run(work, observation, *action)
        else:  # A user's core may change its actions in place, which plug-ins must not see.
            self.thread_pool.run(work, observation, *map(np.copy, action))
            self._check_reward()
        if self.reward_plugin or self.features_plugin:
            observation = self._apply_plugins(observation, *action)
        if self.regret is None:
            self.regret = np.full(shape, np.nan) if self.tracks_regret else None
        elif self.reward_is_regret:
            self.reward = 0.0 - self.regret
        self._interrupted, self.last_observation = False, observation
        return observation

    def _check_reward(self) -> None:
        shape = self.envs, len(self.agents)
        if np.shape(self.reward) != shape:
            raise InputError(
                f"The reward of {self.game} has shape {np.shape(self.reward)}, but must have shape "
                f"(envs, agents) = {shape}. Write into it, as in self.reward[first:last] = ..."
            )
        for env, agent in np.argwhere(~np.isfinite(self.reward)):
            raise InputError(
                f"In {self.game}, {self.agents[agent]!r} gets the reward {self.reward[env, agent]} "
                f"at step {self.clock}, but rewards must be finite."
            )

    def _apply_plugins(
        self, observation: Float32Array, action: np.ndarray | None = None
    ) -> Float32Array:
        """Replace `reward`, and return what agents see. Both plug-ins get the game's own reward."""
        rewards, features = self.reward_plugin, self.features_plugin
        if features is not None:
            features.update(self, observation, action)
        if rewards is not None:
            if action is not None:
                self.reward = rewards.reward(self, action)
            rewards.remember(observation)
        return observation.copy() if features is None else features.extend(observation)

    def _begin_and_observe(self, first: int, last: int, observation: Float32Array) -> None:
        if self.regret is not None:
            self.regret[first:last] = 0.0
        self.begin(first, last)
        self.observe(first, last, observation)

    def _play_and_observe(
        self, first: int, last: int, observation: Float32Array, action: np.ndarray
    ) -> None:
        self.play(first, last, action)
        self.observe(first, last, observation)


add_aliases(Core, CORE_ATTRIBUTES)


def _seeds(seed: Any, envs: int) -> list[Any]:
    if np.ndim(seed) == 0:
        return [integer("seed", seed, low=0) + env for env in range(envs)]
    if len(seed) != envs:
        raise InputError(f"There are {len(seed)} seeds, but {envs} environments.")
    return [None if copy_seed is None else integer("seed", copy_seed, low=0) for copy_seed in seed]
