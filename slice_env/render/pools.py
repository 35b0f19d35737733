"""A map of virtual resource pools."""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.spatial import KDTree, Voronoi

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import checked
from slice_env.games.pools.network import Pools, pool_of_cells
from slice_env.render.saving import check_picture, save_picture
from slice_env.render.style import COLOURS

_COLOURS = tuple(colour for colour in COLOURS if colour != "#000000")  # Labels are black.
_UNPOOLED_COLOUR = "#EEEEEE"
_OPACITY = 0.6
_MAX_LABELS = 150
_MAX_COORDINATE_M = 1e9


def draw_pools(position_m: ArrayLike, pools: Pools, path: str | Path) -> Figure:
    """Save a map of `pools` as PNG, SVG or PDF, and return its figure.

    `position_m` (cells, 2) is east and north. Each cell is drawn as its Voronoi region, in its
    pool's colour. Cells at one position are fanned out anticlockwise, like a site's sectors.
    """
    check_picture(Path(path))
    figure = _figure(
        checked("position", position_m, (None, 2), -_MAX_COORDINATE_M, _MAX_COORDINATE_M), pools
    )
    save_picture(figure, Path(path))
    return figure


def _figure(position_m: FloatArray, pools: Pools) -> Figure:
    pool_of = pool_of_cells(pools, len(position_m))
    centre_m, margin_m = _fan_out(position_m)
    tiles, edges, sides = _tiles(centre_m, margin_m)
    between = pool_of[sides[:, 0]] != pool_of[sides[:, 1]]
    colour = _colours(pools, pool_of[sides[between]])

    figure = Figure(figsize=(8, 7.6), layout="constrained")
    axes = figure.subplots()
    fill = [colour[pool] for pool in pool_of]
    axes.add_collection(PolyCollection(tiles, facecolors=fill, edgecolors="white", alpha=_OPACITY))
    axes.add_collection(LineCollection(list(edges[between]), colors="#222222", linewidths=1.4))
    axes.plot(*position_m.T, "^", color="#222222", markersize=4)
    if len(position_m) <= _MAX_LABELS:
        _label(axes, centre_m, pools)
    low, high = centre_m.min(axis=0) - margin_m, centre_m.max(axis=0) + margin_m
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    title = f"{pluralised(len(position_m), 'cell')} in {pluralised(len(pools), 'pool')}"
    axes.set(xlabel="East (m)", ylabel="North (m)", title=title)
    figure.legend(handles=_legend(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _fan_out(position_m: FloatArray) -> tuple[FloatArray, float]:
    """A distinct point for each cell, and the margin to leave around them."""
    sites, site_of, size = np.unique(position_m, axis=0, return_inverse=True, return_counts=True)
    spacing_m = 100.0
    if len(sites) > 1:
        spacing_m = float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))
    centre_m = position_m.copy()
    for site in np.flatnonzero(size > 1):
        angle = np.pi / 6 + 2 * np.pi * np.arange(size[site]) / size[site]
        centre_m[site_of.ravel() == site] += spacing_m / 3 * np.c_[np.cos(angle), np.sin(angle)]
    return centre_m, max(spacing_m / 2, 0.03 * float(np.ptp(centre_m, axis=0).max()))


def _tiles(centre_m: FloatArray, margin_m: float) -> tuple[list[FloatArray], FloatArray, IntArray]:
    """Each cell's polygon, the edges between cells (edges, 2, 2), and the cells on their sides."""
    cells, middle_m = len(centre_m), centre_m.mean(axis=0)
    scale_m = np.abs(centre_m - middle_m).max() + margin_m
    # Four far points close the outer polygons, and let all cells lie on one line.
    guards = 10 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    diagram = Voronoi(np.vstack([(centre_m - middle_m) / scale_m, guards]))
    corner_m = diagram.vertices * scale_m + middle_m
    tiles = [corner_m[diagram.regions[region]] for region in diagram.point_region[:cells]]
    inner = diagram.ridge_points.max(axis=1) < cells
    return tiles, corner_m[np.array(diagram.ridge_vertices)[inner]], diagram.ridge_points[inner]


def _colours(pools: Pools, touching: IntArray) -> list[str]:
    """Grey for a cell alone. Otherwise the least used colour that no neighbouring pool has."""
    colour = [_UNPOOLED_COLOUR] * len(pools)
    used: Counter[str] = Counter()
    for index, pool in enumerate(pools):
        if len(pool) > 1:
            near = {colour[other] for other in touching[(touching == index).any(axis=1)].flat}
            colour[index] = min(_COLOURS, key=lambda choice: (choice in near, used[choice]))
            used[colour[index]] += 1
    return colour


def _label(axes: Axes, centre_m: FloatArray, pools: Pools) -> None:
    """Write each cell's number, and that of its pool, since colours repeat."""
    size = 10 if len(centre_m) <= 20 else 7
    for index, pool in enumerate(pools):
        for cell in pool:
            place = (centre_m[cell, 0], centre_m[cell, 1])
            text = f"{cell}\nP{index}" if len(pool) > 1 else f"{cell}"
            axes.annotate(
                text, place, (5, 0), textcoords="offset points", va="center", fontsize=size
            )


def _legend() -> list[Patch | Line2D]:
    return [
        Patch(facecolor=_COLOURS[0], alpha=_OPACITY, label="Pooled cell (P: its pool)"),
        Patch(facecolor=_UNPOOLED_COLOUR, edgecolor="#999999", label="Cell on its own"),
        Line2D([], [], marker="^", color="#222222", linestyle="", label="Site"),
    ]
