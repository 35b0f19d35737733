"""Stable-Baselines3's rollout buffer, which would shuffle with NumPy's global generator."""

from collections.abc import Generator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples


class ShuffledBuffer(RolloutBuffer):
    def __init__(self, *arguments: Any, shuffler: np.random.RandomState, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._shuffler = shuffler

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        if not self.generator_ready:
            for name in RolloutBufferSamples._fields:
                stored = {"old_values": "values", "old_log_prob": "log_probs"}.get(name, name)
                setattr(self, stored, self.swap_and_flatten(getattr(self, stored)))
            self.generator_ready = True
        order = self._shuffler.permutation(len(self.returns))
        size = batch_size or len(order)
        yield from map(self._get_samples, np.split(order, range(size, len(order), size)))
