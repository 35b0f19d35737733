"""How each method is drawn. Its colour, dashes and marker all differ, so that it reads in grey."""

import colorsys
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from slice_env.render.style import COLOURS

_COLOURS = (*COLOURS, "#882255", "#999933", "#5B3FBF", "#8C8C8C", "#8C510A")
_MARKERS = "os^DvPX<>*p"
_DASHES = (
    (),
    (4, 1.5),
    (1, 1.2),
    (5, 1.2, 1, 1.2),
    (2, 2),
    (8, 2),
    (4, 1.2, 1, 1.2, 1, 1.2),
    (1, 3),
    (4, 4),
    (7, 1.5, 3, 1.5),
)
_GOLDEN_RATIO = 0.618034


def colour(index: int) -> str:
    if index < len(_COLOURS):
        return _COLOURS[index]
    return to_hex(colorsys.hls_to_rgb(index * _GOLDEN_RATIO % 1, 0.3 + 0.1 * (index % 3), 0.7))


def dashes(index: int) -> tuple[float, ...]:
    return _DASHES[index % len(_DASHES)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def line_style(index: int) -> dict[str, Any]:
    """For Matplotlib's `plot`."""
    return {
        "color": colour(index),
        "linestyle": (0, dashes(index)) if dashes(index) else "-",
        "marker": marker(index),
        "markersize": {"o": 4.5, "s": 4.2, "D": 4.2, "*": 7.5}.get(marker(index), 5.5),
        "markeredgecolor": "white",
        "markeredgewidth": 0.3,
    }


def outline(index: int, size: float) -> str:
    """The marker as the points of an SVG polygon about the origin."""
    style = MarkerStyle(marker(index))
    path = style.get_path().transformed(style.get_transform() + Affine2D().scale(100))
    points = np.array(path.to_polygons()[0]) * [size / 100, -size / 100]
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
