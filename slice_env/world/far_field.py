"""The power of distant sites, summed in groups by the Barnes-Hut method.

The sites are halved again and again into a binary tree. A group that looks small from a place acts
there as one transmitter at its centre, with the sum of its cells' antenna patterns. So a place
costs the logarithm of the number of sites.
"""

import math
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, RecordArray
from slice_env._jit.compiled import kernel
from slice_env.world.approximations import exp2
from slice_env.world.propagation import locate, path_gain, pattern_levels

_LEAF_SITES = 4  # at most
_BEARINGS = 64  # a power of 2
_MAX_APPARENT_RADIUS = 0.15  # of a group, over its distance


class SiteTree(NamedTuple):
    """Group 1 holds all sites, and group g is split into 2g and 2g + 1."""

    groups: RecordArray
    """Records like those of sites. `first` and `last` bound a group's part of `order`."""
    order: IntArray
    radius_m: FloatArray
    pattern: Float32Array
    """(groups, bearings): the power sent each way, at 1 m and over the noise."""


def site_tree(sites: RecordArray, cells: RecordArray) -> SiteTree:
    count, site_m = len(sites), np.column_stack([sites["x"], sites["y"]])
    depth, order = max(0, math.ceil(math.log2(count / _LEAF_SITES))), np.arange(count)
    weight = np.add.reduceat(np.exp2(cells["level"].astype(float)), sites["first"])
    groups, radius_m = np.zeros(2 << depth, sites.dtype), np.zeros(2 << depth)
    groups["directional"] = True
    for level in range(depth + 1):
        ends, row = np.arange(2**level + 1) * count >> level, np.s_[2**level : 2 << level]
        first, group = ends[:-1], np.repeat(np.arange(2**level), np.diff(ends))
        at_m, power = site_m[order], weight[order, None]
        centre_m = np.add.reduceat(power * at_m, first) / np.add.reduceat(power, first)
        radius_m[row] = np.maximum.reduceat(np.hypot(*(at_m - centre_m[group]).T), first)
        groups["x"][row], groups["y"][row] = centre_m.T
        groups["first"][row], groups["last"][row] = first, ends[1:]
        widest = (np.maximum.reduceat(at_m, first) - np.minimum.reduceat(at_m, first)).argmax(1)
        order = order[np.lexsort((at_m[np.arange(count), widest[group]], group))]
    pattern = np.zeros((2 << depth, _BEARINGS), np.float32)
    for index in range(_BEARINGS):
        sent = np.add.reduceat(np.exp2(pattern_levels(cells, index / _BEARINGS)), sites["first"])
        pattern[2**depth :, index] = np.add.reduceat(sent[order], first)
    for level in reversed(range(depth)):
        halves = pattern[2 << level : 4 << level]
        pattern[2**level : 2 << level] = halves[::2] + halves[1::2]
    return SiteTree(groups, order, radius_m, pattern)


@kernel
def near_and_far(
    blocks: RecordArray, probe_m: FloatArray, tree: SiteTree, images_m: FloatArray, reach_m: float
) -> tuple[IntArray, FloatArray]:
    """The sites that are not grouped, and the power of the rest at each probe.

    The first include all sites within `reach_m` of the probes' middle.
    """
    groups, order, radius_m, pattern = tree
    block, lanes = blocks[0], len(probe_m)
    middle_x, middle_y = (probe_m[0, 0] + probe_m[-1, 0]) / 2, (probe_m[0, 1] + probe_m[-1, 1]) / 2
    for at in range(lanes):
        block.x[at], block.y[at] = probe_m[at, 0], probe_m[at, 1]
    near, far, pending = [0][:0], np.zeros(lanes), [1]
    while pending:
        index = pending.pop()
        group, radius = groups[index], radius_m[index]
        dx_m, dy_m = east, north = middle_x - group.x, middle_y - group.y
        for image in range(len(images_m)):
            image_east, image_north = dx_m - images_m[image, 0], dy_m - images_m[image, 1]
            if image_east**2 + image_north**2 < east**2 + north**2:
                east, north = image_east, image_north
        distance_m = math.sqrt(east**2 + north**2)
        if distance_m > reach_m + radius and radius <= _MAX_APPARENT_RADIUS * distance_m:
            locate(block, lanes, group, images_m)
            path_gain(block, lanes)
            for at in range(lanes):
                turn = (block.bearing[at] + 1.0) * _BEARINGS
                low = pattern[index, int(turn) & (_BEARINGS - 1)]
                high = pattern[index, (int(turn) + 1) & (_BEARINGS - 1)]
                far[at] += (low + (turn - int(turn)) * (high - low)) * exp2(block.level[at])
        elif 2 * index < len(groups):
            pending.append(2 * index)
            pending.append(2 * index + 1)
        else:
            for place in range(group.first, group.last):
                near.append(order[place])
    return np.array(near), far
