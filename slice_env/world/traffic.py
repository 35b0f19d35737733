"""User arrivals and departures: Poisson arrivals and exponential holding times."""

import math
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray, KeyArray, RecordArray, record_dtype
from slice_env._jit.compiled import CallSite, kernel
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.world.demand import Demand
from slice_env.world.rng import Stream, fold_in, poisson, randint, uniform
from slice_env.world.users import Users

# The download time assumed when sizing slots. The real one depends on the slices.
_DOWNLOAD_S = 60.0
_PARAMS = record_dtype([("users", int), ("slots", int), ("holding_s", float), ("priorities", int)])


class OverflowWarning(RuntimeWarning):
    """Arrivals found no slot."""


def slots_needed(slice_: SliceSettings, scenario: Scenario, peak: float = 1.0) -> int:
    """Slots for a slice's initial users, plus the mean and six standard deviations of the rest.

    Arrivals are taken at `peak` times their mean rate. A trace's users are not counted.
    """
    if slice_.slots is not None:
        return slice_.slots
    stay_s = slice_.holding_s or (_DOWNLOAD_S if slice_.file_mbit else math.inf)
    stay_s = max(min(stay_s, scenario.steps * scenario.step_s), scenario.step_s)
    mean = peak * slice_.arrivals_per_s * stay_s
    return _initial_users(slice_) + (math.ceil(mean + 6 * math.sqrt(mean)) + 4 if mean else 0)


def _initial_users(slice_: SliceSettings) -> int:
    return 0 if isinstance(slice_.mobility, Path) else slice_.users


def _slice_params(slice_: SliceSettings, scenario: Scenario, peak: float) -> tuple[float, ...]:
    counts = _initial_users(slice_), slots_needed(slice_, scenario, peak)
    return *counts, slice_.holding_s or np.inf, len(slice_.priorities)


class ArrivalProcess(NamedTuple):
    params: RecordArray
    """(slices,)"""
    priorities: FloatArray
    """(slices, choices): the priorities that users draw from."""
    step_s: float
    mean_arrivals: FloatArray
    """(envs, slices), in the coming step."""
    stay_s: FloatArray
    """(envs, users): the holding time that is left."""
    arrived: IntArray
    overflow: IntArray


class Traffic:
    """Fills and frees the slots of `users`, except for the slices that follow a trace."""

    def __init__(self, scenario: Scenario, users: Users) -> None:
        slices, (envs, _) = scenario.slices, users.active.shape
        self._users, self._names, self._demand = users, scenario.names, Demand(scenario)
        peaks = zip(slices, self._demand.peak, strict=True)
        params = np.array([_slice_params(s, scenario, peak) for s, peak in peaks], _PARAMS)
        self._warned, self._call = False, CallSite()
        self.changes = any(s.arrivals_per_s or s.holding_s for s in slices)
        self.arrived = np.zeros((envs, len(slices)), np.int64)
        """(envs, slices): the users of this episode so far, with those who found no slot."""
        self.overflow = np.zeros((envs, len(slices)), np.int64)
        """(envs, slices): the arrivals of this episode who found no slot."""
        self._process = ArrivalProcess(
            params=params,
            priorities=np.array(
                [np.resize(s.priorities, params["priorities"].max()) for s in slices]
            ),
            step_s=scenario.step_s,
            mean_arrivals=self._demand.expected(np.zeros(envs, np.uint64), 0),
            stay_s=np.full(users.active.shape, np.inf),
            arrived=self.arrived,
            overflow=self.overflow,
        )

    def update_users(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        """Let users leave and arrive. At clock 0, restart with the initial users."""
        users = self._users
        if clock > 0 and not self.changes:
            if clock == 1:
                users.fresh[first:last] = False
            return
        if self._demand.varies:
            self._process.mean_arrivals[first:last] = self._demand.expected(keys[first:last], clock)
        self._call(_update_users, keys, first, last, clock, self._process, users)

    def warn_of_overflow(self) -> None:
        """Warn once that arrivals found no slot, if any did."""
        if self.changes and not self._warned and self.overflow.any():
            self._warned, full = True, int(self.overflow.max(axis=0).argmax())
            slots = self._process.params["slots"][full]
            warnings.warn(
                f"All {slots} user slots of slice {self._names[full]!r} are "
                "taken, so arrivals are rejected and counted as `overflow`. Raise its `slots`.",
                OverflowWarning,
                stacklevel=4,
            )


@kernel
def _update_users(
    keys: KeyArray, first: int, last: int, clock: int, process: ArrivalProcess, users: Users
) -> None:
    params, priorities, stay_s = process.params, process.priorities, process.stay_s
    arrived, overflow = process.arrived, process.overflow
    active, fresh, slots = users.active, users.fresh, users.slots
    for env in range(first, last):
        for user in range(active.shape[1]):
            stay_s[env, user] -= process.step_s
            active[env, user] &= clock > 0 and stay_s[env, user] > 0
            fresh[env, user] = False
        for slice_, param in enumerate(params):
            if clock == 0:
                arrived[env, slice_] = overflow[env, slice_] = 0
                count = param.users
            else:
                stream = fold_in(fold_in(keys[env], Stream.ARRIVALS.value), slice_)
                count = poisson(fold_in(stream, clock), process.mean_arrivals[env, slice_])
            slice_key = fold_in(fold_in(keys[env], Stream.USERS.value), slice_)
            serial, end = arrived[env, slice_], arrived[env, slice_] + count
            for user in range(slice_ * slots, slice_ * slots + param.slots):
                if serial < end and not active[env, user]:
                    user_key = users.key[env, user] = fold_in(slice_key, serial)
                    active[env, user] = fresh[env, user] = True
                    rank = randint(user_key, Stream.PRIORITY.value, param.priorities)
                    users.priority[env, user] = priorities[slice_, rank]
                    stay = -math.log(uniform(user_key, Stream.HOLDING.value))
                    stay_s[env, user] = stay * param.holding_s
                    serial += 1
            arrived[env, slice_] = end
            overflow[env, slice_] += end - serial
