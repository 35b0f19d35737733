"""Curves and sweeps on axes, with their intervals."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval, estimate
from slice_env.eval.studies.curves import Curves
from slice_env.eval.studies.sweeps import Sweep
from slice_env.render.style import colour_of, marker_of


def plot(
    axes: Axes, lines: Curves, legend: str, xlabel: str, ylabel: str, *, percent: bool = True
) -> None:
    for index, (name, line) in enumerate(lines.items()):
        _line(axes, index, str(name), list(line), *columns_of(line.values()))
    axes.set_xticks(list(line), _labels(line))
    finish(axes, legend, xlabel, ylabel, percent=percent)


def finish(axes: Axes, legend: str, xlabel: str, ylabel: str, *, percent: bool = True) -> None:
    """Label the axes, and put the legend above them."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    if percent:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda fraction, _: f"{100 * fraction:g}%"))
    _grid_and_legend(axes, legend, 4)


def columns_of(intervals: Iterable[Interval]) -> FloatArray:
    """(3, intervals): the means, the low ends and the high ends."""
    return np.array([(y.mean, y.low, y.high) for y in intervals]).T


def draw_sweeps(title: str, panels: Sequence[Sequence[Sweep]]) -> Figure:
    """A grid with a row of axes for each row of `panels`."""
    rows, columns = len(panels), max(map(len, panels))
    figure = Figure(figsize=(3.8 * columns, 3.5 * rows), layout="constrained")
    figure.suptitle(f"{title} Bars are 95% intervals.")
    grid = figure.add_gridspec(rows, columns)
    for row, sweeps in enumerate(panels):
        for column, sweep in enumerate(sweeps):
            _plot_sweep(figure.add_subplot(grid[row, column]), sweep)
    return figure


def _plot_sweep(axes: Axes, sweep: Sweep) -> None:
    """Points are evenly spaced, whatever their values. Lines are offset so as not to overlap."""
    named, ticks = isinstance(sweep.points[0], str), _labels(sweep.points)
    for index, (mean, low, high) in enumerate(estimate(sweep.samples).swapaxes(0, 1)):
        offset = (index - (len(sweep.lines) - 1) / 2) * (0.15 if named else 0.04)
        x = np.arange(len(ticks)) + offset
        _line(axes, index, sweep.lines[index], x, mean, low, high, "" if named else "-")
    axes.set_xticks(range(len(ticks)), ticks, rotation=45 * (len("".join(ticks)) > 32))
    axes.set(xlabel=sweep.along, ylabel=sweep.quantity, yscale=sweep.scale)
    axes.set_xlim(-0.4, len(ticks) - 0.6)
    if sweep.scale == "log":  # The usual labels need the mathtext that our style turns off.
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelleft=False)
    _grid_and_legend(axes, None, 2 if len(sweep.lines) == 4 else 3)


def _line(
    axes: Axes,
    index: int,
    name: str,
    x: Any,
    mean: FloatArray,
    low: FloatArray,
    high: FloatArray,
    style: str = "-",
) -> None:
    options: dict[str, Any] = {"color": colour_of(index), "marker": marker_of(index), "ms": 4}
    axes.errorbar(x, mean, [mean - low, high - mean], label=name, linestyle=style, **options)


def _labels(points: Iterable[Any]) -> list[str]:
    return [point if isinstance(point, str) else f"{point:g}" for point in points]


def _grid_and_legend(axes: Axes, title: str | None, columns: int) -> None:
    axes.grid(axis="y")
    options: dict[str, Any] = {"columnspacing": 0.8, "handletextpad": 0.2, "frameon": False}
    options |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "fontsize": 9}
    axes.legend(title=title, ncols=columns, **options)
