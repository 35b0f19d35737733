"""The patch of ground that stands for each cell on a map."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.render.scene import Scene

_CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)
_MAX_NEIGHBOURS = 96


@dataclass(frozen=True)
class Ground:
    site_m: FloatArray
    """(sites, 2)"""
    tiles_m: list[FloatArray]
    """For each cell, the corners (corners, 2) of the covered ground that is nearest to it."""
    corner_m: FloatArray
    """(2,): the south-west corner of a square that holds every tile."""
    side_m: float

    @classmethod
    def of(cls, scene: Scene) -> "Ground":
        site_m, coverage_m = np.unique(scene.cell_m, axis=0), scene.coverage_m
        side_m = float(np.ptp(site_m, axis=0).max() + 2 * coverage_m) * 1.06
        corner_m = (site_m.min(axis=0) + site_m.max(axis=0) - side_m) / 2
        return cls(site_m, tiles(scene.cell_m, scene.azimuth_deg, coverage_m), corner_m, side_m)

    def holds(self, point_m: FloatArray) -> BoolArray:
        """Whether each of the points, with shape (points, 2), is on the map."""
        east, north = np.abs(point_m - self.corner_m - self.side_m / 2).T
        return np.maximum(east, north) <= self.side_m / 2


def tiles(cell_m: FloatArray, azimuth_deg: FloatArray, coverage_m: float) -> list[FloatArray]:
    """Cells at one site split its ground by azimuth, or evenly unless each has its own."""
    site_m, site = np.unique(cell_m, axis=0, return_inverse=True)
    angle = np.radians(_facing_deg(site.ravel().tolist(), azimuth_deg))
    # Nudged towards its azimuth, a cell is the nearest one throughout its sector.
    nudge_m = 1e-3 * np.minimum(_gaps_m(site_m), coverage_m)[site.ravel(), None]
    return _regions(cell_m + nudge_m * np.column_stack([np.sin(angle), np.cos(angle)]), coverage_m)


def _gaps_m(site_m: FloatArray) -> FloatArray:
    return KDTree(site_m).query(site_m, k=2)[0][:, 1]


def _facing_deg(site: list[int], azimuth_deg: FloatArray) -> FloatArray:
    cells_at: dict[int, list[int]] = {}
    for cell, its_site in enumerate(site):
        cells_at.setdefault(its_site, []).append(cell)
    facing_deg = azimuth_deg % 360.0
    for cells in cells_at.values():
        sorted_deg = np.sort(facing_deg[cells])
        if np.isnan(sorted_deg).any() or len(set(sorted_deg)) < len(cells):
            clockwise = sorted(cells, key=lambda cell: np.nan_to_num(facing_deg[cell], nan=360))
            turn_deg = np.arange(len(cells)) * 360 / len(cells)
            facing_deg[clockwise] = np.nan_to_num(sorted_deg[0]) + turn_deg
    return facing_deg


def _regions(centre_m: FloatArray, coverage_m: float) -> list[FloatArray]:
    """Voronoi regions, each within a disc. Points are complex numbers here."""
    nearest = range(1, min(len(centre_m), _MAX_NEIGHBOURS) + 1)
    centre, regions = centre_m @ np.array([1, 1j]), []
    for middle, near in zip(centre, KDTree(centre_m).query(centre_m, nearest)[1], strict=True):
        corners, reach_m = (coverage_m * _CIRCLE).tolist(), coverage_m
        for neighbour in (centre[near[1:]] - middle).tolist():
            if abs(neighbour) > 2 * reach_m:
                break
            corners = _nearer_than(neighbour, corners)
            reach_m = max(map(abs, corners))
        regions.append((np.array(corners) + middle).view(float).reshape(-1, 2))
    return regions


def _nearer_than(neighbour: complex, corners: list[complex]) -> list[complex]:
    """The part of a convex polygon that is nearer to 0 than to `neighbour`."""
    beyond = [((corner - neighbour / 2) * neighbour.conjugate()).real for corner in corners]
    if max(beyond) <= 0:
        return corners
    kept = []
    for at, corner in enumerate(corners):
        if (beyond[at - 1] > 0) != (beyond[at] > 0):
            part = beyond[at] / (beyond[at] - beyond[at - 1])
            kept.append(corner + part * (corners[at - 1] - corner))
        if beyond[at] <= 0:
            kept.append(corner)
    return kept
