"""The report's figures. Names stay out of them: the page sets those as text beside each."""

import base64
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from slice_env._jit.arrays import FloatArray
from slice_env.envs.exact import LineChart
from slice_env.eval.report.tradeoff import Tradeoff, tradeoff_figure
from slice_env.eval.results import Results
from slice_env.game import Game
from slice_env.render.cell_map import CellMap
from slice_env.render.ground import Ground
from slice_env.render.scales import Scales
from slice_env.render.scene import Scene
from slice_env.render.style import MUTED_COLOUR, TEXT_COLOUR, colour_of, dashes_of, marker_of

MIN_REGRET = 1e-6
MIN_RATE_MBPS = 1e-3
MAX_SLICES = 24
_MAX_POINTS, _FEW_POINTS = 200, 16
_MAX_VECTOR_CELLS = 1000

Curves = Mapping[str, tuple[FloatArray, FloatArray]]
"""The points along x and y, for each policy."""


@dataclass(frozen=True)
class Chart:
    title: str
    image: str
    """A data URL."""
    policies: tuple[str, ...] = ()


def as_image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def network_chart(scene: Scene, ground: Ground) -> Chart:
    figure = Figure(figsize=(5.2, 4.3))
    axes, key = figure.add_axes((0.14, 0.11, 0.7, 0.87)), figure.add_axes((0.855, 0.2, 0.02, 0.7))
    cell_map = CellMap(axes, key, ground, scene)
    cell_map.rescale(Scales.of([scene]).load)
    cell_map.show(scene)
    for artist in cell_map.moving:
        artist.set_rasterized(len(scene.load) > _MAX_VECTOR_CELLS)
    return Chart("Cells coloured by load, and users by slice", as_image(figure))


def regret_charts(results: Results) -> list[Chart]:
    regrets = {
        name: np.array(policy.regret_by_step)
        for name, policy in results.policies.items()
        if policy.regret_by_step
    }
    if not regrets:
        return []
    # Regret that keeps dropping to zero would fill a logarithmic chart with upright lines.
    dips = max(np.count_nonzero(np.diff(regret > MIN_REGRET)) for regret in regrets.values())
    steps = np.arange(1.0, len(next(iter(regrets.values()))) + 1)
    run = math.ceil(len(steps) / (_FEW_POINTS if dips > _FEW_POINTS else _MAX_POINTS))
    curves = {name: (_means(steps, run), _means(regret, run)) for name, regret in regrets.items()}
    along = "Step" if run == 1 else f"Step (means of {run:,} steps)"
    axes = _lines(results, curves, along, _regret_label(results), MIN_REGRET)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    return [_chart("Regret by step", axes, curves)]


def learning_charts(results: Results, game: Game | None = None) -> list[Chart]:
    charts, names = [], {"reward": "Reward", "regret": "Regret"}
    labels = names | {"regret": _regret_label(results)}
    for key, metric in game.metrics.items() if game else ():
        if metric.exact and key not in names:
            names[key] = metric.label or key.replace("_", " ").capitalize()
            labels[key] = names[key] + (
                f" ({results.bounds[key]})" if key in results.bounds else ""
            )
    for key, label in labels.items():
        curves = {}
        for name, policy in results.policies.items():
            points = [(at["steps"], at[key]) for at in policy.learning_curve if key in at]
            if points:
                steps, values = np.array(points, float).T
                run = math.ceil(len(steps) / _MAX_POINTS)
                curves[name] = _means(steps, run), _means(values, run)
        if curves:
            floor = None if key == "reward" else MIN_REGRET
            axes = _lines(results, curves, "Steps of training", label, floor)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            charts.append(_chart(f"{names[key]} while learning", axes, curves))
    return charts


def policy_charts(results: Results) -> dict[str, list[Chart]]:
    """For each policy that has any, the charts of the game's exact model."""
    return {
        name: [Chart(chart.title, as_image(line_figure(chart))) for chart in policy.charts]
        for name, policy in results.policies.items()
        if policy.charts
    }


def line_figure(chart: LineChart) -> Figure:
    figure = Figure(figsize=(4.4, 3.1))
    axes = figure.add_axes((0.17, 0.15, 0.79, 0.82), xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid()
    for index, (name, y) in enumerate(chart.lines.items()):
        (line,) = axes.plot(chart.x, y, label=name, marker=marker_of(index), markersize=3.5)
        line.set(
            color=MUTED_COLOUR if index else TEXT_COLOUR, dashes=dashes_of(index), linewidth=1.7
        )
    axes.legend(frameon=False, fontsize=9)
    return figure


def tradeoff_charts(results: Results, tradeoff: Tradeoff) -> list[Chart]:
    figure = tradeoff_figure(results, tradeoff)
    if figure is None:
        return []
    return [Chart(tradeoff.title, as_image(figure), tuple(tradeoff.points(results)))]


def rate_charts(results: Results) -> dict[str, Chart]:
    """The distribution of users' rates in each slice that had users, all on one scale."""
    by_slice: dict[str, dict[str, tuple[FloatArray, FloatArray]]] = {}
    for slice_ in results.slices:
        for name, policy in results.policies.items():
            if slice_ in policy.rate_percentiles:
                rate = np.maximum(policy.rate_percentiles[slice_], MIN_RATE_MBPS)
                by_slice.setdefault(slice_, {})[name] = rate, np.linspace(0, 100, len(rate))
    rates = np.array([rate for curves in by_slice.values() for rate, _ in curves.values()])
    charts = {}
    for slice_, curves in list(by_slice.items())[:MAX_SLICES]:
        axes = _lines(results, curves, "Rate (Mbit/s)", "Users at or below the rate (%)")
        # The typical policy sets the left edge, so that one that starves users cannot squeeze it.
        _logarithmic(axes, "x", np.quantile(rates[:, 1], 0.25), rates[:, -1].max())
        axes.set_ylim(0, 101)
        charts[slice_] = _chart(slice_, axes, curves)
    return charts


def delay_charts(results: Results) -> dict[str, Chart]:
    """For each slice, the complementary distribution of its delays, with its deadline and SLA."""
    charts: dict[str, Chart] = {}
    for slice_ in results.slices:
        by_policy = {name: policy.delays.get(slice_) for name, policy in results.policies.items()}
        delays = {name: cdf for name, cdf in by_policy.items() if cdf}
        if not delays or len(charts) == MAX_SLICES:
            continue
        curves = {
            name: (np.array([0, *cdf.delay_ms]), 100 * np.array([1, *cdf.undelivered]))
            for name, cdf in delays.items()
        }
        first = next(iter(delays.values()))
        deadline_ms, allowed = first.delay_ms[-1], 100 * (1 - first.reliability)
        axes = _lines(results, curves, "Delay (ms)", "Packets not yet delivered (%)")
        for line in axes.lines:
            line.set_drawstyle("steps-post" if len(first.delay_ms) <= _FEW_POINTS else "default")
        least = min(up[up > 0].min() for _, up in curves.values())
        _logarithmic(axes, "y", min(least, allowed or least) / 2, 100)
        axes.set(xlim=(0, 1.04 * deadline_ms), ylim=(axes.get_ylim()[0], 130))
        guide: dict[str, Any] = {"color": MUTED_COLOUR, "linewidth": 0.9, "zorder": 1.8}
        axes.axvline(deadline_ms, **guide)
        axes.axhline(allowed, **guide)
        for name, (_, up) in curves.items():
            index = list(results.policies).index(name)
            axes.plot(deadline_ms, up[-1], "o", color=colour_of(index), markersize=4)
        charts[slice_] = _chart(slice_, axes, curves)
    return charts


def _regret_label(results: Results) -> str:
    return "Regret" if results.regret_is_exact else "Regret (lower bound)"


def _chart(title: str, axes: Axes, curves: Curves) -> Chart:
    assert isinstance(axes.figure, Figure)
    return Chart(title, as_image(axes.figure), tuple(curves))


def _lines(
    results: Results, curves: Curves, along: str, up: str, floor: float | None = None
) -> Axes:
    """A line for each policy. With `floor`, the y axis is logarithmic and stops there."""
    # Margins are fixed because fitting them would take most of the report's time.
    axes = Figure(figsize=(4.4, 3.1)).add_axes((0.17, 0.15, 0.79, 0.82), xlabel=along, ylabel=up)
    axes.grid()
    for name, (x, y) in curves.items():
        index = list(results.policies).index(name)
        (line,) = axes.plot(
            x, y if floor is None else np.maximum(y, floor), marker="o" * (len(x) == 1)
        )
        line.set(color=colour_of(index), dashes=dashes_of(index), linewidth=1.7)
    if floor is not None:
        drawn = np.maximum(np.concatenate([y for _, y in curves.values()]), floor)
        drawn = drawn[np.isfinite(drawn)]
        _logarithmic(axes, "y", drawn.min(initial=1.0), drawn.max(initial=floor))
    return axes


def _means(values: FloatArray, run: int) -> FloatArray:
    """The mean of each `run` values in turn."""
    starts = np.arange(0, len(values), run)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """Whole decades from `low` to `high`, with ticks in plain numbers."""
    first = np.floor(np.log10(low) + 1e-9)
    last = max(np.ceil(np.log10(high)), first + 1)
    margin = 0.03 * (last - first)
    axes.set(**{f"{which}scale": "log", f"{which}lim": 10 ** np.array([first - margin, last])})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=9, subs=(1,) if last - first > 2 else (1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("e-0", "e-"))
