"""The figure of the pools study."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import Curves
from slice_env.eval.studies.drawing import finish, plot
from slice_env.eval.studies.findings import Row
from slice_env.eval.studies.pools.city import PUBLISHED_SAVING, ByOverlap, peaks
from slice_env.render.style import MUTED_COLOUR, colour_of, marker_of

Cases = dict[str, list[Row]]
_LOAD, _SAVING = "Mean users a cell (L)", "Saving over GPS"
_OVERLAP = "Overlap: a slice's load at other slices' cells"


def draw(
    by_load: Cases,
    published_peaks: dict[str, float],
    by_share: Cases,
    over_gps: ByOverlap,
    over_complete: ByOverlap,
    gain: ByOverlap,
) -> Figure:
    figure = Figure(figsize=(14, 12.4), layout="constrained")
    figure.suptitle("Virtual resource pools. Bars are 95% intervals; dashes are published peaks.")
    (small, protected, overlap), savings, gains = figure.subplots(3, 3)
    _plot_six_cells(small, protected, by_load, published_peaks, by_share)
    _plot_city_savings(overlap, *savings, over_gps=over_gps, over_complete=over_complete)
    _plot_slice_gains(*gains, gain=gain)
    return figure


def _plot_six_cells(
    small: Axes, protected: Axes, by_load: Cases, published_peaks: dict[str, float], by_share: Cases
) -> None:
    _log_scale(small)
    _plot_savings(small, by_load, "load")
    for index, peak in enumerate(published_peaks.values()):
        small.axhline(peak, linestyle="--", color=colour_of(index), linewidth=1)
    ticks = (0.25, 1, 2, 5, 10, 20, 40)
    small.set_xticks(ticks, list(map(str, ticks)))
    finish(small, "6 cells, equal shares", _LOAD, _SAVING)

    _plot_savings(protected, by_share, "total_share")
    finish(protected, "6 cells, protected shares that follow loads", "Sum of all shares", _SAVING)


def _plot_savings(axes: Axes, cases: Cases, along: str) -> None:
    for index, (case, rows) in enumerate(cases.items()):
        x, y = ([row[key] for row in rows] for key in (along, "saving"))
        axes.plot(x, y, color=colour_of(index), marker=marker_of(index), markersize=3, label=case)


def _plot_city_savings(
    gps_by_overlap: Axes,
    gps: Axes,
    complete: Axes,
    complete_by_overlap: Axes,
    *,
    over_gps: ByOverlap,
    over_complete: ByOverlap,
) -> None:
    for by_load, by_overlap, means, benchmark in (
        (gps, gps_by_overlap, over_gps, "GPS"),
        (complete, complete_by_overlap, over_complete, "complete pooling"),
    ):
        _log_scale(by_load)
        plot(by_load, means[0], "57 cells, no overlap", _LOAD, f"Saving over {benchmark}")
        lines = _along_overlap({overlap: peaks(cases) for overlap, cases in means.items()})
        plot(by_overlap, lines, "57 cells", _OVERLAP, f"Peak saving over {benchmark}")
    for axes in (gps, gps_by_overlap):
        axes.axhline(PUBLISHED_SAVING, linestyle="--", color=MUTED_COLOUR, linewidth=1)


def _plot_slice_gains(by_slice: Axes, *by_overlap: Axes, gain: ByOverlap) -> None:
    label, widest = "Gain in log rate of one pool over GPS", max(gain)
    along = "Slice, from the largest share per user"
    plot(by_slice, gain[widest], f"57 cells, {widest:.0%} overlap", along, label)
    for axes, case in zip(by_overlap, ("complementary", "mixed"), strict=True):
        lines = _along_overlap({overlap: cases[case] for overlap, cases in gain.items()})
        plot(axes, lines, f"Slice, with {case} loads", _OVERLAP, label)


def _along_overlap(means: dict[float, dict[str, Interval]]) -> Curves:
    """Lines along the overlaps, which are spaced evenly whatever their values."""
    return {
        name: {f"{overlap:.0%}": lines[name] for overlap, lines in means.items()}
        for name in means[0]
    }


def _log_scale(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
