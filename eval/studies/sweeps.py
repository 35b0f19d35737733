"""A quantity measured along one setting, for several values of another, on the same instances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slice_env.arrays import Floats
from slice_env.eval.statistics import Interval
from slice_env.render.style import colour_of, marker_of

_RESAMPLES = 4000


def estimate(samples: Floats, of_means: Callable[[Floats], Floats] = np.asarray) -> Floats:
    """A function of the means over the first axis, and the ends of its 95% bootstrap interval.

    They come on a new first axis. `of_means` must leave its own first axis alone.
    """
    count = len(samples)
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    mean = of_means(samples.mean(axis=0)[None])[0]
    again = of_means(np.tensordot(times / count, samples, 1))
    low, high = np.quantile(again, [0.025, 0.975], axis=0)
    return np.array([mean, np.minimum(low, mean), np.maximum(high, mean)])


def interval(estimated: Floats) -> Interval:
    mean, low, high = estimated
    return Interval(mean=mean, low=low, high=high)


@dataclass(frozen=True)
class Sweep:
    """`samples` has shape (instances, lines, points). NaN marks a point that could not be had."""

    quantity: str
    along: str
    points: Sequence[Any]
    lines: Sequence[str]
    samples: Floats
    scale: str = "linear"

    @property
    def mean(self) -> Floats:
        return self.samples.mean(axis=0)

    def at(self, line: int, point: int) -> Interval:
        return interval(estimate(self.samples[:, line, point]))

    def rises(self) -> bool:
        return rises(self.samples)

    def falls(self) -> bool:
        return rises(-self.samples)

    def rows(self) -> list[dict[str, Any]]:
        found = np.moveaxis(estimate(self.samples), 0, -1)
        return [
            {"quantity": self.quantity, "line": line, "along": self.along, "at": point}
            | dict(zip(("mean", "low", "high"), found[row, column].tolist(), strict=True))
            for row, line in enumerate(self.lines)
            for column, point in enumerate(self.points)
        ]

    def plot(self, axes: Axes) -> None:
        """Points are evenly spaced, whatever their values. Lines are nudged apart."""
        named = isinstance(self.points[0], str)
        for index, (mean, low, high) in enumerate(estimate(self.samples).swapaxes(0, 1)):
            nudge = (index - (len(self.lines) - 1) / 2) * (0.15 if named else 0.04)
            axes.errorbar(
                np.arange(len(mean)) + nudge,
                mean,
                [mean - low, high - mean],
                label=self.lines[index],
                color=colour_of(index),
                marker=marker_of(index),
                markersize=4,
                linestyle="" if named else "-",
            )
        ticks = [point if named else f"{point:g}" for point in self.points]
        axes.set_xticks(range(len(ticks)), ticks, rotation=45 * (len("".join(ticks)) > 32))
        axes.set(xlabel=self.along, ylabel=self.quantity, yscale=self.scale)
        axes.set_xlim(-0.4, len(ticks) - 0.6)
        if self.scale == "log":  # The usual labels need the mathtext that our style turns off.
            axes.yaxis.set_major_formatter("{x:g}")
            axes.tick_params(which="minor", labelleft=False)
        axes.grid(axis="y")
        columns = 2 if len(self.lines) == 4 else 3
        look: dict[str, Any] = {"columnspacing": 0.8, "handletextpad": 0.2, "frameon": False}
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, fontsize=9, **look)


def rises(samples: Floats) -> bool:
    """Whether means rise at every step of the last axis, and beyond doubt from end to end."""
    _, least, _ = estimate(samples[..., -1] - samples[..., 0])
    return bool(np.all(np.diff(samples.mean(axis=0)) > 0) and np.all(least > 0))


def draw(title: str, panels: Sequence[Sequence[Sweep]]) -> Figure:
    """A grid with a row of axes for each row of `panels`."""
    rows, columns = len(panels), max(map(len, panels))
    figure = Figure(figsize=(3.8 * columns, 3.5 * rows), layout="constrained")
    figure.suptitle(f"{title} Bars are 95% intervals.")
    grid = figure.add_gridspec(rows, columns)
    for row, sweeps in enumerate(panels):
        for column, sweep in enumerate(sweeps):
            sweep.plot(figure.add_subplot(grid[row, column]))
    return figure
