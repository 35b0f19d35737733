"""Policies in their seats, playing whole episodes."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from slice_env.arrays import Floats
from slice_env.envs.core import Core, Tally
from slice_env.envs.parallel import ParallelSlicesEnv
from slice_env.envs.policy import PolicyLike, load_policy

_RATES_KEPT = 20_000  # per slice and episode


@dataclass(frozen=True)
class Episode:
    reward: Floats
    """(steps, agents)"""
    regret: Floats
    """(steps, agents), NaN where there is none."""
    rate: Floats
    """(agents, samples): users' rates at evenly spaced steps, NaN for empty slots."""
    tallies: dict[str, Tally]


class Match:
    """One policy for each agent, on a copy of `env`, since a baseline may change the mechanism."""

    def __init__(self, env: ParallelSlicesEnv, lineup: Sequence[PolicyLike]) -> None:
        self.env = copy.deepcopy(env)
        self.policies = [
            load_policy(policy, self.env, agent)
            for policy, agent in zip(lineup, env.possible_agents, strict=True)
        ]

    def steps(self, seed: int) -> Iterator[Core]:
        """Play the episode of `seed`, and yield the core after each step."""
        observations, _ = self.env.reset(seed)
        for policy in self.policies:
            policy.reset()
        while self.env.agents:
            seats = zip(self.env.agents, self.policies, strict=True)
            actions = {agent: policy.act(observations[agent]) for agent, policy in seats}
            observations = self.env.step(actions)[0]
            yield self.env.core

    def play(self, seed: int) -> Episode:
        rewards, regrets, rates, stride = [], [], [], 1
        for core in self.steps(seed):
            rewards.append(core.reward[0])
            regrets.append(core.reward[0] * np.nan if core.regret is None else core.regret[0])
            if (core.scenario.steps - core.clock) % stride == 0:
                rates.append(core.user_rates(0))
                stride = 1 + core.scenario.steps * rates[0].shape[1] // _RATES_KEPT
        return Episode(np.array(rewards), np.array(regrets), np.hstack(rates), core.tallies(0))
