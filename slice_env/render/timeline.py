"""An episode as charts over time, with a row for each slice."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slice_env._jit.arrays import FloatArray
from slice_env.render.fonts import write_name
from slice_env.render.scene import Reading
from slice_env.render.style import MUTED_COLOUR, TEXT_COLOUR, colour_of, dashes_of

MAX_SLICES = 12
_CHART_WIDE, _CHART_TALL = 4.2, 1.9  # in inches


def timeline_figure(steps: Sequence[dict[str, list[Reading]]], step_s: float, title: str) -> Figure:
    """`steps` has a core's `readings` after each step. Draw it within `plot_style`."""
    names, edges_s = (
        list(steps[0])[:MAX_SLICES],
        np.linspace(0, step_s * len(steps), len(steps) + 1),
    )
    columns = len(steps[0][names[0]])
    size = _CHART_WIDE * columns, _CHART_TALL * len(names) + 0.7
    figure = Figure(size, layout="constrained")
    if len(steps[0]) > len(names):
        title = f"{title} ({len(names)} of {len(steps[0])} slices)"
    write_name(figure.suptitle("", x=0.01, ha="left"), title, figure.bbox.width - 40)
    grid = figure.subplots(len(names), columns, sharex=True, squeeze=False)
    for row, name in enumerate(names):
        for column, axes in enumerate(grid[row]):
            _draw(axes, [step[name][column] for step in steps], edges_s, colour_of(row))
        write_name(grid[row, 0].set_ylabel("", weight="bold"), name, _CHART_TALL * figure.dpi * 0.8)
    for axes in grid[-1]:
        axes.set(xlabel="Time (s)", xlim=(0, edges_s[-1]))
    return figure


def _draw(axes: Axes, readings: list[Reading], edges_s: FloatArray, colour: str) -> None:
    """What was measured is a filled area, and each limit a line."""
    first, measured = readings[0], np.nan_to_num([reading.measured for reading in readings])
    axes.stairs(measured, edges_s, fill=True, color=colour, alpha=0.55, linewidth=0)
    top = measured.max()
    for index, label in enumerate(first.limits):
        values = np.array([reading.limits[label] for reading in readings])
        line = axes.stairs(values, edges_s, baseline=None, label=label, linewidth=1.1)
        line.set(color=MUTED_COLOUR if index else TEXT_COLOUR, linestyle=(0, dashes_of(index)))
        top = max(top, values.max())
    axes.set_ylim(0, 1.06 * top or 1)
    axes.grid(axis="y")
    axes.set_title(first.axis, loc="left", size=9)
    if first.limits:
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=7.5,
            borderaxespad=0, handlelength=1.5, handletextpad=0.3, columnspacing=0.7,
        )  # fmt: skip
