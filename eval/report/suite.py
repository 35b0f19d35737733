"""The report of `slice-env suite`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from slice_env._io.writing import write_atomically
from slice_env.eval.latex import TABLE_FILE, write_tables
from slice_env.eval.report import methods
from slice_env.eval.report.figures import WIDTH_IN, as_image, chart_of, paper_style, write_figures
from slice_env.eval.report.page import template
from slice_env.eval.suite import tables
from slice_env.eval.suite.results import SuiteResults
from slice_env.render import style
from slice_env.suite import SUITE

LOWEST_SHOWN, HIGHEST_SHOWN = -1.0, 1.25


def write_suite_report(results: SuiteResults, path: Path) -> None:
    """Write the page, and beside it the table for LaTeX and the figure."""
    legend = {name: _point_style(index) for index, name in enumerate(results.policies)}
    with style.plot_style():
        image = as_image(_score_figure(results, 7.5))
    with paper_style():
        chart = chart_of(_score_figure(results, WIDTH_IN), "scores", "Scores", legend)
    page = template("suite.html").render(
        results=results,
        benchmarks={name: SUITE[name].benchmark for name in results.tasks},
        chart=image,
        shown=(LOWEST_SHOWN, HIGHEST_SHOWN),
        tables=tables,
    )
    write_tables(path.with_name(TABLE_FILE), [tables.suite_table(results)])
    write_figures(path.parent, [chart])
    write_atomically(path, page)


def _point_style(index: int) -> dict[str, Any]:
    return {"color": methods.colour(index), "marker": methods.marker(index), "linestyle": "none"}


def _score_figure(results: SuiteResults, width_in: float) -> Figure:
    """A row for each task, with each policy's score and interval. One off the scale is hollow."""
    tasks, policies = list(results.tasks), results.policies
    row_height = (0.22 + 0.1 * min(len(policies), 10)) * (width_in / 7.5) ** 0.6
    figure = Figure(figsize=(width_in, 0.9 + row_height * len(tasks)), layout="constrained")
    axes, lowest = figure.add_subplot(), 0.0
    for row, task in enumerate(results.tasks.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color=style.MUTED_COLOUR, alpha=0.08, linewidth=0)
        for index, name in enumerate(policies):
            if (score := task.policies[name].score) is None:
                continue
            mean, low, high = np.clip([value for _, value in score], LOWEST_SHOWN, HIGHEST_SHOWN)
            height = row + 0.8 * ((index + 0.5) / len(policies) - 0.5)
            colour, lowest = methods.colour(index), min(lowest, low)
            fill = colour if mean == score.mean else "white"
            axes.plot([low, high], [height, height], color=colour)
            axes.plot(mean, height, mfc=fill, **_point_style(index))
    for level, label in ((0, "rule"), (1, "bound")):
        axes.axvline(level, color=style.MUTED_COLOUR, linewidth=1, zorder=1)
        axes.text(level, -0.55, label, ha="center", va="bottom", color=style.MUTED_COLOUR)
    axes.set_xlim(lowest - 0.06, max(axes.get_xlim()[1], 1.06))
    axes.set(xlabel="Score", ylim=(len(tasks) - 0.5, -0.5))
    axes.set_yticks(range(len(tasks)), tasks)
    axes.grid(visible=False, axis="y")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so that a legend leaves it as it is
    return figure
