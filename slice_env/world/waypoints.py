"""Random-waypoint mobility: over the whole network, around hotspots, or with no movement."""

import math
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import (
    FloatArray,
    IntArray,
    KeyArray,
    Record,
    RecordArray,
    record_dtype,
)
from slice_env._jit.compiled import CallSite, inline, kernel
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.world.layout import Layout
from slice_env.world.rng import Stream, fold_in, randint, uniform
from slice_env.world.users import Users

_MAX_LEGS = 1000  # in one step; it only bounds walks between waypoints that nearly coincide
_PARAMS = record_dtype(
    [(name, int) for name in ("slice", "hotspots", "places", "hexagonal")]
    + [(name, float) for name in ("min_speed", "max_speed", "pause_s", "std_m", "coverage_m")]
)
_WALK = record_dtype(
    [(name, float) for name in ("x", "y", "east", "north", "arrive_s", "depart_s")]
    + [("site", int), ("legs", int)]
)
"""The waypoint ahead and its site, the velocity, and the time until it is reached and left."""


class WaypointModel(NamedTuple):
    params: RecordArray
    """One record for each slice that moves this way."""
    walks: RecordArray
    """(envs, users)"""
    site_m: FloatArray
    neighbours: IntArray
    step_s: float


class Waypoints:
    """Moves the slices whose mobility is `waypoint`, `hotspots` or `still`."""

    def __init__(self, scenario: Scenario, layout: Layout, users: Users) -> None:
        params = [
            _slice_params(index, slice_, layout)
            for index, slice_ in enumerate(scenario.slices)
            if slice_.mobility in ("waypoint", "hotspots", "still")
        ]
        self._users, self._call = users, CallSite()
        self._model = WaypointModel(
            params=np.array(params, _PARAMS),
            walks=np.zeros(users.active.shape, _WALK),
            site_m=layout.site_m,
            neighbours=layout.neighbours,
            step_s=scenario.step_s,
        )
        self.moves = bool(self._model.params["max_speed"].any())

    def move(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        """Place the new users, and move the others by one step."""
        self._call(_move, keys, first, last, self._model, self._users)


def _slice_params(index: int, slice_: SliceSettings, layout: Layout) -> tuple[float, ...]:
    hotspots = slice_.hotspots if slice_.mobility == "hotspots" else 0
    places = 0 if slice_.places == "common" else index + 1
    speeds = (0.0, 0.0) if slice_.mobility == "still" else slice_.speed_mps
    lengths = slice_.pause_s, slice_.hotspot_radius_m, layout.coverage_m
    return index, hotspots, places, layout.origin is None, *speeds, *lengths


@kernel
def _move(keys: KeyArray, first: int, last: int, model: WaypointModel, users: Users) -> None:
    params, walks, step_s = model.params, model.walks, model.step_s
    site_m, neighbours = model.site_m, model.neighbours
    active, fresh, key = users.active, users.fresh, users.key
    position_m, slots = users.position_m, users.slots
    for env in range(first, last):
        for param in params:
            places = fold_in(fold_in(keys[env], Stream.PLACES.value), param.places)
            for user in range(param.slice * slots, (param.slice + 1) * slots):
                if not active[env, user]:
                    continue
                walk = walks[env, user]
                if fresh[env, user]:
                    walk.legs, walk.arrive_s, walk.depart_s = 0, 0.0, 0.0
                else:
                    walk.arrive_s -= step_s
                    walk.depart_s -= step_s
                if walk.depart_s <= 0:
                    _next_legs(walk, key[env, user], places, param, site_m, neighbours)
                ahead_s = max(walk.arrive_s, 0.0)
                position_m[env, user, 0] = walk.x - ahead_s * walk.east
                position_m[env, user, 1] = walk.y - ahead_s * walk.north


@kernel
def _next_legs(
    walk: Record,
    key: np.uint64,
    places: np.uint64,
    param: Record,
    site_m: FloatArray,
    neighbours: IntArray,
) -> None:
    """Start new legs until one extends past the current time. Leg 0 only places the user."""
    stream = fold_in(key, Stream.WALK.value)
    for _ in range(_MAX_LEGS):
        leg, placing = fold_in(stream, walk.legs + 1), walk.legs == 0
        if param.hotspots:
            hotspot = fold_in(places, randint(stream, 0, param.hotspots))
            x, y = _sample_near_hotspot(leg, hotspot, param, site_m, neighbours)
        else:
            if placing or param.hexagonal:
                walk.site = randint(leg, 0, len(site_m))
            else:  # a map has gaps in its coverage, which short legs do not cross
                walk.site = neighbours[walk.site, randint(leg, 0, neighbours.shape[1])]
            x, y = _sample_near_site(leg, walk.site, param, site_m)
        if placing:
            walk.east = walk.north = 0.0
            walk.depart_s = 0.0 if param.max_speed > 0 else np.inf
        else:
            speed = param.min_speed + uniform(leg, 4) * (param.max_speed - param.min_speed)
            east, north = x - walk.x, y - walk.y
            time_s = max(math.sqrt(east * east + north * north) / speed, 1e-9)
            walk.east, walk.north = east / time_s, north / time_s
            walk.arrive_s = walk.depart_s + time_s
            walk.depart_s = walk.arrive_s + uniform(leg, 5) * param.pause_s
        walk.x, walk.y = x, y
        walk.legs += 1
        if walk.depart_s > 0:
            return


@kernel
def _sample_near_site(
    key: np.uint64, site: int, param: Record, site_m: FloatArray
) -> tuple[float, float]:
    """A uniform point in a site's hexagon or, on a cell map, in its coverage disc."""
    while True:
        x, y = 2 * uniform(key, 1) - 1, 2 * uniform(key, 2) - 1
        if _in_hexagon(x, y) if param.hexagonal else x * x + y * y <= 1:
            radius_m = param.coverage_m
            return site_m[site, 0] + x * radius_m, site_m[site, 1] + y * radius_m
        key = fold_in(key, 3)


@inline
def _in_hexagon(x: float, y: float) -> bool:
    return abs(x) <= math.sqrt(0.75) and abs(y) <= 1 - abs(x) / math.sqrt(3.0)


@kernel
def _sample_near_hotspot(
    key: np.uint64, hotspot: np.uint64, param: Record, site_m: FloatArray, neighbours: IntArray
) -> tuple[float, float]:
    """A Gaussian point around a hotspot, resampled while it is out of coverage."""
    home = randint(hotspot, 0, len(site_m))
    centre_x, centre_y = _sample_near_site(hotspot, home, param, site_m)
    for _ in range(32):
        distance_m = param.std_m * math.sqrt(-2 * math.log(uniform(key, 1)))
        angle = 2 * math.pi * uniform(key, 2)
        x, y = centre_x + distance_m * math.cos(angle), centre_y + distance_m * math.sin(angle)
        for index in range(neighbours.shape[1]):
            site = neighbours[home, index]
            if (x - site_m[site, 0]) ** 2 + (y - site_m[site, 1]) ** 2 <= param.coverage_m**2:
                return x, y
        key = fold_in(key, 3)
    return centre_x, centre_y
