"""What the cores of `congestion` and `market` share: neither follows users through a `World`."""

from pathlib import Path

import numpy as np
from gymnasium.spaces import Box

from slice_env.arrays import Floats, Keys, Singles
from slice_env.compiled import kernel
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.world.chance import Branch, branch, uniform


class PricedCore(Core):
    """A game whose state is all its agents' observations, one after another."""

    def __init__(self, scenario: Scenario, envs: int) -> None:
        super().__init__(scenario, envs)
        for index, slice_ in enumerate(scenario.slices):
            if isinstance(slice_.mobility, Path):
                raise InputError(
                    f"slices[{index}].mobility is a trace, but users do not move in {self.game}. "
                    "Give their number as `users` instead."
                )

    def state_space(self) -> Box:
        seen, agents = self.layout.space(), len(self.agents)
        return Box(np.tile(seen.low, agents), np.tile(seen.high, agents), dtype=np.float32)

    def state(self, env: int) -> Singles:
        observation = np.empty((self.envs, len(self.agents), self.layout.size), np.float32)
        self.observe(env, env + 1, observation)
        return observation[env].flatten()

    def draw(self, first: int, last: int, stream: int, count: int) -> Floats:
        """(copies, count) numbers between 0 and 1, fixed by the episode, the step and `stream`."""
        return _draw(self.keys[first:last], stream, self.clock, count)

    def regret_panel(self, env: int) -> dict[str, Floats]:
        if self.regret is None:
            return {}
        label = "regret" if self.regret_is_exact else "regret (lower bound)"
        return {label: self.played(self.regret[env])}

    def played(self, values: Floats) -> Floats:
        """A copy of the latest step's `values`, or NaN before the first."""
        return values.copy() if self.clock else np.full(values.shape, np.nan)


def usual_users(slice_: SliceSettings) -> float:
    """A slice's `users`, or else as many as its arrivals keep present on average."""
    return slice_.users or slice_.arrivals_per_s * (slice_.holding_s or 1.0)


@kernel
def _draw(keys: Keys, stream: int, step: int, count: int) -> Floats:
    numbers = np.empty((len(keys), count))
    for env in range(len(keys)):
        key = branch(branch(branch(keys[env], Branch.GAME.value), stream), step)
        for index in range(count):
            numbers[env, index] = uniform(key, index)
    return numbers
