"""The waypoints of SLAW: placed by a self-similar cascade, then clustered."""

import math

import numpy as np

from slice_env._jit.arrays import FloatArray, RecordArray, record_dtype
from slice_env._jit.compiled import inline, kernel
from slice_env.world.rng import fold_in, randint, uniform

WAYPOINT = record_dtype([("x", float), ("y", float), ("cluster_end", int)])
"""A cluster's waypoints lie together, and the next cluster begins at `cluster_end`."""

LEVELS = 8
_FIRST_VARIANCE = 0.8
_MAX_ATTEMPTS = 32


def quadrant_biases(hurst: float) -> FloatArray:
    """At each level, the probability that a waypoint goes to the quadrant that its square favours.

    Otherwise it goes to any of the four. A probability m multiplies the mean square of the density
    by 1 + 3 m². Self-similarity requires the density's variance to grow by 4^(2 - 2 hurst) per
    level.
    """
    mean_square = 1 + _FIRST_VARIANCE * 4.0 ** ((2 - 2 * hurst) * np.arange(LEVELS))
    return np.sqrt((mean_square / np.r_[1.0, mean_square[:-1]] - 1) / 3)


@kernel
def place_waypoints(
    key: np.uint64,
    bias: FloatArray,
    site_m: FloatArray,
    coverage_m: float,
    waypoints: RecordArray,
) -> None:
    """Place `waypoints` in the sites' bounding box, resampling those out of coverage."""
    west, south, east, north = math.inf, math.inf, -math.inf, -math.inf
    for site in range(len(site_m)):
        west, east = min(west, site_m[site, 0]), max(east, site_m[site, 0])
        south, north = min(south, site_m[site, 1]), max(north, site_m[site, 1])
    for index, point in enumerate(waypoints):
        for attempt in range(_MAX_ATTEMPTS):
            point_key = fold_in(fold_in(key, 1 + index), attempt)
            across, up = _sample_cascade(fold_in(key, 0), point_key, bias)
            point.x = west - coverage_m + across * (east - west + 2 * coverage_m)
            point.y = south - coverage_m + up * (north - south + 2 * coverage_m)
            site, distance_m = _nearest_site(point.x, point.y, site_m)
            if distance_m <= coverage_m:
                break
        else:  # A sparse map is mostly gaps, so the waypoint is moved towards the nearest site.
            fraction = uniform(point_key, 0) * coverage_m / distance_m
            point.x = site_m[site, 0] + fraction * (point.x - site_m[site, 0])
            point.y = site_m[site, 1] + fraction * (point.y - site_m[site, 1])


@kernel
def cluster_waypoints(waypoints: RecordArray, range_m: float) -> None:
    """Reorder `waypoints` into clusters: the connected components under hops up to `range_m`."""
    start = end = 0
    for index, member in enumerate(waypoints):
        if index == end:
            start, end = index, index + 1
        for other in waypoints[end:]:
            if (other.x - member.x) ** 2 + (other.y - member.y) ** 2 <= range_m**2:
                joined = waypoints[end]
                joined.x, joined.y, other.x, other.y = other.x, other.y, joined.x, joined.y
                end += 1
        if index + 1 == end:
            for position in range(start, end):
                waypoints[position].cluster_end = end


@inline
def _sample_cascade(
    square: np.uint64, point_key: np.uint64, bias: FloatArray
) -> tuple[float, float]:
    """A point of the unit square. All points agree on which quadrant a `square` favours."""
    column = row = 0
    for level in range(LEVELS):
        draws = fold_in(point_key, 3 + level)
        quadrant = (
            randint(square, 4, 4) if uniform(draws, 0) < bias[level] else randint(draws, 1, 4)
        )
        column, row = 2 * column + quadrant % 2, 2 * row + quadrant // 2
        square = fold_in(square, quadrant)
    return (column + uniform(point_key, 1)) / 2**LEVELS, (row + uniform(point_key, 2)) / 2**LEVELS


@inline
def _nearest_site(x: float, y: float, site_m: FloatArray) -> tuple[int, float]:
    nearest, min_square = 0, math.inf
    for site in range(len(site_m)):
        square = (x - site_m[site, 0]) ** 2 + (y - site_m[site, 1]) ** 2
        if square < min_square:
            nearest, min_square = site, square
    return nearest, math.sqrt(min_square)
