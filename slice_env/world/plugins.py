"""The plug-ins that change a world: a user's own path loss and mobility."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from slice_env._jit.arrays import FloatArray, KeyArray
from slice_env.plugins.plugin import Plugin
from slice_env.world.layout import Layout
from slice_env.world.rng import Stream, generator
from slice_env.world.users import Users

BYTES_PER_LINK = 64
"""The memory that a path-loss plug-in is expected to need for one user and one site."""
_MIN_DISTANCE_M = 1e-3  # It keeps a logarithm finite for a user who stands on a site.
_MAX_COORDINATE_M = 1e8


@dataclass(frozen=True)
class WorldPlugins:
    path_loss: Plugin | None = None
    mobility: Mapping[int, Plugin] = field(default_factory=dict)
    """By the index of the slice."""


@dataclass(frozen=True, eq=False)
class Links:
    """What a path-loss plug-in receives: the links from every site to the users of one copy.

    The arrays are read-only. Positions are east and north.
    """

    distance_m: FloatArray
    """(users, sites), along the ground. With wrap-around, it is to the site's nearest image."""
    user_position_m: FloatArray
    """(users, 2)"""
    site_position_m: FloatArray
    """(sites, 2)"""


def path_loss_db(plugin: Plugin, layout: Layout, position_m: FloatArray) -> FloatArray:
    """(users, sites): the plug-in's path loss for users at these positions."""
    axes = {"users": len(position_m), "sites": len(layout.site_m)}
    square = np.full(tuple(axes.values()), np.inf)
    if not square.size:
        return square
    for site_m in (layout.site_m, *(layout.site_m + shift for shift in layout.images_m)):
        east, north = position_m[:, :1] - site_m[:, 0], position_m[:, 1:] - site_m[:, 1]
        np.minimum(square, east**2 + north**2, out=square)
    arrays = np.maximum(np.sqrt(square), _MIN_DISTANCE_M), position_m.view(), layout.site_m.view()
    for array in arrays:
        array.flags.writeable = False
    return plugin.checked(plugin(Links(*arrays)), axes)


class PluginMobility:
    """Moves the users of some slices by plug-ins, once the scenario's models have had their turn.

    Those models still place each new user, and a trace still says who is present.
    """

    def __init__(self, plugins: Mapping[int, Plugin], users: Users, step_s: float) -> None:
        self._plugins, self._users, self._step_s = plugins, users, step_s
        self._previous_m = np.zeros_like(users.position_m)
        self.moves = True

    def move(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        users = self._users
        for env in range(first, last):
            staying = users.active[env] & ~users.fresh[env]
            for slice_, plugin in self._plugins.items():
                start = slice_ * users.slots
                slots = start + np.flatnonzero(staying[start : start + users.slots])
                if len(slots):
                    rng = generator(keys[env], Stream.MOBILITY, slice_, clock)
                    moved_m = plugin(self._previous_m[env, slots], self._step_s, rng)
                    axes = {"users": len(slots), "coordinates": 2}
                    moved_m = plugin.checked(moved_m, axes, limit=_MAX_COORDINATE_M)
                    users.position_m[env, slots] = moved_m
        self._previous_m[first:last] = users.position_m[first:last]
