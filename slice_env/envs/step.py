"""`Step`: the read-only view of a batch that reward and feature plug-ins receive."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.envs.observation import ObservationLayout
from slice_env.errors import InputError


class UserSnapshot(NamedTuple):
    """Copies of a world's arrays, each (envs, slices, slots, ...). Empty slots hold anything."""

    active: BoolArray
    position_m: FloatArray
    cell: IntArray
    sinr: Float32Array
    peak_rate_mbps: FloatArray
    priority: FloatArray
    rate_mbps: FloatArray


class NoUsersError(InputError, AttributeError):
    """A plug-in read a field about users at cells, in a game that has none."""


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One step of all copies of a game. Its arrays are read-only, and never change afterwards.

    A reward plug-in sees the step as it was played. A features plug-in sees the coming step, with
    the `reward`, `info`, `action` and `rate_mbps` of the step before, which are 0 at the start.

    The fields from `active` on exist in the games whose users are at cells. Each has the shape
    (envs, slices, slots, ...). In an empty slot, `rate_mbps` is NaN and the others are 0.
    """

    reward: FloatArray
    """(envs, agents): the game's own reward."""
    info: Mapping[str, FloatArray]
    """The game's infos by name, each (envs, agents)."""
    action: np.ndarray
    """(envs, agents, ...), clipped to the action space."""
    _observation: Float32Array = field(kw_only=True)
    _layout: ObservationLayout = field(kw_only=True)
    _snapshot: UserSnapshot | None = field(kw_only=True)

    @cached_property
    def observation(self) -> Mapping[str, Float32Array]:
        """The game's own columns, (envs, agents, rows), and values, (envs, agents), by name."""
        return MappingProxyType(self._layout.unpack(read_only(self._observation)))

    @cached_property
    def active(self) -> BoolArray:
        """Whether the slot holds a user. One who was just blocked or dropped does not count."""
        return read_only(self._users("active").active)

    @cached_property
    def position_m(self) -> FloatArray:
        """East and north, on a last axis of length 2."""
        position_m = self._users("position_m").position_m
        return read_only(np.where(self.active[..., None], position_m, 0.0))

    @cached_property
    def cell(self) -> IntArray:
        """The number of the serving cell."""
        return read_only(self._users("cell").cell * self.active)

    @cached_property
    def sinr_db(self) -> FloatArray:
        """At the serving cell."""
        sinr = np.maximum(self._users("sinr_db").sinr, np.finfo(np.float32).tiny)
        # NumPy vectorises the natural logarithm, but on most processors not log10.
        return read_only(np.log(np.where(self.active, sinr, 1)).astype(float) * (10 / np.log(10)))

    @cached_property
    def peak_rate_mbps(self) -> FloatArray:
        """What the user would get from the whole of its serving cell."""
        return read_only(self._users("peak_rate_mbps").peak_rate_mbps * self.active)

    @cached_property
    def priority(self) -> FloatArray:
        """It sums to 1 over the users of a slice."""
        priority = self._users("priority").priority * self.active
        return read_only(priority / np.maximum(priority.sum(axis=-1, keepdims=True), 1e-300))

    @cached_property
    def rate_mbps(self) -> FloatArray:
        """What the user got."""
        rate = self._users("rate_mbps").rate_mbps
        return read_only(np.where(self.active, np.fmax(rate, 0.0), np.nan))

    def _users(self, name: str) -> UserSnapshot:
        if self._snapshot is None:
            raise NoUsersError(
                f"step.{name} exists only in games whose users are at cells. Here a step has "
                "reward, info, action and observation."
            )
        return self._snapshot


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
