"""Policies in their seats, on one copy of a game or on a batch. Each plays its own form."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from slice_env._io.progress import logged_progress
from slice_env._jit.arrays import Float32Array
from slice_env.envs import FULL
from slice_env.envs.actions import ActionCheck
from slice_env.envs.core import Core
from slice_env.envs.forms import Form, FullAction
from slice_env.errors import InputError
from slice_env.settings import suggest
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, Source, find_policy


def is_built_in(policy_or_factory: object) -> bool:
    return str(getattr(policy_or_factory, "__module__", "")).startswith("slice_env.")


def acts_on_batches(policy: object) -> bool:
    """A subclass must define `act_batch` itself, since what it changes may assume one copy."""
    return hasattr(policy, "act_batch") and (
        is_built_in(policy) or "act_batch" in vars(type(policy))
    )


class Seat:
    """A policy for `agent`. It plays `form`, unless it has a form of its own."""

    def __init__(self, source: Source, env: ParallelSlicesEnv, agent: str, form: str) -> None:
        self.policy: Any
        self.policy, form = source.make(env, agent, form)
        self.index = env.possible_agents.index(agent)
        self.form: Form = env.in_form(form).form
        if isinstance(self.policy, InOtherForm):  # from a factory that calls `load_policy`
            self.policy, self.form = self.policy.seat.policy, self.policy.seat.form
        self._check = ActionCheck([agent], self.form.action_space)

    def full_actions(self, observation: Float32Array, one_by_one: bool = False) -> np.ndarray:
        """From the seat's full observation in each copy to its checked full action there."""
        encoded = self.form.encode(observation)
        if len(encoded) == 1:
            action = self._check.of_one(self.policy.act(encoded[0]))[None]
        elif one_by_one:
            action = np.array([self._check.of_one(self.policy.act(row)) for row in encoded])
        else:
            action = self._check.of_copies(self.policy.act_batch(encoded), len(encoded))
        return self.form.decode(action, observation)


class InOtherForm:
    """Lets a policy play in an environment of another form, by giving it full actions."""

    def __init__(self, seat: Seat, env: ParallelSlicesEnv) -> None:
        self.seat, self._core, self._is_given_full = seat, env.core, env.form.is_full
        self.sees_state = getattr(seat.policy, "sees_state", False)

    def require_playable(self) -> None:
        if self._core.envs > 1 and not self._is_given_full:
            raise InputError(
                "A vector environment takes actions in its own form only, and this policy plays "
                "another. Use the full form, or give the policy as `opponents` of make_vec."
            )

    def reset(self) -> None:
        self.seat.policy.reset()

    def act(self, observation: Float32Array) -> np.ndarray:
        if self._is_given_full:
            return self.act_batch(np.asarray(observation)[None])[0]
        self._core.require_episode()
        full = self._core.last_observation[:, self.seat.index]
        return np.asarray(self.act_batch(full)[0]).view(FullAction)

    def act_batch(self, observations: Float32Array) -> np.ndarray:
        self.require_playable()
        return self.seat.full_actions(observations)


class Lineup:
    """Fixed policies for some or all agents of `env`, whose core may hold many copies.

    `forms` has the form that each agent's policy is given, by default the full one.
    """

    def __init__(
        self,
        env: ParallelSlicesEnv,
        policies: Mapping[str, PolicyLike | Source],
        forms: Mapping[str, str] | None = None,
    ) -> None:
        self.env, self.core, self._forms = env, env.core, forms or {}
        self._sources = {agent: find_policy(p, env.task.game) for agent, p in policies.items()}
        self.seats = {agent: self._new_seat(agent) for agent in policies}

    @property
    def acts_on_batches(self) -> bool:
        return all(acts_on_batches(seat.policy) for seat in self.seats.values())

    def on(self, core: Core) -> "Lineup":
        """The same policies, made anew on another core."""
        return Lineup(ParallelSlicesEnv(core), self._sources, self._forms)

    def reset(self, seed: Any = None) -> Float32Array:
        observation = self.core.reset(seed)
        for seat in self.seats.values():
            seat.policy.reset()
        return observation

    def step(self, others: Mapping[int, np.ndarray] | None = None) -> Float32Array:
        """Play a step. `others` has the full actions of the other agents, by their index."""
        core, space = self.core, self.core.action_space
        action = np.empty((core.envs, len(core.agents), *(space.shape or ())), space.dtype)
        for index, full_action in (others or {}).items():
            action[:, index] = full_action
        for seat in self.seats.values():
            action[:, seat.index] = seat.full_actions(core.last_observation[:, seat.index])
        self.last_action = action
        return core.step(action)

    def play(self, seed: Any) -> Iterator[Core]:
        """Play the episodes of `seed`, with a policy for every agent. Yield after each step."""
        self.reset(seed)
        progress = logged_progress()
        while not self.core.finished:
            self.step()
            progress("Playing an episode", self.core.clock / self.core.scenario.steps)
            yield self.core

    def _new_seat(self, agent: str) -> Seat:
        return Seat(self._sources[agent], self.env, agent, self._forms.get(agent, FULL))


def rivals_of(
    env: ParallelSlicesEnv, agent: str | int, opponents: Any, default: str | None = None
) -> tuple[int, dict[str, PolicyLike]]:
    """The index of a lone learner, and a policy for each other agent.

    `opponents` is one policy for all, or a dict of them. `default`, or the game's, plays the rest.
    """
    agents = env.possible_agents
    if agent not in range(len(agents)) and agent not in agents:
        raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), agents)}")
    index = agents.index(agent) if isinstance(agent, str) else int(agent)
    rivals = [name for name in agents if name != agents[index]]
    policies: dict[str, PolicyLike] = dict.fromkeys(rivals, default or env.task.game.opponents)
    if opponents is not None:
        policies |= opponents if isinstance(opponents, dict) else dict.fromkeys(rivals, opponents)
    if agents[index] in policies:
        raise InputError(f"opponents names {agents[index]!r}, which is the slice that learns.")
    return index, policies
