"""A batch of worlds, moved on together."""

from typing import Protocol

from slice_env.arrays import Keys
from slice_env.scenario import Scenario
from slice_env.world.layout import Layout
from slice_env.world.radio import Radio
from slice_env.world.traffic import Traffic, slots_needed
from slice_env.world.users import Users
from slice_env.world.waypoints import Waypoints


class Mover(Protocol):
    """A model of mobility, for the slices that ask for it."""

    moves: bool
    """False if nobody ever moves."""

    def move(self, keys: Keys, first: int, last: int, clock: int) -> None:
        """In the worlds from `first` up to `last`, place fresh users and move the others."""


def slots_per_slice(scenario: Scenario) -> int:
    """Every slice gets as many slots as the largest needs."""
    return max(1, *(slots_needed(slice_, scenario) for slice_ in scenario.slices))


class World:
    """Users, where they are, and what their `candidates` strongest cells offer them."""

    def __init__(self, scenario: Scenario, envs: int, candidates: int = 1) -> None:
        self.layout = Layout.of(scenario.network)
        self.users = Users(envs, len(scenario.slices), slots_per_slice(scenario))
        self.traffic = Traffic(scenario, self.users)
        self.radio = Radio(scenario.radio, self.layout, self.users, candidates)
        self._movers: list[Mover] = [Waypoints(scenario, self.layout, self.users)]
        self.turns_over = self.traffic.changes
        """Whether users come or go by themselves."""
        sent_away = any(slice_.file_mbit for slice_ in scenario.slices)
        self._changes = self.turns_over or sent_away or any(mover.moves for mover in self._movers)

    def advance(self, keys: Keys, first: int, last: int, clock: int) -> None:
        """Take the worlds from `first` up to `last` to step `clock`. At 0, draw them anew.

        `keys` holds the key of each world's episode. Threads may share out the worlds.
        """
        self.traffic.turn_over(keys, first, last, clock)
        if clock == 0 or self._changes:
            for mover in self._movers:
                mover.move(keys, first, last, clock)
            self.radio.measure(keys, first, last)
