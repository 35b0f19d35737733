"""The map of a scene: cells coloured by load, and users by slice."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from slice_env._io.text import pluralised
from slice_env.render.ground import Ground
from slice_env.render.scales import Range
from slice_env.render.scene import Scene
from slice_env.render.style import LOAD_COLOURS, TEXT_COLOUR, colour_of, marker_of

MAX_USERS = 1500
_MAX_MARKED_SITES = 400
_EVEN_AREA = {"s": 0.88, "D": 0.85, "^": 1.15, "v": 1.15}


def marker_size(users: int) -> float:
    """In points, on a map about five inches wide."""
    return min(115 / max(users, 1) ** 0.5, 8.0)


def sampled(scene: Scene, ground: Ground) -> Scene:
    """`scene` with the users that are drawn. A greater crowd would bury the cells."""
    shown = np.flatnonzero(ground.holds(scene.user_m))
    shown = shown[np.linspace(0, len(shown) - 1, min(len(shown), MAX_USERS)).round().astype(int)]
    return replace(scene, user_m=scene.user_m[shown], user_slice=scene.user_slice[shown])


def describe_map(scene: Scene, ground: Ground) -> str:
    """What is on the map, and what is not."""
    parts, users = [pluralised(len(scene.load), "cell")], len(scene.user_m)
    within = int(ground.holds(scene.user_m).sum())
    if users:
        parts.append(pluralised(users, "user"))
    if within < users:
        parts.append(f"{users - within:,} off the map")
    if within > MAX_USERS:
        parts.append(f"{MAX_USERS:,} drawn")
    return ", ".join(parts)


class CellMap:
    """Draws on `axes`, with the key to the load on `key`."""

    def __init__(self, axes: Axes, key: Axes, ground: Ground, scene: Scene) -> None:
        self._ground = ground
        (west, south), side = ground.corner_m, ground.side_m
        axes.set(xlim=(west, west + side), ylim=(south, south + side), aspect="equal")
        axes.set(xlabel="East (m)", ylabel="North (m)")
        axes.locator_params(nbins=5)
        wall = min(0.8, 10 / np.sqrt(len(ground.tiles_m)))
        self._tiles = PolyCollection(ground.tiles_m, cmap=LOAD_COLOURS, ec="#A9A5B5", lw=wall)
        axes.add_collection(self._tiles)
        self._key = axes.figure.colorbar(self._tiles, cax=key, label=scene.load_label)
        marked = ground.site_m[: None if len(ground.site_m) <= _MAX_MARKED_SITES else 0]
        sites = axes.plot(
            *marked.T, "P", color=TEXT_COLOUR, mec="white", mew=0.5, ms=7 * wall, zorder=3
        )
        self._users = [
            axes.plot([], [], marker_of(index), color=colour_of(index), mec="white")[0]
            for index in range(len(scene.agents))
        ]
        self.moving: list[Artist] = [self._tiles, *self._users, *sites]
        """What must be drawn again after `show`, from the bottom up."""

    def rescale(self, load: Range) -> None:
        self._tiles.set_clim(*load)
        self._key.outline.set_visible(False)

    def show(self, scene: Scene) -> None:
        scene = sampled(scene, self._ground)
        self._tiles.set_array(np.nan_to_num(scene.load))
        size = marker_size(len(scene.user_m))
        for index, dots in enumerate(self._users):
            dots.set_data(*scene.user_m[scene.user_slice == index].T)
            dots.set_markersize(size * _EVEN_AREA.get(marker_of(index), 1))
            dots.set_markeredgewidth(0.1 * size)
