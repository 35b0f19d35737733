"""The figure of the association study."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.association.samples import (
    AGREEMENTS,
    DEFAULT_DENSITY,
    DEFAULT_OPERATORS,
    DENSITIES,
    FILES_MBIT,
    OPERATORS,
    predicted_saving,
)
from slice_env.eval.studies.association.users import PUBLISHED_DOWNLOAD_GAIN
from slice_env.eval.studies.curves import Curves
from slice_env.eval.studies.drawing import plot
from slice_env.render.style import MUTED_COLOUR, colour_of

_DENSITY, _SETTING = "Users a cell", "Operators and users a cell"


def draw(
    order: Curves,
    taken: Curves,
    saving: Curves,
    throughput: dict[str, Curves],
    shorter: Curves,
    slaw: Curves,
    received: dict[float, Curves],
) -> Figure:
    figure = Figure(figsize=(13.5, 12.4), layout="constrained")
    figure.suptitle("User association. Bars are 95% intervals; dashed lines are published.")
    (sizes, limits, operators), (*percentiles, walks), (downloads, files, shares) = figure.subplots(
        3, 3
    )
    over_greedy = "Saving of GLLG over greedy-static"
    plot(sizes, order, "Method (lines may coincide)", "Cells", "Saving over strongest-static")
    plot(
        limits, taken, _DENSITY, "Reassociations an event (m)", "Fraction of the gain with no limit"
    )
    plot(operators, saving, f"{_DENSITY} (dashed: equation 8)", "Operators", over_greedy)
    for index, (users, line) in enumerate(saving.items()):
        predicted = [predicted_saving(1 / count, users) for count in line]
        operators.plot(list(line), predicted, "--", color=colour_of(index), linewidth=1)

    for axes, (baseline, gains) in zip(percentiles, throughput.items(), strict=True):
        label = f"Throughput gain of GLLG over {baseline}"
        plot(axes, _some_settings(gains), _SETTING, "Percentile of users", label)
    plot(walks, slaw, "Waypoints", "SLAW setting", over_greedy)

    _plot_downloads(downloads, files, shorter)
    _plot_resources(shares, received)
    for axes in (sizes, *percentiles, walks, downloads, files):
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    return figure


def _some_settings(lines: Curves) -> Curves:
    """The corners of the grid of operators and densities, and its default."""
    corners = [(n, users) for n in (OPERATORS[0], OPERATORS[-1]) for users in DENSITIES[::2]]
    settings = sorted([*corners, (DEFAULT_OPERATORS, DEFAULT_DENSITY)])
    return {f"{n} and {users}": lines[n, users] for n, users in settings}


def _plot_downloads(by_operators: Axes, by_file: Axes, shorter: Curves) -> None:
    size, label = FILES_MBIT[1], "Download time saved"
    lines = {users: {n: shorter[n, users][size] for n in OPERATORS} for users in DENSITIES}
    plot(by_operators, lines, _DENSITY, "Operators", f"{label}, for {size} Mbit")
    by_file.set_xscale("log")
    plot(by_file, _some_settings(shorter), _SETTING, "File (Mbit)", label)
    by_file.xaxis.set_minor_locator(NullLocator())
    for axes in (by_operators, by_file):
        axes.axhline(PUBLISHED_DOWNLOAD_GAIN, linestyle="--", color=MUTED_COLOUR, linewidth=1)


def _plot_resources(axes: Axes, received: dict[float, Curves]) -> None:
    """A line for each share, from the first operator that has it."""
    lines: Curves = {}
    for proportionality, agreements in received.items():
        for agreement, operators in agreements.items():
            for share, part in zip(AGREEMENTS[agreement], operators.values(), strict=True):
                relative = Interval(
                    mean=part.mean / share, low=part.low / share, high=part.high / share
                )
                lines.setdefault(f"{share:.0%}", {}).setdefault(proportionality, relative)
    along = "Division of users (0: equal, 1: by shares)"
    plot(axes, dict(sorted(lines.items())), "Share", along, "Resources received over share")
    axes.axhline(1, linestyle="--", color=MUTED_COLOUR, linewidth=1)
