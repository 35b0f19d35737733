"""The report's figure of blocking against dropping."""

from matplotlib.figure import Figure

from slice_env.eval.results import Results
from slice_env.eval.statistics import Interval
from slice_env.render.style import FAINT, colour_of, marker_of

_TUNED_TO = 1.0  # per cent of dropping
_LINEAR_UP_TO = 2.0  # per cent. Beyond it the axes are logarithmic, to fit careless policies too.
_TICKS = (0, 1, 2, 5, 10, 20, 50, 100)


def tradeoff_figure(results: Results) -> Figure | None:
    """A point for each policy, with its 95% intervals. It is None if nobody was admitted."""
    points = [
        (index, dropping, blocking)
        for index, policy in enumerate(results.policies.values())
        if (dropping := policy.metrics.get("dropping"))
        and (blocking := policy.metrics.get("blocking"))
    ]
    if not points:
        return None
    figure = Figure(figsize=(4.4, 3.1))
    axes = figure.add_axes((0.17, 0.15, 0.79, 0.82), xlabel="Dropping (%)", ylabel="Blocking (%)")
    axes.grid()
    axes.axvline(_TUNED_TO, color=FAINT, linewidth=0.9, dashes=(4, 2))
    for index, dropping, blocking in points:
        centre = 100 * dropping.mean, 100 * blocking.mean
        arms = _arms(blocking), _arms(dropping)
        axes.errorbar(*centre, *arms, marker_of(index), color=colour_of(index), elinewidth=1.2)

    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_TICKS, labels=map(str, _TICKS))
        axis.set_ticks([], minor=True)
    axes.set_xlim(-0.15, max(_LINEAR_UP_TO, *(125 * point[1].high for point in points)))
    axes.set_ylim(-0.25, max(_LINEAR_UP_TO, *(125 * point[2].high for point in points)))
    return figure


def _arms(interval: Interval) -> list[list[float]]:
    return [[100 * (interval.mean - interval.low)], [100 * (interval.high - interval.mean)]]
