"""Neighbour lists, which keep the cost per user from growing with the network.

The plane is cut into square tiles. The power from each site on a user's tile's list is computed
exactly. All other sites count as background interference: their mean power, interpolated between
probes on the tile. A site is left to the background as long as the shadowing that is thereby
averaged out stays a small fraction of the interference.

Planning a tile weighs every site. In a large network it weighs the near ones, and takes the rest in
groups from `far_field`, so that the time is nearly linear in the sites. There a tile is planned
only once a user stands on it. A tile's list does not depend on when it is planned.
"""

import math
import threading
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from slice_env._io.progress import logged_progress
from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray, RecordArray
from slice_env._jit.compiled import inline, kernel
from slice_env.world.approximations import exp2
from slice_env.world.layout import Layout, nearest_sites
from slice_env.world.propagation import BLOCK, antenna_gain, locate, path_gain

if TYPE_CHECKING:
    from scipy.spatial import KDTree

    from slice_env.world.far_field import SiteTree

_MAX_WITHOUT_LISTS = 64  # sites
# The standard deviation of the background over the interference, at the worst probe.
_TOLERANCE = 0.025
_PROBES = 4  # along each side of a tile
_MAX_TILES = 2**22
_MAX_WITHOUT_GROUPS = 2048  # sites
_MAX_PLANNED_AT_ONCE = 2048  # sites
_NEAR_SITES = (96, 384, 1536)  # How many are weighed singly; more where the list is a long one.
_PLANNING = threading.Lock()  # Not an attribute, so that a world can be pickled.


class Neighbourhoods(NamedTuple):
    """List 0 holds every site, and is the fallback outside the tiles that are planned."""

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


class Planner:
    """Plans the `lists` of one carrier. With `exact`, or with few sites, there is list 0 alone."""

    def __init__(
        self,
        layout: Layout,
        sites: RecordArray,
        cells: RecordArray,
        shadowing_db: float,
        *,
        exact: bool,
        may_group: bool = True,
    ) -> None:
        self._layout, self._sites, self._cells, self._std_db = layout, sites, cells, shadowing_db
        self._groups = may_group and len(sites) > _MAX_WITHOUT_GROUPS
        has_tiles = len(sites) > _MAX_WITHOUT_LISTS and not exact
        no_tiles = 1.0, np.zeros(2), np.zeros((0, 0), np.bool_)
        side_m, corner_m, covered = _tiles(layout) if has_tiles else no_tiles
        self._pending: BoolArray = covered
        whole = np.array([0, len(sites)]), np.arange(len(sites))
        list_of, silence = np.zeros(self._pending.shape, np.int64), np.zeros((1, _PROBES, _PROBES))
        self.lists = Neighbourhoods(side_m, corner_m, list_of, *whole, silence.astype(np.float32))
        """Replaced and never changed, since other threads may be reading it."""
        self.is_lazy = has_tiles and len(sites) > _MAX_PLANNED_AT_ONCE
        """Whether `cover` must see the users before they are measured."""
        if has_tiles and not self.is_lazy:
            self.plan_all()

    def __deepcopy__(self, memo: object) -> Self:
        """Copies of a world share what has been planned."""
        return self

    def plan_all(self) -> None:
        self._plan(np.argwhere(self._pending))

    def cover(self, position_m: FloatArray) -> None:
        """Plan the tiles under these positions, with shape (users, 2)."""
        place = (position_m - self.lists.corner_m) * (1 / self.lists.side_m)  # as `find_lists` does
        tiles = place[((place >= 0) & (place < self._pending.shape)).all(axis=1)].astype(np.int64)
        with _PLANNING:
            tiles = tiles[self._pending[*tiles.T]]
            if len(tiles):
                self._plan(np.unique(tiles, axis=0))

    def _plan(self, tiles: IntArray) -> None:
        old, progress = self.lists, logged_progress()
        probes = np.mgrid[:_PROBES, :_PROBES].reshape(2, -1).T / (_PROBES - 1)
        probes_m = old.corner_m + (tiles[:, None] + probes) * old.side_m
        lists, backgrounds = [], []
        for near, background in (self._in_groups if self._groups else self._singly)(probes_m):
            lists.append(near)
            backgrounds.append(background)
            progress("Planning neighbour lists", len(lists) / len(tiles))
        list_of = old.list_of.copy()
        list_of[*tiles.T] = len(old.background) + np.arange(len(tiles))
        powers = np.array(backgrounds, np.float32).reshape(-1, _PROBES, _PROBES)
        self.lists = old._replace(
            list_of=list_of,
            start=np.append(old.start, old.start[-1] + np.cumsum(list(map(len, lists)))),
            site=np.concatenate([old.site, *lists]),
            background=np.concatenate([old.background, powers]),
        )
        self._pending[*tiles.T] = False

    def _singly(self, probes_m: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """For each tile: the sites on its list, and the mean power of the rest at its probes."""
        blocks = np.zeros(1, BLOCK)
        for probe_m in probes_m:
            powers = _probe(blocks, probe_m, self._sites, self._cells, self._layout.images_m)
            yield _split(*powers, 0.0, self._std_db)

    def _in_groups(self, probes_m: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """As `_singly`. A list may take up to half of the sites that are weighed singly."""
        from slice_env.world.far_field import near_and_far

        blocks, images_m, (tree, index) = np.zeros(1, BLOCK), self._layout.images_m, self._trees
        for batch_m in np.array_split(probes_m, len(probes_m) // 1000 + 1):  # so Ctrl-C is heard
            reaches_m = index.query(batch_m.mean(axis=1), [_NEAR_SITES[0]])[0][:, 0]
            for probe_m, reach_m in zip(batch_m, reaches_m, strict=True):
                for count in _NEAR_SITES:
                    if count > _NEAR_SITES[0]:
                        reach_m = index.query(probe_m.mean(axis=0), [count])[0][0]
                    # The reach is from the tile's middle, and its corners need neighbours too.
                    reach_m += math.dist(probe_m[0], probe_m[-1]) / 2
                    near, far = near_and_far(blocks, probe_m, tree, images_m, reach_m)
                    powers = _probe(blocks, probe_m, self._sites.take(near), self._cells, images_m)
                    listed, background = _split(*powers, far, self._std_db)
                    if 2 * len(listed) <= len(near):
                        break
                yield np.sort(near[listed]), background

    @cached_property
    def _trees(self) -> tuple["SiteTree", "KDTree"]:
        from scipy.spatial import KDTree

        from slice_env.world.far_field import site_tree

        return site_tree(self._sites, self._cells), KDTree(self._layout.site_m)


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
