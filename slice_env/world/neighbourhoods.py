"""Neighbour lists, which keep the cost per user from growing with the network.

The plane is cut into square tiles. The power from each site on a user's tile's list is computed
exactly. All other sites count as background interference: their mean power, interpolated between
probes on the tile. A site is left to the background as long as the shadowing that is thereby
averaged out stays a small fraction of the interference.

Planning a tile weighs every site. In a large network it weighs the near ones, and takes the rest in
groups from `far_field`, so that the time is nearly linear in the sites.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, RecordArray
from slice_env._jit.compiled import inline, kernel
from slice_env.world.approximations import exp2
from slice_env.world.layout import Layout, nearest_sites
from slice_env.world.propagation import BLOCK, antenna_gain, locate, path_gain

_MAX_WITHOUT_LISTS = 64  # sites
# The standard deviation of the background over the interference, at the worst probe.
_TOLERANCE = 0.025
_PROBES = 4  # along each side of a tile
_MAX_TILES = 2**22
_MAX_WITHOUT_GROUPS = 2048  # sites
_NEAR_SITES = (96, 384, 1536)  # How many are weighed singly; more where the list is a long one.


class Neighbourhoods(NamedTuple):
    """List 0 holds every site, and is the fallback outside the tiles."""

    side_m: float
    corner_m: FloatArray
    """(2,): the south-west corner of tile (0, 0)."""
    list_of: IntArray
    """(east, north): the list of each tile."""
    start: IntArray
    """(lists + 1,): where each list starts in `site`."""
    site: IntArray
    background: Float32Array
    """(lists, probes, probes): the power of the other sites, over the noise."""


def plan_neighbourhoods(
    layout: Layout,
    sites: RecordArray,
    cells: RecordArray,
    shadowing_db: float,
    *,
    exact: bool,
    may_group: bool = True,
) -> Neighbourhoods:
    """With `exact`, or with few sites, there is list 0 alone."""
    lists, backgrounds = [np.arange(len(sites))], [np.zeros(_PROBES**2)]
    side_m, corner_m, list_of = 1.0, np.zeros(2), np.zeros((0, 0), np.int64)
    if len(sites) > _MAX_WITHOUT_LISTS and not exact:
        side_m, corner_m, covered = _tiles(layout)
        list_of = np.where(covered, covered.cumsum().reshape(covered.shape), 0)
        probes = np.mgrid[:_PROBES, :_PROBES].reshape(2, -1).T / (_PROBES - 1)
        probes_m = corner_m + (np.argwhere(covered)[:, None] + probes) * side_m
        plan = _plan_in_groups if may_group and len(sites) > _MAX_WITHOUT_GROUPS else _plan_singly
        for near, background in plan(probes_m, layout, sites, cells, shadowing_db):
            lists.append(near)
            backgrounds.append(background)
    start = np.cumsum([0, *map(len, lists)])
    powers = np.array(backgrounds, np.float32).reshape(-1, _PROBES, _PROBES)
    return Neighbourhoods(side_m, corner_m, list_of, start, np.concatenate(lists), powers)


def _tiles(layout: Layout) -> tuple[float, FloatArray, np.ndarray]:
    """The side and first corner of the tiles, and which of them touch the coverage."""
    site_m, reach_m = layout.site_m, layout.coverage_m
    corner_m, extent_m = site_m.min(axis=0) - reach_m, np.ptp(site_m, axis=0) + 2 * reach_m
    spacing_m = np.median(nearest_sites(site_m, site_m, 7)[0][:, -1])
    side_m = float(max(1.5 * spacing_m, reach_m / 2, extent_m.max() / math.sqrt(_MAX_TILES)))
    covered = np.zeros((extent_m // side_m).astype(int) + 1, np.bool_)
    low, high = (
        ((site_m + shift - corner_m) // side_m).astype(int) for shift in (-reach_m, reach_m)
    )
    for (west, south), (east, north) in zip(low.clip(0), high, strict=True):
        covered[west : east + 1, south : north + 1] = True
    return side_m, corner_m, covered


def _plan_singly(
    probes_m: FloatArray, layout: Layout, sites: RecordArray, cells: RecordArray, std_db: float
) -> Iterator[tuple[IntArray, FloatArray]]:
    """For each tile: the sites on its list, and the mean power of the rest at its probes."""
    blocks = np.zeros(1, BLOCK)
    for probe_m in probes_m:
        yield _split(*_probe(blocks, probe_m, sites, cells, layout.images_m), 0.0, std_db)


def _plan_in_groups(
    probes_m: FloatArray, layout: Layout, sites: RecordArray, cells: RecordArray, std_db: float
) -> Iterator[tuple[IntArray, FloatArray]]:
    """As `_plan_singly`. A list may take up to half of the sites that are weighed singly."""
    from scipy.spatial import KDTree

    from slice_env.world.far_field import near_and_far, site_tree

    blocks, images_m = np.zeros(1, BLOCK), layout.images_m
    tree, index = site_tree(sites, cells), KDTree(layout.site_m)
    for batch_m in np.array_split(probes_m, len(probes_m) // 1000 + 1):  # So that Ctrl-C is heard.
        reaches_m = index.query(batch_m.mean(axis=1), [_NEAR_SITES[0]])[0][:, 0]
        for probe_m, reach_m in zip(batch_m, reaches_m, strict=True):
            for count in _NEAR_SITES:
                if count > _NEAR_SITES[0]:
                    reach_m = index.query(probe_m.mean(axis=0), [count])[0][0]
                # The reach is from the tile's middle, and its corners need neighbours too.
                reach_m += math.dist(probe_m[0], probe_m[-1]) / 2
                near, far = near_and_far(blocks, probe_m, tree, images_m, reach_m)
                powers = _probe(blocks, probe_m, sites.take(near), cells, images_m)
                listed, background = _split(*powers, far, std_db)
                if 2 * len(listed) <= len(near):
                    break
            yield np.sort(near[listed]), background


def _split(
    power: Float32Array, strongest: FloatArray, grouped: FloatArray | float, shadowing_db: float
) -> tuple[IntArray, FloatArray]:
    """The rows of `power` that go on the list, and the mean power of the rest and of `grouped`."""
    variance = (shadowing_db * math.log(10) / 10) ** 2
    mean = math.exp(variance / 2)
    # With little shadowing, the error that is left is that of the interpolation.
    relative_std = max(math.sqrt(math.expm1(variance)), 0.5)
    # A few sites make most of the interference, so it is usually nearer its median than its mean.
    interference = np.maximum(power.sum(axis=0, dtype=float) - strongest, 0) + 1 + grouped
    fraction = mean * power / interference
    order = np.argsort(fraction.max(axis=1), kind="stable")
    omitted = relative_std * np.sqrt(np.cumsum(fraction[order] ** 2, axis=0).max(axis=1))
    far = min(int(np.searchsorted(omitted, _TOLERANCE)), len(power) - 16)
    return np.sort(order[far:]), mean * (power[order[:far]].sum(axis=0, dtype=float) + grouped)


@kernel
def _probe(
    blocks: RecordArray,
    probe_m: FloatArray,
    sites: RecordArray,
    cells: RecordArray,
    images_m: FloatArray,
) -> tuple[Float32Array, FloatArray]:
    """Each site's power at each probe without shadowing, and the strongest cell's there."""
    block, lanes = blocks[0], len(probe_m)
    power, strongest = np.zeros((len(sites), lanes), np.float32), np.zeros(lanes)
    for at in range(lanes):
        block.x[at], block.y[at] = probe_m[at, 0], probe_m[at, 1]
    for index in range(len(sites)):
        locate(block, lanes, sites[index], images_m)
        path_gain(block, lanes)
        for number in range(sites[index].first, sites[index].last):
            antenna_gain(block, lanes, cells[number])
            for at in range(lanes):
                received = exp2(block.power[at])
                power[index, at] += received
                strongest[at] = max(strongest[at], received)
    return power, strongest


@inline
def find_lists(
    list_of: IntArray, side_m: float, corner_m: FloatArray, position_m: FloatArray, lists: IntArray
) -> None:
    """Fill `lists` with the list for each position."""
    per_tile, west_m, south_m = 1 / side_m, corner_m[0], corner_m[1]
    for at in range(len(lists)):
        east = (position_m[at, 0] - west_m) * per_tile
        north = (position_m[at, 1] - south_m) * per_tile
        on_a_tile = 0 <= east < list_of.shape[0] and 0 <= north < list_of.shape[1]
        lists[at] = list_of[int(east), int(north)] if on_a_tile else 0


@inline
def background_at(background: Float32Array, index: int, east: float, north: float) -> float:
    """The background of list `index`, bilinearly interpolated at a position given in tiles."""
    u, v = (east - int(east)) * (_PROBES - 1), (north - int(north)) * (_PROBES - 1)
    i, j = int(u), int(v)
    u, v = u - i, v - j
    west = (1 - v) * background[index, i, j] + v * background[index, i, j + 1]
    other = (1 - v) * background[index, i + 1, j] + v * background[index, i + 1, j + 1]
    return (1 - u) * west + u * other
