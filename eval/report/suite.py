"""The report of `slice-env suite`."""

import numpy as np
from matplotlib.figure import Figure

from slice_env.eval.report.charts import as_image
from slice_env.eval.report.page import template
from slice_env.eval.suite import tables
from slice_env.eval.suite.results import SuiteResults
from slice_env.render import style
from slice_env.suite import SUITE

LOWEST_SHOWN, HIGHEST_SHOWN = -1.0, 1.25


def suite_page(results: SuiteResults) -> str:
    with style.plot_style():
        chart = as_image(_score_figure(results))
    return template("suite.html").render(
        results=results,
        benchmarks={name: SUITE[name].benchmark for name in results.tasks},
        chart=chart,
        shown=(LOWEST_SHOWN, HIGHEST_SHOWN),
        tables=tables,
    )


def _score_figure(results: SuiteResults) -> Figure:
    """A row for each task, with each policy's score and interval. One off the scale is hollow."""
    tasks, policies = list(results.tasks), results.policies
    row_height = 0.22 + 0.1 * min(len(policies), 8)
    figure = Figure(figsize=(7.5, 0.9 + row_height * len(tasks)), layout="constrained")
    axes, lowest = figure.add_subplot(), 0.0
    for row, task in enumerate(results.tasks.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color=style.MUTED_COLOUR, alpha=0.08, linewidth=0)
        for index, name in enumerate(policies):
            if (score := task.policies[name].score) is None:
                continue
            mean, low, high = np.clip([value for _, value in score], LOWEST_SHOWN, HIGHEST_SHOWN)
            height = row + 0.8 * ((index + 0.5) / len(policies) - 0.5)
            colour, lowest = style.colour_of(index), min(lowest, low)
            fill = colour if mean == score.mean else "white"
            axes.plot([low, high], [height, height], color=colour)
            axes.plot(mean, height, marker=style.marker_of(index), color=colour, mfc=fill)
    for level, label in ((0, "rule"), (1, "bound")):
        axes.axvline(level, color=style.MUTED_COLOUR, linewidth=1, zorder=1)
        axes.text(level, -0.55, label, ha="center", va="bottom", color=style.MUTED_COLOUR)
    axes.set_xlim(lowest - 0.06, max(axes.get_xlim()[1], 1.06))
    axes.set(xlabel="Score", ylim=(len(tasks) - 0.5, -0.5))
    axes.set_yticks(range(len(tasks)), tasks)
    axes.grid(visible=False, axis="y")
    return figure
