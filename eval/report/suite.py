"""The report of `slice-env suite`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from slice_env._io.writing import write_atomically
from slice_env.eval.latex import TABLE_FILE, write_tables
from slice_env.eval.report import methods
from slice_env.eval.report.figures import WIDTH_IN, as_image, chart_of, paper_style, write_figures
from slice_env.eval.report.page import template
from slice_env.eval.statistics import Interval
from slice_env.eval.suite.playing import benchmark_of
from slice_env.eval.suite.results import SuiteResults
from slice_env.eval.suite.tables import suite_tables
from slice_env.render import style

HIGHEST_SHOWN = 1.25


class _Scale(NamedTuple):
    """A chart of figures that run from `origin` at 0 to the bound at 1."""

    name: str
    """For its file."""
    label: str
    origin: str
    lowest_shown: float
    policies: list[str]
    rows: Mapping[str, list[Interval | None]]
    """By the row's name, each policy's figure."""


def write_suite_report(results: SuiteResults, path: Path) -> None:
    """Write the page, and beside it the tables for LaTeX and the figures."""
    scales, tables = _scales(results), suite_tables(results)
    with style.plot_style():
        images = [as_image(_figure(scale, 7.5)) for scale in scales]
    with paper_style():
        charts = [
            chart_of(_figure(scale, WIDTH_IN), scale.name, scale.label, _legend(scale))
            for scale in scales
        ]
    page = template("suite.html").render(
        results=results,
        benchmarks={name: benchmark_of(name, results.edition) for name in results.tasks},
        charts=zip(scales, images, strict=True),
        policies=scales[0].policies,
        highest_shown=HIGHEST_SHOWN,
        tables=tables,
    )
    write_tables(path.with_name(TABLE_FILE), tables)
    write_figures(path.parent, charts)
    write_atomically(path, page)


def _scales(results: SuiteResults) -> list[_Scale]:
    def by_task(shown: SuiteResults, figure: str) -> dict[str, list[Interval | None]]:
        return {
            name: [getattr(task.policies[policy], figure) for policy in shown.policies]
            for name, task in shown.tasks.items()
        }

    scores = _Scale("scores", "Score", "rule", -1.0, results.policies, by_task(results, "score"))
    if results.edition == 1:
        return [scores]
    ruled = results.with_rule()
    rows = {"aggregate": list(ruled.aggregate.values())} | by_task(ruled, "normalised")
    return [_Scale("normalised", "Normalised score", "idle", -0.25, ruled.policies, rows), scores]


def _legend(scale: _Scale) -> dict[str, dict[str, Any]]:
    return {name: _point_style(index) for index, name in enumerate(scale.policies)}


def _point_style(index: int) -> dict[str, Any]:
    return {"color": methods.colour(index), "marker": methods.marker(index), "linestyle": "none"}


def _figure(scale: _Scale, width_in: float) -> Figure:
    """Each policy's figure and interval in each row. One that is off the scale is hollow."""
    rows, count = list(scale.rows), len(scale.policies)
    row_height = (0.22 + 0.1 * min(count, 10)) * (width_in / 7.5) ** 0.6
    figure = Figure(figsize=(width_in, 0.9 + row_height * len(rows)), layout="constrained")
    axes, lowest = figure.add_subplot(), 0.0
    for row, estimates in enumerate(scale.rows.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color=style.MUTED_COLOUR, alpha=0.08, linewidth=0)
        for index, estimate in enumerate(estimates):
            if estimate is None:
                continue
            ends = [value for _, value in estimate]
            mean, low, high = np.clip(ends, scale.lowest_shown, HIGHEST_SHOWN)
            height = row + 0.8 * ((index + 0.5) / count - 0.5)
            colour, lowest = methods.colour(index), min(lowest, low)
            fill = colour if mean == estimate.mean else "white"
            axes.plot([low, high], [height, height], color=colour)
            axes.plot(mean, height, mfc=fill, **_point_style(index))
    for level, label in ((0, scale.origin), (1, "bound")):
        axes.axvline(level, color=style.MUTED_COLOUR, linewidth=1, zorder=1)
        axes.text(level, -0.55, label, ha="center", va="bottom", color=style.MUTED_COLOUR)
    axes.set_xlim(lowest - 0.06, max(axes.get_xlim()[1], 1.06))
    axes.set(xlabel=scale.label, ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), rows)
    axes.grid(visible=False, axis="y")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so that a legend leaves it as it is
    return figure
