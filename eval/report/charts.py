"""The charts of `evaluate`'s report."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from slice_env._jit.arrays import FloatArray
from slice_env.envs.exact import LineChart
from slice_env.eval.report import methods
from slice_env.eval.report.figures import WIDTH_IN, Chart, chart_of, new_axes
from slice_env.eval.report.lines import (
    FEW_POINTS,
    MAX_POINTS,
    MIN_REGRET,
    chart,
    legend_of,
    lines,
    logarithmic,
    means,
)
from slice_env.eval.report.tradeoff import Tradeoff, tradeoff_figure
from slice_env.eval.results import Results
from slice_env.eval.tables import MAX_SLICES
from slice_env.render.cell_map import CellMap
from slice_env.render.ground import Ground
from slice_env.render.scales import Scales
from slice_env.render.scene import Scene
from slice_env.render.style import MUTED_COLOUR, TEXT_COLOUR, colour_of, dashes_of, marker_of

MIN_RATE_MBPS = 1e-3
_MAX_VECTOR_CELLS = 1000
_MAP_SCALE = 0.65  # of the markers, which are sized for a frame of an animation


def network_chart(scene: Scene, ground: Ground) -> Chart:
    figure = Figure(figsize=(WIDTH_IN, 2.75))
    axes, key = figure.add_axes((0.16, 0.14, 0.65, 0.84)), figure.add_axes((0.82, 0.2, 0.02, 0.7))
    cell_map = CellMap(axes, key, ground, scene)
    cell_map.rescale(Scales.of([scene]).load)
    cell_map.show(scene)
    for dots in axes.lines:
        dots.set(ms=_MAP_SCALE * dots.get_markersize(), mew=_MAP_SCALE * dots.get_markeredgewidth())
    for artist in cell_map.moving:
        artist.set_rasterized(len(scene.load) > _MAX_VECTOR_CELLS)
    legend = {
        name: {"color": colour_of(index), "marker": marker_of(index), "linestyle": "none"}
        for index, name in enumerate(scene.agents[:MAX_SLICES] if len(scene.user_m) else ())
    }
    return chart_of(figure, "network", "Cells coloured by load, and users by slice", legend)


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
    run = math.ceil(len(steps) / (FEW_POINTS if dips > FEW_POINTS else MAX_POINTS))
    curves = {name: (means(steps, run), means(regret, run)) for name, regret in regrets.items()}
    along = "Step" if run == 1 else f"Step (means of {run:,} steps)"
    axes = lines(
        results,
        curves,
        along,
        "Regret" + " (lower bound)" * (not results.regret_is_exact),
        MIN_REGRET,
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    return [chart("regret_by_step", "Regret by step", axes, results, curves)]


def policy_charts(results: Results) -> dict[str, list[Chart]]:
    """For each policy that has any, the charts of the game's exact model."""
    return {
        name: [_exact_chart(name, stored) for stored in policy.charts]
        for name, policy in results.policies.items()
        if policy.charts
    }


def _exact_chart(policy: str, stored: LineChart) -> Chart:
    axes = new_axes(stored.x_label, stored.y_label)
    for index, (name, y) in enumerate(stored.lines.items()):
        (line,) = axes.plot(stored.x, y, label=name, marker=marker_of(index), markersize=3)
        line.set(color=MUTED_COLOUR if index else TEXT_COLOUR, dashes=dashes_of(index))
    axes.legend(frameon=False)
    heading = f"{policy}: {stored.title}"
    return chart_of(axes.figure, f"policy-{heading}", stored.title, {}, heading=heading)


def tradeoff_charts(results: Results, tradeoff: Tradeoff) -> list[Chart]:
    figure = tradeoff_figure(results, tradeoff)
    if figure is None:
        return []
    drawn = tradeoff.points(results)
    legend = legend_of(results, drawn, linestyle="none", markersize=6)
    return [chart_of(figure, "tradeoff", tradeoff.title, legend, drawn)]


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
        axes = lines(results, curves, "Rate (Mbit/s)", "Users at or below the rate (%)")
        # The typical policy sets the left edge, so that one that starves users cannot squeeze it.
        logarithmic(axes, "x", np.quantile(rates[:, 1], 0.25), rates[:, -1].max())
        axes.set_ylim(0, 101)
        charts[slice_] = chart(f"rates-{slice_}", slice_, axes, results, curves, slice_)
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
        axes = lines(results, curves, "Delay (ms)", "Packets not yet delivered (%)")
        for line in axes.lines:
            line.set_drawstyle("steps-post" if len(first.delay_ms) <= FEW_POINTS else "default")
        least = min(up[up > 0].min() for _, up in curves.values())
        logarithmic(axes, "y", min(least, allowed or least) / 2, 100)
        axes.set(xlim=(0, 1.04 * deadline_ms), ylim=(axes.get_ylim()[0], 130))
        guide: dict[str, Any] = {"color": MUTED_COLOUR, "linewidth": 0.9, "zorder": 1.8}
        axes.axvline(deadline_ms, **guide)
        axes.axhline(allowed, **guide)
        for name, (_, up) in curves.items():
            index = list(results.policies).index(name)
            axes.plot(deadline_ms, up[-1], **methods.line_style(index))
        charts[slice_] = chart(f"delays-{slice_}", slice_, axes, results, curves, slice_)
    return charts
