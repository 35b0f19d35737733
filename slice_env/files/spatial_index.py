"""Finds duplicates, the densest spot and a spot's nearest cells, among millions of cells.

Cells are first put in Z-order, which keeps neighbours close together. That order depends on
positions alone, so nothing here depends on the order of a file's rows.
"""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray, KeyArray
from slice_env.files.geometry import Origin, to_cartesian

_BATCH = 2**17
_SEARCHED_IN_FULL = 20_000
_NEIGHBOURS = 57
_SHORTLISTED_RUNS = 200
_MORTON_MASKS = [(step, (2**64 - 1) // (2**step + 1)) for step in (16, 8, 4, 2, 1)]
"""Runs of `step` zeros and `step` ones, from 0x0000FFFF0000FFFF to 0x5555555555555555."""


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def z_order(x: FloatArray, y: FloatArray, degrees: bool) -> KeyArray:
    """Each point's Morton code, which interleaves the bits of x and y, to about a centimetre."""
    resolution = 1e-7 if degrees else max(0.01, np.ptp(x) / 4e9, np.ptp(y) / 4e9)
    keys = np.zeros(len(x), dtype=np.uint64)
    for shift, values in enumerate((x, y)):
        minimum = np.rint(values.min() / resolution)
        for batch in _batches(len(x)):
            bits = (np.rint(values[batch] / resolution) - minimum).astype(np.uint64)
            for step, mask in _MORTON_MASKS:
                bits = (bits | bits << step) & mask
            keys[batch] |= bits << shift
    return keys


def sort_and_group(keys: KeyArray, *labels: FloatArray) -> tuple[IntArray, BoolArray]:
    """The order of the rows by key and labels, and in that order, which start a new cell."""
    order = np.argsort(keys)
    starts = _changes(keys[order])
    if labels:
        # Sorting by several keys is slow, so it is kept to the rows that share a position.
        shared = np.flatnonzero(~starts | ~np.append(starts[1:], True))
        for batch in np.split(shared, _run_cuts(starts[shared])):
            rows = order[batch]
            known = [np.nan_to_num(label[rows], nan=-1) for label in labels]
            within = np.lexsort([*known, keys[rows]])
            order[batch] = rows[within]
            for label in known:
                starts[batch] |= _changes(label[within])
    return order, starts


def _changes(values: FloatArray | KeyArray) -> BoolArray:
    changes = np.ones(len(values), dtype=bool)
    changes[1:] = values[1:] != values[:-1]
    return changes


def _run_cuts(starts: BoolArray) -> IntArray:
    """Indices about a batch apart at which a run starts."""
    return np.flatnonzero(starts)[_BATCH // 2 :: _BATCH // 2]


def densest(x: FloatArray, y: FloatArray, degrees: bool, count: int) -> Origin:
    """The cell that has `count` cells (57 at most) in the smallest circle around it.

    The cells are in Z-order. On a large map, only the tightest runs of that order are searched.
    """
    from scipy.spatial import KDTree

    count = min(max(count, 2), _NEIGHBOURS, len(x))
    if len(x) > _SEARCHED_IN_FULL:
        shortlist = _tightest_runs(x, y, degrees, count)
        x, y = x[shortlist], y[shortlist]
    points = to_cartesian(x, y, degrees)
    tree = KDTree(points)
    radii = [tree.query(points[batch], k=[count])[0][:, 0] for batch in _batches(len(x))]
    radius = np.concatenate(radii).round(3)
    best = int(np.argmin(radius))
    return Origin(float(x[best]), float(y[best]), degrees)


def _tightest_runs(x: FloatArray, y: FloatArray, degrees: bool, count: int) -> IntArray:
    runs = len(x) // count
    across, along = (values[: runs * count].reshape(runs, count) for values in (x, y))
    width = np.ptp(across, axis=1) * (np.cos(np.radians(along[:, 0])) if degrees else 1)
    tightest = np.argsort(np.hypot(width, np.ptp(along, axis=1)), kind="stable")
    starts = tightest[:_SHORTLISTED_RUNS] * count
    return np.unique((starts[:, None] + np.arange(-2 * count, 3 * count)).clip(0, len(x) - 1))


def nearest(x: FloatArray, y: FloatArray, origin: Origin, count: int) -> IntArray:
    """The `count` cells nearest to `origin`, nearest first."""
    centre = to_cartesian(np.array([origin.x]), np.array([origin.y]), origin.degrees)
    distance = np.empty(len(x))
    for batch in _batches(len(x)):
        offset = to_cartesian(x[batch], y[batch], origin.degrees) - centre
        distance[batch] = np.sqrt(np.einsum("ij,ij->i", offset, offset)).round(3)
    last = min(count, len(x)) - 1
    near = np.flatnonzero(distance <= np.partition(distance, last)[last])
    return near[np.argsort(distance[near], kind="stable")[:count]]
