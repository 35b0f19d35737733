"""Learning curves, with a band over a method's runs."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator

from slice_env._jit.arrays import FloatArray
from slice_env.eval.report.figures import Chart
from slice_env.eval.report.lines import MAX_POINTS, MIN_REGRET, chart, lines, logarithmic, means
from slice_env.eval.results import Curve, PolicyResult
from slice_env.eval.statistics import estimate
from slice_env.eval.tables import Scored, metric_heading
from slice_env.game import Game
from slice_env.render.labels import capitalised
from slice_env.render.style import MUTED_COLOUR
from slice_env.train.validation import RULE

_LINEAR = ("reward", "return")
_BELOW_LEFT: dict[str, Any] = {"ha": "right", "va": "top", "color": MUTED_COLOUR}


def learning_charts(results: Scored, game: Game | None = None) -> list[Chart]:
    """On the validation seeds, and then as the learners logged them."""
    exact = [key for key, metric in game.metrics.items() if metric.exact] if game else []
    charts = []
    for kind, first in (("validation", "return"), ("learning", "reward")):
        runs = {name: _curves(policy, kind) for name, policy in results.policies.items()}
        for key in dict.fromkeys([first, "regret", *exact]):
            bands = {name: band for name in runs if (band := _band(runs[name], key)) is not None}
            if not bands:
                continue
            label = capitalised(metric_heading(key, results.regret_is_exact, game))
            label += f" ({results.bounds[key]})" if key in results.bounds else ""
            floor = None if key in _LINEAR else MIN_REGRET
            axes = lines(results, bands, "Steps of training", label, floor)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            # Methods that were trained on other tasks have met other rules.
            points = (point for name in bands for curve in runs[name] for point in curve)
            levels = sorted({point[RULE + key] for point in points if RULE + key in point})
            for level in levels:
                height = level if floor is None else max(level, floor)
                axes.axhline(height, color=MUTED_COLOUR, linewidth=0.9, zorder=1.8)
                place = axes.get_yaxis_transform()
                axes.annotate("rule", (1, height), (-1, -2), place, "offset points", **_BELOW_LEFT)
            if floor is not None and levels:
                drawn = np.maximum(
                    [*levels, *(y for band in bands.values() for y in band[1])], floor
                )
                logarithmic(axes, "y", drawn.min() / 1.3, drawn.max())
            elif levels:
                axes.margins(y=0.1)
            when = "on the validation seeds" if kind == "validation" else "while learning"
            name = capitalised(metric_heading(key, True, game))
            charts.append(chart(f"{kind}-{key}", f"{name} {when}", axes, results, bands))
    return charts


def _curves(policy: PolicyResult, kind: str) -> list[Curve]:
    return [getattr(run, f"{kind}_curve") for run in policy.runs] or [
        getattr(policy, f"{kind}_curve")
    ]


def _band(runs: list[Curve], key: str) -> FloatArray | None:
    """The steps, the mean over the runs, and the ends of its interval.

    The runs are interpolated to the steps of the first, as far as all of them reach.
    """
    points = [np.array([(at["steps"], at[key]) for at in run if key in at]).T for run in runs]
    if not all(len(run) for run in points):
        return None
    steps, (start, end) = points[0][0], np.transpose([run[0, [0, -1]] for run in points])
    steps = np.unique(steps.clip(start.max(), max(end.min(), start.max())))
    width = math.ceil(len(steps) / MAX_POINTS)
    values = np.array([means(np.interp(steps, *run), width) for run in points])
    return np.vstack([means(steps, width), estimate(values)])
