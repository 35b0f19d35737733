"""Trace-driven mobility: users arrive, move and leave as a trace says."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray, KeyArray, RecordArray
from slice_env._jit.compiled import kernel
from slice_env.scenario import Scenario
from slice_env.world.rng import Stream, fold_in, randint
from slice_env.world.users import Users


class TracedSlice(NamedTuple):
    number: int
    priorities: FloatArray
    """The priorities that its users draw from."""
    arrived: IntArray
    """(envs, slices): the users of this episode so far."""


class Replay:
    """Replays one slice's trace, the same in every world and episode.

    A user whom the game removes stays absent for the rest of that visit.
    """

    moves = True

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        samples: RecordArray,
        users: Users,
        arrived: IntArray,
    ) -> None:
        self._users, self._samples, self._steps = users, samples, samples["step"].copy()
        self._slice = TracedSlice(index, np.array(scenario.slices[index].priorities), arrived)

    def move(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        start, end = self._steps.searchsorted((clock, clock + 1))
        _replay(keys, first, last, self._samples[start:end], self._slice, self._users)


@kernel
def _replay(
    keys: KeyArray, first: int, last: int, samples: RecordArray, traced: TracedSlice, users: Users
) -> None:
    slice_, priorities, slots = traced.number, traced.priorities, users.slots
    active, fresh, position_m = users.active, users.fresh, users.position_m
    was_active = np.empty(slots, np.bool_)
    for env in range(first, last):
        for slot in range(slots):
            user = slice_ * slots + slot
            was_active[slot] = active[env, user]
            active[env, user] = fresh[env, user] = False
        slice_key = fold_in(fold_in(keys[env], Stream.USERS.value), slice_)
        for sample in samples:
            user = slice_ * slots + sample.slot
            active[env, user] = sample.fresh or was_active[sample.slot]
            position_m[env, user, 0], position_m[env, user, 1] = sample.x, sample.y
            if sample.fresh:
                user_key = users.key[env, user] = fold_in(slice_key, sample.user)
                users.priority[env, user] = priorities[
                    randint(user_key, Stream.PRIORITY.value, len(priorities))
                ]
                fresh[env, user] = True
                traced.arrived[env, slice_] += 1
