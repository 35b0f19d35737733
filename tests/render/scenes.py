"""Scenes, and pixels, for the tests."""

import numpy as np
from matplotlib.colors import to_rgb

from slice_env.render.scene import Scene

ODD_NAMES = (
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "$x$",
    "$\\nonsense{$",
    "_a",
    "{{ 7*7 }}",
    "a\x1b[31m\n\x00\u202eb",
    "视频切片",
    "L" * 199 + "9",
)


def scene(**changes):
    """Two cells side by side, and a user of each slice."""
    agents = changes.get("agents", ("web", "video"))
    fields = {
        "step": 1,
        "agents": agents,
        "cell_m": np.array([[0.0, 0.0], [200.0, 0.0]]),
        "azimuth_deg": np.full(2, np.nan),
        "load": np.array([0.0, 2.0]),
        "load_label": "load",
        "user_m": np.array([[-40.0, -50.0], [240.0, 50.0]]),
        "user_slice": np.array([0, 1]),
        "panels": {"rate (Mbit/s)": np.arange(1.0, len(agents) + 1)},
        "coverage_m": 115.0,
    }
    return Scene(**fields | changes)


def pixels_of(frame, colour, within=2):
    """The rows and the columns at which a frame has a colour."""
    return np.nonzero(np.abs(frame - 255 * np.array(to_rgb(colour))).max(axis=2) <= within)
