"""Each slice's expected number of arrivals in a step, as modulated by load profiles."""

import numpy as np

from slice_env._jit.arrays import FloatArray, KeyArray
from slice_env.files import read_load
from slice_env.scenario import Scenario

_HOUR_S = 3600.0


class Demand:
    def __init__(self, scenario: Scenario) -> None:
        self._step_s, self._random = scenario.step_s, scenario.start_hour == "random"
        self._mean = np.array([s.arrivals_per_s * scenario.step_s for s in scenario.slices])
        self._profiles = {
            index: read_load(load.file, load)
            for index, slice_ in enumerate(scenario.slices)
            if (slice_.arrivals_per_s or slice_.traffic) and (load := slice_.load or scenario.load)
        }
        profiles = self._profiles.values()
        self._period_s = max((profile.period_s for profile in profiles), default=0.0)
        self._start_s = min((profile.time_s[0] for profile in profiles), default=0.0)
        if isinstance(scenario.start_hour, float):
            self._start_s = scenario.start_hour * _HOUR_S
        self.varies = bool(profiles)
        self.peak = [1.0] * len(scenario.slices)
        """For each slice, the peak-to-mean ratio of its arrival rate."""
        for index, profile in self._profiles.items():
            self.peak[index] = float(profile.level(profile.time_s).max())

    def expected(self, keys: KeyArray, clock: int) -> FloatArray:
        """(worlds, slices): the mean arrivals in the step that ends at `clock`."""
        return self._mean * self.levels(keys, clock)

    def levels(self, keys: KeyArray, clock: int) -> FloatArray:
        """(worlds, slices): the load in the step that ends at `clock`, over its mean."""
        levels = np.ones((len(keys), len(self._mean)))
        middle_s = self._start_s + (clock - 0.5) * self._step_s
        # The episode's key is uniform, and can be used directly since all other draws hash it.
        offset_s = keys * (self._period_s * 2.0**-64) if self._random else 0.0
        for index, profile in self._profiles.items():
            levels[:, index] = profile.level(middle_s + offset_s)
        return levels
