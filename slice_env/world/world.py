"""A batch of worlds that advance in lockstep."""

from pathlib import Path
from typing import Protocol

import numpy as np

from slice_env._jit.arrays import KeyArray, RecordArray
from slice_env.scenario import Scenario
from slice_env.world.demand import Demand
from slice_env.world.layout import Layout
from slice_env.world.plugins import PluginMobility, WorldPlugins
from slice_env.world.radio import Radio
from slice_env.world.replay import Replay
from slice_env.world.trace_samples import sample_trace
from slice_env.world.traffic import Traffic, slots_needed
from slice_env.world.users import empty_users
from slice_env.world.waypoints import Waypoints


class MobilityModel(Protocol):
    """Moves the users of the slices that ask for this model."""

    moves: bool
    """False if nobody ever moves."""

    def move(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        """In the worlds from `first` up to `last`, place fresh users and move the others."""


def slots_per_slice(scenario: Scenario) -> int:
    """Every slice gets as many slots as the largest needs."""
    return _slots(scenario, _trace_samples(scenario))


def _slots(scenario: Scenario, trace_samples: dict[int, RecordArray]) -> int:
    peaks = zip(scenario.slices, Demand(scenario).peak, strict=True)
    drawn = (slots_needed(slice_, scenario, peak) for slice_, peak in peaks)
    return max(1, *drawn, *(int(samples["slot"].max()) + 1 for samples in trace_samples.values()))


def _trace_samples(scenario: Scenario, layout: Layout | None = None) -> dict[int, RecordArray]:
    return {
        index: sample_trace(slice_, scenario, layout or Layout.of(scenario.network))
        for index, slice_ in enumerate(scenario.slices)
        if isinstance(slice_.mobility, Path)
    }


class World:
    """The users, their positions, and their peak rates at their `candidates` strongest cells."""

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        candidates: int = 1,
        plugins: WorldPlugins | None = None,
    ) -> None:
        self.plugins = plugins or WorldPlugins()
        self.layout = Layout.of(scenario.network)
        trace_samples = _trace_samples(scenario, self.layout)
        self.users = empty_users(envs, len(scenario.slices), _slots(scenario, trace_samples))
        self.traffic = Traffic(scenario, self.users)
        self.radio = Radio(scenario, self.layout, self.users, candidates, self.plugins.path_loss)
        self._mobility: list[MobilityModel] = [Waypoints(scenario, self.layout, self.users)]
        if any(slice_.mobility == "slaw" for slice_ in scenario.slices):
            from slice_env.world.slaw import Slaw

            self._mobility.append(Slaw(scenario, self.layout, self.users))
        for index, samples in trace_samples.items():
            self._mobility.append(
                Replay(scenario, index, samples, self.users, self.traffic.arrived)
            )
        if self.plugins.mobility:
            self._mobility.append(
                PluginMobility(self.plugins.mobility, self.users, scenario.step_s)
            )
        self.has_churn = self.traffic.changes or bool(trace_samples)
        """Whether users arrive or leave independently of the game."""
        downloads = any(slice_.file_mbit for slice_ in scenario.slices)
        self._changes = self.has_churn or downloads or any(model.moves for model in self._mobility)

    def advance(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        """Take the worlds from `first` up to `last` to step `clock`. At 0, reset them.

        `keys` holds the key of each world's episode. Threads may advance separate ranges.
        """
        keys = np.ascontiguousarray(keys, np.uint64)  # A `CallSite` checks no types.
        self.traffic.update_users(keys, first, last, clock)
        if clock == 0 or self._changes:
            for model in self._mobility:
                model.move(keys, first, last, clock)
            self.radio.measure(keys, first, last)
