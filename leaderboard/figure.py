"""The picture of the results: each method's normalised score, and beside it its score."""

import hashlib
import io
import json
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from leaderboard.methods import TASK_IDS
from leaderboard.standings import Standing, Standings
from leaderboard.tables import NOT_YET_RUN
from slice_env.eval.report import methods as palette
from slice_env.eval.statistics import Interval
from slice_env.render import style

DIGEST_KEY = "Plotted"
"""The PNG's text of this name is a hash of its points and labels. Pixels differ among machines."""
_AGGREGATE = "aggregate"
_ROWS = {task: float(row) for row, task in enumerate(TASK_IDS)} | {_AGGREGATE: len(TASK_IDS) + 0.3}
_LOWEST_NORMALISED, _LOWEST_SCORE = -0.2, -100.0
_SCORE_TICKS = (-100, -30, -10, -3, -1, -0.5, 0, 0.5, 1)
_MINUS = "\N{MINUS SIGN}"
_RULE = {"color": "black", "linewidth": 1.6}


def picture(standings: Standings) -> bytes:
    with style.plot_style():
        figure, png = _drawn(standings), io.BytesIO()
        figure.savefig(png, dpi=110, metadata={DIGEST_KEY: _digest(figure), "Software": None})
    return png.getvalue()


def _drawn(standings: Standings) -> Figure:
    learners = [row for row in standings.rows if not row.method.is_rule]
    height_in = 1.3 + len(_ROWS) * max(0.3, 0.105 * len(learners))
    figure = Figure(figsize=(9.5, height_in), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for index, row in enumerate(learners):
        offset = 0.76 * ((index + 0.5) / len(learners) - 0.5)
        for name, estimate in _normalised(row).items():
            _point(left, estimate, _ROWS[name] + offset, _LOWEST_NORMALISED, _style(index, row))
        for task, estimate in row.score.items():
            _point(right, estimate, _ROWS[task] + offset, _LOWEST_SCORE, _style(index, row))
    for row in standings.rows:
        for name, estimate in _normalised(row).items() if row.method.is_rule else ():
            if estimate is not None:
                left.plot([estimate.mean] * 2, _ROWS[name] + np.array([-0.46, 0.46]), **_RULE)
    right.plot([0, 0], [-0.5, len(TASK_IDS) - 0.5], **_RULE, zorder=1.5)
    _frame(left, right)
    for task in TASK_IDS:
        if not any(task in row.score for row in learners):
            right.text(-0.5, _ROWS[task], NOT_YET_RUN, ha="center", va="center", color="grey")

    handles = [Line2D([], [], **_style(index, row)) for index, row in enumerate(learners)]
    handles.append(Line2D([], [], color="black", marker="|", ms=12, mew=1.6, linestyle="none"))
    labels = [
        row.method.label.replace("`", "").replace("$", r"\$")
        + " (open track)" * (row.method.track == "open")
        for row in learners
    ]
    figure.legend(handles, [*labels, "rule"], loc="outside upper center", ncols=5, frameon=False)
    return figure


def _normalised(row: Standing) -> dict[str, Interval | None]:
    return row.normalised | {_AGGREGATE: row.aggregate}


def _style(index: int, row: Standing) -> dict[str, Any]:
    """In grey, the marker tells the method, and a hollow one the open track."""
    colour = palette.colour(index)
    fill = "white" if row.method.track == "open" else colour
    marker = palette.marker(index)
    return {"color": colour, "mfc": fill, "marker": marker, "ms": 5.5, "mew": 1.2, "ls": "none"}


def _point(
    axes: Axes, estimate: Interval | None, height: float, lowest: float, look: dict[str, Any]
) -> None:
    """One that lies off the scale is drawn at its end, with its value."""
    if estimate is None:
        return
    mean, low, high = np.maximum([estimate.mean, estimate.low, estimate.high], lowest)
    axes.plot([low, high], [height, height], color=look["color"], linewidth=1.2)
    axes.plot(mean, height, **look, zorder=3)
    if estimate.mean < lowest:
        text = f"off the scale, at {estimate.mean:.2f}".replace("-", _MINUS)
        axes.annotate(text, (high, height), (6, 0), textcoords="offset points", va="center", size=7)


def _frame(left: Axes, right: Axes) -> None:
    lowest = [
        min(np.min(line.get_xdata()) for line in a.lines) if a.lines else 0 for a in (left, right)
    ]
    left.set_xlim(min(lowest[0], 0) - 0.03, 1.03)
    left.set_xlabel("Normalised: 0 is idle, and 1 the bound")
    right.set_xscale("symlog", linthresh=1, linscale=1.2)
    right.set_xticks(_SCORE_TICKS, [f"{tick:g}".replace("-", _MINUS) for tick in _SCORE_TICKS])
    right.minorticks_off()
    right.set_xlim(1.2 * min(lowest[1], -1), 1.15)
    right.set_xlabel(f"Score: 0 is the rule, and 1 the bound\nlogarithmic below {_MINUS}1")
    left.set_yticks(list(_ROWS.values()), list(_ROWS))
    left.get_yticklabels()[-1].set_fontweight("bold")
    left.set_ylim(_ROWS[_AGGREGATE] + 0.5, -0.5)
    for axes, level in (left, 0), (left, 1), (right, 1):
        axes.axvline(level, color=style.MUTED_COLOUR, linewidth=0.6, zorder=1)
    for axes in (left, right):
        axes.grid(visible=False, axis="y")
        axes.tick_params(axis="y", length=0)
        for row in list(_ROWS.values())[::2]:
            axes.axhspan(row - 0.5, row + 0.5, color=style.MUTED_COLOUR, alpha=0.08, linewidth=0)


def _digest(figure: Figure) -> str:
    points = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    labels = [text for axes in figure.axes for text in (*axes.texts, *axes.get_yticklabels())]
    plotted = (
        [[f"{number:z.3f}" for number in np.ravel(line)] for line in points],
        [text.get_text() for text in (*labels, *figure.legends[0].get_texts())],
    )
    return hashlib.sha256(json.dumps(plotted).encode()).hexdigest()
