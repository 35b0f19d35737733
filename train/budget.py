"""How long to train, and the record of how it went."""

import math
from dataclasses import dataclass

import numpy as np

from slice_env.envs.core import Core, whole
from slice_env.errors import InputError


@dataclass(frozen=True)
class Budget:
    """Steps of single copies of the game, or else minutes. Both count from the start of the run."""

    steps: int | None
    minutes: float | None

    def __post_init__(self) -> None:
        if (self.steps is None) == (self.minutes is None):
            raise InputError("Say how long to train: give either --steps or --minutes.")
        if self.minutes is None:
            whole("steps", self.steps, least=1)
        elif not 0 < self.minutes < math.inf:
            raise InputError(f"minutes is {self.minutes}, but must be finite and above 0.")

    def spent(self, steps: int, seconds: float) -> float:
        return steps / self.steps if self.steps else seconds / (60 * (self.minutes or 0))


class Curve:
    """Mean reward and regret of the slices while they train, in up to 200 points a budget."""

    def __init__(self, points: list[dict[str, float]]) -> None:
        self.points, self._pending, self._due = list(points), list[tuple[float, float]](), 0.0

    def watch(self, core: Core) -> None:
        slices = len(core.share)
        regret = math.nan if core.regret is None else core.regret[:, :slices].mean()
        self._pending.append((core.reward[:, :slices].mean(), regret))

    def mark(self, steps: int, seconds: float, spent: float) -> None:
        if self._pending and (spent >= self._due or spent >= 1):
            reward, regret = np.mean(self._pending, axis=0).tolist()
            point = {"steps": steps, "seconds": seconds, "reward": reward, "regret": regret}
            self.points.append({key: float(v) for key, v in point.items() if math.isfinite(v)})
            self._pending, self._due = [], spent + 1 / 200
