"""What the cores of `congestion` and `market` share: neither follows users through a `World`."""

from pathlib import Path

import numpy as np

from slice_env._jit.arrays import FloatArray, KeyArray
from slice_env._jit.compiled import kernel
from slice_env.envs.core import Core
from slice_env.envs.idle_keys import KeysRead
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.world.rng import Stream, fold_in, uniform


class AggregateCore(Core):
    """A game whose users are only counted, and whose random numbers are drawn step by step."""

    def __init__(self, scenario: Scenario, envs: int) -> None:
        super().__init__(scenario, envs)
        for index, slice_ in enumerate(scenario.slices):
            if isinstance(slice_.mobility, Path):
                raise InputError(
                    f"slices[{index}].mobility is a trace, but users do not move in {self.game}. "
                    "Give their number as `users` instead."
                )

    def slice_keys_read(self, index: int) -> KeysRead:
        """Those from which `mean_users` follows."""
        slice_ = self.scenario.slices[index]
        arrivals = not slice_.users or f"beside users in {self.game}"
        holding = arrivals if slice_.arrivals_per_s else "without arrivals_per_s"
        return {"users": True, "arrivals_per_s": arrivals, "holding_s": holding}

    def draw(self, first: int, last: int, stream: int, count: int) -> FloatArray:
        """(copies, count) numbers between 0 and 1, fixed by the episode, the step and `stream`."""
        return _draw(self.keys[first:last], stream, self.clock, count)


def mean_users(slice_: SliceSettings) -> float:
    """A slice's `users`, or else as many as its arrivals keep present on average."""
    return slice_.users or slice_.arrivals_per_s * (slice_.holding_s or 1.0)


@kernel
def _draw(keys: KeyArray, stream: int, step: int, count: int) -> FloatArray:
    numbers = np.empty((len(keys), count))
    for env in range(len(keys)):
        key = fold_in(fold_in(fold_in(keys[env], Stream.GAME.value), stream), step)
        for index in range(count):
            numbers[env, index] = uniform(key, index)
    return numbers
