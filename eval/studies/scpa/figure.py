"""The figure of the SCPA study, and curves under both rate models, which `nes` draws too."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from slice_env.eval.studies.drawing import columns_of, finish, plot
from slice_env.eval.studies.ranges import Panels
from slice_env.eval.studies.scpa.samples import DEFAULT_DENSITY
from slice_env.render.style import MUTED_COLOUR, colour_of, marker_of

KEY = "Solid: Shannon rates. Dashed: CQI rates. Grey: published. Bars are 95% intervals."
LINE_STYLES = {"Shannon": "-", "CQI": "--"}


def draw(
    gain: Panels,
    loss: Panels,
    rounds: Panels,
    patterns: Panels,
    thirds: Panels,
    envy: dict[str, list[float]],
) -> Figure:
    figure = Figure(figsize=(14, 8.6), layout="constrained")
    figure.suptitle(f"The SCPA game at equilibrium. {KEY}")
    axes, usual = figure.subplots(2, 3).ravel(), f"at {DEFAULT_DENSITY} users a cell"
    _by_alpha(axes[0], gain, "Users a cell", "Gain over static slicing")
    mark_published(axes[0], [0.25, 1], [0.5, 0.5])
    _by_alpha(axes[1], loss, "Users a cell", "Loss against the optimum (upper bound)")
    mark_published(axes[1], [0.25, 1], [0.05, 0.05])
    _by_alpha(axes[2], rounds, f"Tolerance, {usual}", "Rounds of best responses", percent=False)
    mark_published(axes[2], [0.25, 1, np.nan, 2.7, 3.3], [8, 8, np.nan, 16, 16])
    _by_alpha(axes[3], patterns, f"Hotspots, {usual}", "Gain over static slicing")
    names = {1: "1 (α = 1)", 2: "2 (α = 4)", 3: "3"}
    named = {model: {names[n]: lines[n] for n in lines} for model, lines in thirds.items()}
    _by_alpha(axes[4], named, "Slice", "Own gain over static")
    axes[4].set_xlabel("α of slice 3")
    _plot_envy(axes[5], envy)
    return figure


def plot_rate_models(
    axes: Axes, values: Panels, legend: str, xlabel: str, ylabel: str, *, percent: bool = True
) -> None:
    """Solid curves for Shannon rates, and dashed ones of the same colours for CQI rates."""
    plot(axes, values["Shannon"], legend, xlabel, ylabel, percent=percent)
    for index, name in enumerate(values["Shannon"]):
        line = values["CQI"].get(name, {})
        if line:
            mean, low, high = columns_of(line.values())
            axes.errorbar(
                list(line),
                mean,
                [mean - low, high - mean],
                linestyle=LINE_STYLES["CQI"],
                color=colour_of(index),
                marker=marker_of(index),
                markersize=4,
                markerfacecolor="none",
            )


def mark_published(axes: Axes, x: list[float], y: list[float]) -> None:
    axes.plot(x, y, color=MUTED_COLOUR, linewidth=3, alpha=0.5, zorder=1)


def _by_alpha(axes: Axes, values: Panels, title: str, label: str, *, percent: bool = True) -> None:
    axes.set_xscale("log")
    plot_rate_models(axes, values, title, "α of all slices", label, percent=percent)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.axhline(0, color=MUTED_COLOUR, linewidth=0)


def _plot_envy(axes: Axes, envy: dict[str, list[float]]) -> None:
    """As a ratio of equivalent rates, which is 0 where every swap leaves some user nothing."""
    for model, log_ratios in envy.items():
        axes.ecdf(np.exp(log_ratios), color=colour_of(0), linestyle=LINE_STYLES[model], label=model)
    mark_published(axes, [1, 1], [0, 1])
    finish(axes, "Envy", "Rate after the best swap over rate before", "CDF over random cases")
    axes.set_ylim(0, 1.02)
