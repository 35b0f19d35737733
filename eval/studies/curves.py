"""Means along lines: from samples, into tables, and onto axes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.findings import mean_of
from slice_env.render.style import colour_of, marker_of

Row = dict[str, Any]
Curves = dict[Any, dict[Any, Interval]]
"""Means by the name of a line, and then by the place along it."""


def curves(rows: Iterable[Row], line: str, along: str, value: str) -> Curves:
    """The mean of `value`, by `line` and then by `along`."""
    groups: dict[Any, dict[Any, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        groups[row[line]][row[along]].append(row[value])
    return {name: {x: mean_of(ys) for x, ys in group.items()} for name, group in groups.items()}


def table(line: str, along: str, **values: Curves) -> list[Row]:
    return [
        {line: name, along: x, "quantity": quantity, **mean.model_dump()}
        for quantity, lines in values.items()
        for name, points in lines.items()
        for x, mean in points.items()
    ]


def highest(lines: Curves) -> tuple[Interval, Any, Any]:
    """The largest mean, its line, and its place."""
    points = ((mean, name, x) for name, line in lines.items() for x, mean in line.items())
    return max(points, key=lambda point: point[0].mean)


def near(measured: float, published: float) -> bool:
    """Whether a figure is within a fifth of the published one."""
    return abs(measured - published) <= abs(published) / 5


def plot(axes: Axes, lines: Curves, legend: str, xlabel: str, ylabel: str) -> None:
    """Draw fractions as percentages, with their intervals."""
    for index, (name, line) in enumerate(lines.items()):
        mean, low, high = np.array([(y.mean, y.low, y.high) for y in line.values()]).T
        look: dict[str, Any] = {"color": colour_of(index), "marker": marker_of(index), "ms": 4}
        axes.errorbar(list(line), mean, [mean - low, high - mean], label=str(name), **look)
    axes.set_xticks(list(line), list(map(str, line)))
    finish(axes, legend, xlabel, ylabel)


def finish(axes: Axes, legend: str, xlabel: str, ylabel: str) -> None:
    """Label axes of percentages, with the legend above them."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda part, _: f"{100 * part:g}%"))
    axes.grid(axis="y")
    look: dict[str, Any] = {"columnspacing": 0.8, "handletextpad": 0.3, "frameon": False}
    look |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "fontsize": 9}
    axes.legend(title=legend, ncols=4, **look)
