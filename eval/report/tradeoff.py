"""The report's figure of one percentage against another that it is traded against."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from slice_env.eval.report import methods
from slice_env.eval.report.figures import new_axes
from slice_env.eval.results import Results
from slice_env.eval.statistics import Interval
from slice_env.eval.tables import metric_heading
from slice_env.game import Game
from slice_env.render.labels import capitalised
from slice_env.render.style import MUTED_COLOUR

_LINEAR_UP_TO = 2.0  # per cent. Beyond it the axes are logarithmic, to fit poor policies too.
_TICKS = (0, 1, 2, 5, 10, 20, 50, 100)


class Tradeoff(NamedTuple):
    """Keeping the metric `x` at or below `limit` raises `y`. With no limit, `x` buys `y`."""

    x: str
    y: str
    limit: float | None
    x_label: str
    y_label: str

    @classmethod
    def of(cls, game: Game) -> "Tradeoff | None":
        for name, metric in game.metrics.items():
            if other := metric.traded_against:
                x, y = (other, name) if metric.limit is None else (name, other)
                x_label, y_label = (metric_heading(name, True, game) for name in (x, y))
                return cls(x, y, metric.limit, x_label, y_label)
        return None

    @property
    def title(self) -> str:
        return capitalised(f"{self.y_label} against {self.x_label}")

    def points(self, results: Results) -> dict[str, tuple[Interval, Interval]]:
        """Of the policies that have both metrics."""
        return {
            name: (x, y)
            for name, policy in results.policies.items()
            if (x := policy.metrics.get(self.x)) and (y := policy.metrics.get(self.y))
        }


def tradeoff_figure(results: Results, tradeoff: Tradeoff) -> Figure | None:
    """A point for each policy, with its 95% intervals. It is None if there are no points."""
    names = list(results.policies)
    points = [(names.index(name), *point) for name, point in tradeoff.points(results).items()]
    if not points:
        return None
    xlabel, ylabel = (f"{capitalised(label)} (%)" for label in (tradeoff.x_label, tradeoff.y_label))
    axes = new_axes(xlabel, ylabel)
    figure = axes.figure
    assert isinstance(figure, Figure)
    for index, x, y in points:
        centre = 100 * x.mean, 100 * y.mean
        bars = _error_bars(y), _error_bars(x)
        style: Any = methods.line_style(index) | {"linestyle": "none", "markersize": 6}
        axes.errorbar(*centre, *bars, elinewidth=0.9, **style)
    if tradeoff.limit is None:
        return figure

    axes.axvline(100 * tradeoff.limit, color=MUTED_COLOUR, linewidth=0.9, dashes=(4, 2))
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_TICKS, labels=map(str, _TICKS))
        axis.set_ticks([], minor=True)
    axes.set_xlim(-0.15, max(_LINEAR_UP_TO, *(125 * point[1].high for point in points)))
    axes.set_ylim(-0.25, max(_LINEAR_UP_TO, *(125 * point[2].high for point in points)))
    return figure


def _error_bars(interval: Interval) -> list[list[float]]:
    return [[100 * (interval.mean - interval.low)], [100 * (interval.high - interval.mean)]]
