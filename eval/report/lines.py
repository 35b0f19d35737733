"""Charts with a line for each method."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from slice_env._jit.arrays import FloatArray
from slice_env.eval.report import methods
from slice_env.eval.report.figures import Chart, Legend, chart_of, new_axes
from slice_env.eval.tables import Scored, suffix_of

MIN_REGRET = 1e-6
MAX_POINTS, FEW_POINTS = 200, 16
_MARKER_SPACING = 0.22  # of the chart's diagonal

Curves = Mapping[str, Sequence[FloatArray] | FloatArray]
"""For each policy: the points along x and y, and maybe the low and high ends of a band."""


def lines(results: Scored, curves: Curves, along: str, up: str, floor: float | None = None) -> Axes:
    """With `floor`, the y axis is logarithmic and stops there."""
    axes, order = new_axes(along, up), list(results.policies)
    opacity = min(0.17, 0.6 / len(curves))  # Bands that overlap must not hide the lines.
    for name, (x, *heights) in curves.items():
        index = order.index(name)
        y, *band = heights if floor is None else np.maximum(heights, floor)
        # Markers are staggered, so that lines which coincide all show.
        every = (_MARKER_SPACING * index / len(order), _MARKER_SPACING)
        is_sparse = len(x) <= FEW_POINTS or not np.isfinite(y).all()
        axes.plot(x, y, markevery=None if is_sparse else every, **methods.line_style(index))
        if band and (band[0] < band[1]).any():
            axes.fill_between(x, *band, color=methods.colour(index), alpha=opacity, linewidth=0)
    if floor is not None:
        drawn = np.maximum(np.concatenate([curve[1] for curve in curves.values()]), floor)
        drawn = drawn[np.isfinite(drawn)]
        logarithmic(axes, "y", drawn.min(initial=1.0), drawn.max(initial=floor))
    return axes


def chart(
    name: str, title: str, axes: Axes, results: Scored, drawn: Iterable[str], heading: str = ""
) -> Chart:
    return chart_of(axes.figure, name, title, legend_of(results, drawn), drawn, heading)


def legend_of(results: Scored, drawn: Iterable[str], **style: Any) -> Legend:
    return {
        name + suffix_of(policy): methods.line_style(index) | style
        for index, (name, policy) in enumerate(results.policies.items())
        if name in drawn
    }


def means(values: FloatArray, width: int) -> FloatArray:
    """The mean of each `width` values in turn."""
    starts = np.arange(0, len(values), width)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """Whole decades from `low` to `high`, with ticks in plain numbers."""
    first = np.floor(np.log10(low) + 1e-9)
    last = max(np.ceil(np.log10(high)), first + 1)
    margin = 0.03 * (last - first)
    axes.set(**{f"{which}scale": "log", f"{which}lim": 10 ** np.array([first - margin, last])})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=9, subs=(1,) if last - first > 2 else (1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("e-0", "e-"))
