"""The figure of the NES study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slice_env.eval.studies.drawing import columns_of, finish
from slice_env.eval.studies.nes.claims import ARRIVALS_PER_S, FOUR_BLOCKING
from slice_env.eval.studies.nes.samples import ADMISSIONS
from slice_env.eval.studies.nes.summaries import PERCENTILES, Convergence, Service
from slice_env.eval.studies.ranges import RATE_MODELS, Panels
from slice_env.eval.studies.scpa.figure import KEY, LINE_STYLES, mark_published, plot_rate_models
from slice_env.render.style import MUTED_COLOUR, colour_of, marker_of

_SLICES = ("WAC, 1", "WAC, 0.5", "LAC, 0.5", "elastic")
_NAMES = {"nes": "NES", "wac": "WAC", "lac": "LAC", "optimum": "social optimum"}
_MIX = "Fraction of the arrivals with a minimum rate"


def draw(
    utility: Panels,
    gain: Panels,
    blocking: Panels,
    converging: dict[tuple[str, str], Convergence],
    four: dict[str, list[Service]],
) -> Figure:
    figure = Figure(figsize=(16, 12.5), layout="constrained")
    figure.suptitle(f"The NES game. {KEY}")
    axes = figure.subplot_mosaic("abc;def;ggg", height_ratios=[1, 1, 0.9])
    ylabel = "Network utility (mean log of Mbit/s)"
    plot_rate_models(axes["a"], _named(utility), "Allocation", _MIX, ylabel, percent=False)
    plot_rate_models(axes["b"], gain, "Traffic", "Arrivals a second", "Gain over static slicing")
    for end in (0.2, 1.0):
        mark_published(axes["b"], [ARRIVALS_PER_S[0], ARRIVALS_PER_S[-1]], [end, end])
    legend = "Admission, tuned to drop 1%"
    plot_rate_models(axes["c"], _named(blocking), legend, _MIX, "Blocking of all arrivals")
    _plot_convergence(axes["d"], converging)
    _plot_errors(axes["e"], converging)
    _plot_four_slices(axes["f"], four)
    _plot_rates(axes["g"], four)
    return figure


def _named(values: Panels) -> Panels:
    return {
        model: {_NAMES.get(name, name): line for name, line in lines.items()}
        for model, lines in values.items()
    }


def _plot_convergence(axes: Axes, converging: dict[tuple[str, str], Convergence]) -> None:
    x, width = np.arange(len(ADMISSIONS)), 0.4
    for index, model in enumerate(RATE_MODELS):
        mean, low, high = columns_of(converging[model, name].converged for name in ADMISSIONS)
        at, error = x + (index - 0.5) * width, [mean - low, high - mean]
        axes.bar(at, mean, width, yerr=error, color=colour_of(index), label=model)
    mark_published(axes, [-0.5, len(x) - 0.5], [0.976, 0.976])
    axes.set_xticks(x, ADMISSIONS)
    finish(axes, "Rates", "Admission control, and LAC's guard", "Random cases that converge")


def _plot_errors(axes: Axes, converging: dict[tuple[str, str], Convergence]) -> None:
    errors = {model: {"WAC": converging[model, "WAC"].errors} for model in RATE_MODELS}
    plot_rate_models(axes, errors, "Admission", "Round", "Median error of the weights")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:.0e}")
    axes.tick_params(which="minor", labelleft=False)
    mark_published(axes, [6.5, 7.5], [1e-4, 1e-4])


def _plot_four_slices(axes: Axes, four: dict[str, list[Service]]) -> None:
    x, width = np.arange(len(FOUR_BLOCKING)), 0.27
    axes.bar(x - width, FOUR_BLOCKING, width, color=MUTED_COLOUR, label="published")
    for index, (model, slices) in enumerate(four.items()):
        mean, low, high = columns_of(slice_.blocking for slice_ in slices)
        error = [mean - low, high - mean]
        axes.bar(x + index * width, mean, width, yerr=error, color=colour_of(index), label=model)
    axes.set_xticks(x, _SLICES)
    finish(axes, "Rates", "Slice, and its guarantee in Mbit/s", "Blocking")


def _plot_rates(axes: Axes, four: dict[str, list[Service]]) -> None:
    for model, slices in four.items():
        for index, (name, slice_) in enumerate(zip(_SLICES, slices, strict=True)):
            axes.plot(
                slice_.percentiles_mbps,
                np.array(PERCENTILES)[: len(slice_.percentiles_mbps)] / 100,
                linestyle=LINE_STYLES[model],
                color=colour_of(index),
                marker=marker_of(index),
                markersize=4,
                markevery=14,
                label=name if model == RATE_MODELS[0] else None,
            )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    finish(axes, "Slice, and its guarantee in Mbit/s", "User rate (Mbit/s)", "CDF of user rates")
