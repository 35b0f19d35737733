"""Self-similar least-action walks (Lee, Hong, Kim, Rhee and Chong, "SLAW", IEEE/ACM ToN 2012).

A walker makes trips through a few clusters of waypoints, which it picks with a probability
proportional to their size. All but one of them are the same in every trip. It goes to near
waypoints first, and pauses at each for a time drawn from a truncated Pareto distribution.
"""

import math
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, KeyArray, Record, RecordArray, record_dtype
from slice_env._jit.compiled import inline, kernel
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.world.layout import Layout
from slice_env.world.rng import Stream, fold_in, randint, uniform
from slice_env.world.slaw_map import (
    LEVELS,
    WAYPOINT,
    cluster_waypoints,
    place_waypoints,
    quadrant_biases,
)
from slice_env.world.users import Users

_MIN_CLUSTERS, _MAX_CLUSTERS = 3, 5
_VISITED_FRACTION, _MAX_STOPS = 0.2, 8  # of one cluster, in one trip
_MAX_LEGS = 1000  # in one step
_PARAMS = record_dtype(
    [(name, int) for name in ("slice", "places", "waypoints")]
    + [(name, float) for name in ("range_m", "exponent", "min_speed", "max_speed")]
    + [(name, float) for name in ("min_pause_s", "max_pause_s", "warmup_s")]
    + [("bias", float, LEVELS)]
)
_WALK = record_dtype(
    [(name, float) for name in ("east", "north", "arrive_s", "depart_s")]
    + [(name, np.int32) for name in ("goal", "legs", "stops")]
    + [("stop", np.int16, _MAX_CLUSTERS * _MAX_STOPS)],
    align=True,
)
"""The velocity, the time until waypoint `goal` is reached and left, and the stops still to make."""


class SlawModel(NamedTuple):
    params: RecordArray
    """One record for each slice that moves this way."""
    waypoints: RecordArray
    """(envs, those slices, waypoints)"""
    walks: RecordArray
    """(envs, those slices, slots)"""
    step_s: float


class Slaw:
    """Moves the slices whose mobility is `slaw`."""

    def __init__(self, scenario: Scenario, layout: Layout, users: Users) -> None:
        self._users, self._layout = users, layout
        slices = [(index, s) for index, s in enumerate(scenario.slices) if s.mobility == "slaw"]
        params = np.array([_slice_params(index, s, layout) for index, s in slices], _PARAMS)
        shape = len(users.active), len(slices)
        self.waypoints = np.zeros((*shape, params["waypoints"].max(initial=0)), WAYPOINT)
        walks = np.zeros((*shape, users.slots), _WALK)
        self._model = SlawModel(params, self.waypoints, walks, scenario.step_s)
        self.moves = bool(params["max_speed"].any())

    def move(self, keys: KeyArray, first: int, last: int, clock: int) -> None:
        """Draw the waypoints at clock 0. Place the new users, and move the others by one step."""
        if clock == 0:
            _draw_maps(keys, first, last, self._model, self._layout.site_m, self._layout.coverage_m)
        _move(first, last, self._model, self._users)


def _slice_params(index: int, slice_: SliceSettings, layout: Layout) -> tuple[object, ...]:
    slaw, speed = slice_.slaw, sum(slice_.speed_mps) / 2
    width_m = np.ptp(layout.site_m, axis=0).max() + 2 * layout.coverage_m
    warmup_s = slaw.pause_s[1] + width_m / speed if speed else 0.0
    places = 0 if slice_.places == "common" else index + 1
    walking = slaw.cluster_range_m, slaw.distance_exponent, *slice_.speed_mps, *slaw.pause_s
    return index, places, slaw.waypoints, *walking, min(warmup_s, 1e9), quadrant_biases(slaw.hurst)


@kernel
def _draw_maps(
    keys: KeyArray, first: int, last: int, model: SlawModel, site_m: FloatArray, coverage_m: float
) -> None:
    params, waypoints = model.params, model.waypoints
    for env in range(first, last):
        for index, param in enumerate(params):
            places = fold_in(fold_in(keys[env], Stream.PLACES.value), param.places)
            points = waypoints[env, index, : param.waypoints]
            place_waypoints(places, param.bias, site_m, coverage_m, points)
            cluster_waypoints(points, param.range_m)


@kernel
def _move(first: int, last: int, model: SlawModel, users: Users) -> None:
    params, waypoints, walks, step_s = model.params, model.waypoints, model.walks, model.step_s
    active, fresh, key, position_m = users.active, users.fresh, users.key, users.position_m
    for env in range(first, last):
        for index, param in enumerate(params):
            points = waypoints[env, index, : param.waypoints]
            for slot, walk in enumerate(walks[env, index]):
                user = param.slice * walks.shape[2] + slot
                if active[env, user]:
                    stream = fold_in(key[env, user], Stream.WALK.value)
                    if fresh[env, user]:
                        _start_walk(walk, stream, param, points)
                    else:
                        walk.arrive_s -= step_s
                        walk.depart_s -= step_s
                    if walk.depart_s <= 0:
                        _next_legs(walk, stream, param, points)
                    goal, to_go_s = points[walk.goal], max(walk.arrive_s, 0.0)
                    position_m[env, user, 0] = goal.x - to_go_s * walk.east
                    position_m[env, user, 1] = goal.y - to_go_s * walk.north


@kernel
def _start_walk(walk: Record, stream: np.uint64, param: Record, points: RecordArray) -> None:
    """Start at a stop in the past. This warm-up leaves walkers in mid-leg and mid-pause."""
    walk.legs, walk.goal = 0, -1
    _plan_trip(walk, stream, points)
    _pop_stop(walk, randint(stream, 0, walk.stops))
    walk.east = walk.north = walk.arrive_s = 0.0
    walk.depart_s = -param.warmup_s * (1 + uniform(stream, 1)) / 2 if param.max_speed else np.inf


@kernel
def _next_legs(walk: Record, stream: np.uint64, param: Record, points: RecordArray) -> None:
    """Start new legs until one extends past the current time."""
    for _ in range(_MAX_LEGS):
        walk.legs += 1
        leg, here = fold_in(fold_in(stream, 2), walk.legs), points[walk.goal]
        if walk.stops == 0:
            _plan_trip(walk, stream, points)
        if walk.stops:
            _pop_stop(walk, _least_action(walk, fold_in(leg, 0), param.exponent, points))
        east, north = points[walk.goal].x - here.x, points[walk.goal].y - here.y
        speed = param.min_speed + uniform(leg, 1) * (param.max_speed - param.min_speed)
        time_s = max(math.hypot(east, north) / speed, 1e-9)
        walk.east, walk.north, walk.arrive_s = east / time_s, north / time_s, walk.depart_s + time_s
        walk.depart_s = walk.arrive_s + _pause_s(
            uniform(leg, 2), param.min_pause_s, param.max_pause_s
        )
        if walk.depart_s > 0:
            return
    walk.depart_s = 0.0  # The legs are too short to simulate, so the remaining time is dropped.


@kernel
def _plan_trip(walk: Record, stream: np.uint64, points: RecordArray) -> None:
    """List the stops of a trip, except the waypoint where the walker is."""
    clusters = _MIN_CLUSTERS + randint(stream, 3, _MAX_CLUSTERS - _MIN_CLUSTERS + 1)
    taken, free, walk.stops = np.zeros(len(points) + 1, np.bool_), len(points), 0
    for turn in range(clusters):
        cluster_key = fold_in(fold_in(stream, 4), turn if turn < clusters - 1 else turn + walk.legs)
        start, end = _free_cluster(points, taken, randint(cluster_key, 0, free))
        wanted = min(math.ceil(_VISITED_FRACTION * (end - start)), _MAX_STOPS)
        for point in range(start, end):
            if uniform(cluster_key, 1 + point) * (end - point) < wanted:
                wanted -= 1
                if point != walk.goal:
                    walk.stop[walk.stops] = point
                    walk.stops += 1
        taken[end], free = True, free - (end - start)
        if free == 0:
            return


@inline
def _free_cluster(points: RecordArray, taken: BoolArray, rank: int) -> tuple[int, int]:
    """The cluster of waypoint number `rank` among those in clusters not yet `taken`."""
    start = end = 0
    while rank >= 0:
        start, end = end, points[end].cluster_end
        rank -= 0 if taken[end] else end - start
    return start, end


@kernel
def _least_action(walk: Record, key: np.uint64, exponent: float, points: RecordArray) -> int:
    """The index of the next stop, drawn with a probability proportional to distance^-exponent."""
    here, total, chosen = points[walk.goal], 0.0, 0
    for index in range(walk.stops):
        there = points[walk.stop[index]]
        weight = max((there.x - here.x) ** 2 + (there.y - here.y) ** 2, 1e-6) ** (-exponent / 2)
        total += weight
        if uniform(key, index) * total < weight:
            chosen = index
    return chosen


@inline
def _pop_stop(walk: Record, index: int) -> None:
    walk.stops -= 1
    walk.goal, walk.stop[index] = walk.stop[index], walk.stop[walk.stops]


@inline
def _pause_s(quantile: float, min_pause_s: float, max_pause_s: float) -> float:
    """The quantile of a Pareto distribution of shape 1, truncated to the two bounds."""
    return 1 / (1 / min_pause_s - quantile * (1 / min_pause_s - 1 / max_pause_s))
