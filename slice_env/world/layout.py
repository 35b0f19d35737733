"""The positions of the cells, and the area that their users occupy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.files import Origin, read_cells
from slice_env.scenario.network import NetworkSettings

_NEIGHBOURS = 8
_COVERAGE_M = (100.0, 500.0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites with their cells, which are numbered site by site. Positions are east and north."""

    site_m: FloatArray
    """(sites, 2)"""
    site: IntArray
    """(cells,): the site of each cell."""
    azimuth_deg: FloatArray
    """(cells,): clockwise from north, NaN for an omnidirectional cell."""
    power_dbm: FloatArray
    """(cells,): NaN for the scenario's power."""
    coverage_m: float
    """Users stay within this distance of a site."""
    images_m: FloatArray
    """(6, 2): the offsets of the wrap-around images. It has no rows without wrap-around."""
    origin: Origin | None = None
    """Where a map's (0, 0) is. The hexagonal layout has none."""
    carrier: IntArray | None = None
    """(cells,): only cells with the same number interfere. None if they all do."""

    @classmethod
    def of(cls, network: NetworkSettings) -> "Layout":
        return _hexagonal(network) if network.cells is None else _mapped(network)

    @property
    def cells(self) -> int:
        return len(self.site)

    @property
    def cell_m(self) -> FloatArray:
        return self.site_m[self.site]

    @cached_property
    def sector_m(self) -> FloatArray:
        """(cells, 2): the middle of each sector, or the site of an omnidirectional cell."""
        azimuth = np.radians(self.azimuth_deg)
        ahead = np.nan_to_num(np.column_stack([np.sin(azimuth), np.cos(azimuth)]))
        return self.cell_m + ahead * self.coverage_m / 2

    @cached_property
    def periphery(self) -> FloatArray:
        """(cells,): the squared distance of each sector from the centre, over the mean of those."""
        squared = np.square(self.sector_m - self.sector_m.mean(axis=0)).sum(axis=1)
        return squared / max(squared.mean(), 1e-9)

    def by_carrier(self) -> Iterator[tuple["Layout", IntArray, IntArray]]:
        """For each carrier: its layout, and the numbers that its sites and cells have here."""
        carrier = np.zeros(self.cells, np.int64) if self.carrier is None else self.carrier
        for number in np.unique(carrier):
            cells = np.flatnonzero(carrier == number)
            sites, site = np.unique(self.site[cells], return_inverse=True)
            part = replace(
                self,
                site_m=self.site_m[sites],
                site=site,
                azimuth_deg=self.azimuth_deg[cells],
                power_dbm=self.power_dbm[cells],
                carrier=None,
            )
            yield part, sites, cells

    @cached_property
    def neighbours(self) -> IntArray:
        """(sites, 8): the sites whose coverage overlaps each site's, padded with itself."""
        reach = self.coverage_m * (1.8 if self.origin is None else 1.0)
        nearest = nearest_sites(self.site_m, self.site_m, _NEIGHBOURS)
        itself = np.arange(len(self.site_m))[:, None]
        return np.where(nearest[0] <= reach, nearest[1], itself)


def max_cells(network: NetworkSettings) -> int:
    """How many cells a layout will have at most, known before it is built."""
    if network.cells is not None:
        return min(network.count or 57, network.cells.stat().st_size)
    return (3 * network.rings * (network.rings + 1) + 1) * network.sectors


def _hexagonal(network: NetworkSettings) -> Layout:
    rings, sectors = network.rings, network.sectors
    axes = network.spacing_m * np.array([[1.0, 0.0], [0.5, np.sqrt(0.75)]])
    q, r = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    inside = np.abs(q + r) <= rings
    q, r = q[inside], r[inside]
    order = np.argsort(q * q + q * r + r * r, kind="stable")
    site = np.repeat(np.arange(len(order)), sectors)[: network.count]
    site_m = (np.column_stack([q, r]) @ axes)[order[: site[-1] + 1]]

    turn_deg = (
        np.arange(len(site), dtype=float) % sectors * (360 / sectors if sectors > 1 else np.nan)
    )
    azimuth_deg: FloatArray = (network.azimuth_deg + turn_deg) % 360
    shift = complex(*(np.array([rings + 1, rings]) @ axes)) * np.exp(np.arange(6) * np.pi / 3 * 1j)
    images_m = np.column_stack([shift.real, shift.imag])[: 6 if network.wrap else 0]
    coverage_m = network.spacing_m / np.sqrt(3)
    return Layout(site_m, site, azimuth_deg, np.full(len(site), np.nan), coverage_m, images_m)


def _mapped(network: NetworkSettings) -> Layout:
    assert network.cells is not None
    cells = read_cells(network.cells, network)
    _, first, inverse = np.unique(cells.position_m, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first[inverse], kind="stable")
    first, site = np.unique(first[inverse][order], return_inverse=True)
    site_m = cells.position_m[first]
    gap_m = np.median(nearest_sites(site_m, site_m, 2)[0][:, 1])
    return Layout(
        site_m,
        site,
        cells.azimuth_deg[order].astype(float),
        cells.power_dbm[order].astype(float),
        network.coverage_m or float(np.clip(gap_m, *_COVERAGE_M)),
        np.zeros((0, 2)),
        cells.origin,
        None if cells.carrier is None else cells.carrier[order],
    )


def nearest_sites(
    site_m: FloatArray, point_m: FloatArray, count: int
) -> tuple[FloatArray, IntArray]:
    """Distances and indices of the `count` sites nearest each point; inf where there are fewer."""
    if len(site_m) * len(point_m) > 10**5:  # below that, importing the tree takes longer
        from scipy.spatial import KDTree

        return KDTree(site_m).query(point_m, range(1, count + 1))
    distance = np.linalg.norm(point_m[:, None] - site_m, axis=2)
    distance = np.pad(distance, ((0, 0), (0, count)), constant_values=np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distance, nearest, axis=1), nearest
