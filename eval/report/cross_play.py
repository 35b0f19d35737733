"""The cross-play table as a heat map."""

import io
import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from slice_env.eval.report.figures import WIDTH_IN, Chart, chart_of, paper_style, write_lines
from slice_env.eval.statistics import Interval
from slice_env.eval.tables import score_text
from slice_env.render.style import LOAD_COLOURS, TEXT_COLOUR, plot_style

Table = Mapping[str, Mapping[str, Interval | None]]
"""The row's return against the column."""

_CELL_WIDE, _CELL_TALL, _DPI = 1.5, 0.7, 130  # inches
_DARK = 0.7


def cross_play_png(table: Table) -> bytes:
    file = io.BytesIO()
    with plot_style():
        cross_play_figure(table).savefig(file, format="png", bbox_inches="tight", pad_inches=0.2)
    return file.getvalue()


def cross_play_figure(table: Table) -> Figure:
    count = len(table)
    figure = Figure((count * _CELL_WIDE, count * _CELL_TALL), _DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    mesh = _heat_map(axes, table, 12, with_intervals=True)
    _name(axes.xaxis, [textwrap.wrap(name, 18) for name in table])
    _name(axes.yaxis, [textwrap.wrap(name, max(24, len(name) // 4 + 6)) for name in table])
    axes.set_title("The slice's return\n(interquartile mean, and 95% interval)", size=11)
    key = axes.inset_axes((1 + 0.1 / count, 0, 0.08 / count, 1))
    bar = figure.colorbar(mesh, cax=key)
    bar.set_ticks([0, 1], labels=["worst in\nits column", "best in\nits column"])
    return figure


def cross_play_chart(table: Table) -> Chart:
    """At a column's width, where the methods go by number and there is no room for intervals."""
    count, title = len(table), "Return (darker is better in its column)"
    with paper_style():
        height = 0.42 + min(0.4 * count, 2.9)
        figure = Figure((WIDTH_IN, height))
        axes = figure.add_axes((0.12, 0.4 / height, 0.87, 1 - 0.42 / height))
        _heat_map(axes, table, min(8, 56 / count), with_intervals=False)
        for axis in (axes.xaxis, axes.yaxis):
            _name(axis, [[str(number)] for number in range(1, count + 1)])
        legend = {f"{at}: {name}": {"linestyle": "none"} for at, name in enumerate(table, 1)}
        return chart_of(figure, "cross_play", title, legend, heading=title)


def _heat_map(axes: Axes, table: Table, size: float, with_intervals: bool) -> QuadMesh:
    """Shades go by rank in each column: one poor method would flatten a scale of returns."""
    scores = [list(row.values()) for row in table.values()]
    mean = np.array([[_as_printed(score) for score in row] for row in scores])
    rank = 1 - (mean[:, None] < mean).sum(axis=1) / max(len(table) - 1, 1)
    rank[np.isnan(mean)] = np.nan
    mesh = axes.pcolormesh(rank, cmap=LOAD_COLOURS, vmin=0, vmax=1, edgecolors="white", lw=size / 6)
    for (row, column), shade in np.ndenumerate(rank):
        value, interval = score_text("return", scores[row][column])
        ink, middle = "white" if shade > _DARK else TEXT_COLOUR, column + 0.5
        height = row + (0.42 if with_intervals else 0.52)
        axes.text(middle, height, value, color=ink, ha="center", va="center", size=size)
        if with_intervals:
            axes.text(middle, row + 0.74, interval, color=ink, ha="center", va="center", size=7.5)
    axes.set(xlabel="All the other slices", ylabel="One slice")
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, labelcolor=TEXT_COLOUR)
    return mesh


def _as_printed(score: Interval | None) -> float:
    """Returns that read the same get the same shade."""
    return float(score_text("return", score)[0].replace(",", "")) if score else np.nan


def _name(axis: Axis, names: list[list[str]]) -> None:
    axis.set_ticks(np.arange(len(names)) + 0.5, [""] * len(names))
    labels = axis.get_ticklabels()
    for label, lines in zip(labels, names, strict=True):
        write_lines(label, lines)
    axis.set_ticklabels([label.get_text() for label in labels])
