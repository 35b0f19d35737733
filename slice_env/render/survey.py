"""A picture of the parsed contents of a user's file."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from slice_env._jit.arrays import FloatArray
from slice_env.files import Capture, CellMap, LoadProfile, Trace
from slice_env.files.survey import Survey
from slice_env.files.testbed import MAX_GAP_S, TestbedLog
from slice_env.render.saving import save_picture
from slice_env.render.style import colour_of, plot_style

_BLUE, _RED = colour_of(0), colour_of(3)
_MAX_USERS, _MAX_LOGS = 300, 20
_MAX_POINTS = 2000


def draw_survey(survey: Survey, path: Path) -> None:
    with plot_style():
        save_picture(_figure(survey), path)


def _figure(survey: Survey) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    figure.suptitle(survey.headline[0].upper() + survey.headline[1:])
    if isinstance(survey.content, LoadProfile):
        _draw_load(figure.subplots(), survey.content)
    elif isinstance(survey.content, Capture):
        _draw_capture(figure.subplots(), survey.content)
    elif isinstance(survey.content, list):
        upper, lower = figure.subplots(2, sharex=True)
        _draw_logs(upper, lower, survey.content)
    elif isinstance(survey.content, Trace):
        left, right = figure.subplots(1, 2)
        _draw_paths(left, survey.content)
        _draw_presence(right, survey.content)
    elif survey.all_positions is not None:
        left, right = figure.subplots(1, 2)
        _draw_whole_map(left, survey.all_positions, survey.content)
        _draw_cells(right, survey.content)
    return figure


def _as_map(axes: Axes, title: str) -> None:
    axes.set(xlabel="East (m)", ylabel="North (m)", title=title)
    axes.set_aspect("equal", adjustable="datalim")


def _draw_whole_map(axes: Axes, all_positions: FloatArray, cells: CellMap) -> None:
    origin, size = cells.origin, 4 if len(all_positions) < 3000 else 1
    axes.plot(*all_positions.T, ".", color=_BLUE, markersize=size, label="Cell", rasterized=True)
    axes.plot(origin.x, origin.y, "P", color=_RED, mec="white", ms=11, label="Centre")
    axes.set(xlabel="x (m)", ylabel="y (m)", title="The whole file")
    if origin.degrees:
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    stretch = 1 / max(np.cos(np.radians(origin.y)), 0.1) if origin.degrees else 1
    axes.set_aspect(stretch, adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.legend(loc="upper right")


def _draw_cells(axes: Axes, cells: CellMap) -> None:
    axes.plot(*cells.position_m.T, "^", color=_BLUE, markersize=6, label="Cell")
    directional = ~np.isnan(cells.azimuth_deg)
    if directional.any():
        angle, foot = np.radians(cells.azimuth_deg[directional]), cells.position_m[directional]
        length_m = 0.04 * max(np.ptp(cells.position_m, axis=0).max(), 100)
        tip = foot + length_m * np.column_stack([np.sin(angle), np.cos(angle)])
        beams = list(np.stack([foot, tip], axis=1))
        axes.add_collection(LineCollection(beams, colors=_RED, label="Azimuth"))
        axes.autoscale()
        axes.legend(loc="upper right")
    _as_map(axes, f"Taken for a scenario: {len(directional):,}")


def _draw_paths(axes: Axes, trace: Trace) -> None:
    users = len(trace.names)
    shown = np.arange(users)[:: 1 + (users - 1) // _MAX_USERS]
    for at, user in enumerate(shown):
        points = np.arange(trace.first[user], trace.first[user + 1])
        kept = np.union1d(points[:: 1 + len(points) // _MAX_POINTS], points[-1:])
        away = np.cumsum(~trace.onward[points])[kept[1:] - 1 - points[0]]
        breaks = np.flatnonzero(np.diff(away, prepend=0)) + 1
        path = np.insert(trace.position_m[kept], breaks, np.nan, axis=0)
        axes.plot(*path.T, "o-", color=colour_of(at), lw=1, ms=4, markevery=[0])
    some = f" of {len(shown)} users" if len(shown) < users else ""
    _as_map(axes, f"Paths{some}, each from its dot")


def _draw_presence(axes: Axes, trace: Trace) -> None:
    arrives = np.append(True, ~trace.onward[:-1])
    arrival_s, departure_s = np.sort(trace.time_s[arrives]), np.sort(trace.time_s[~trace.onward])
    time_s = np.linspace(0, trace.duration_s, _MAX_POINTS)
    present = np.searchsorted(arrival_s, time_s, "right") - np.searchsorted(
        departure_s, time_s - 1e-6
    )
    unit, unit_s = ("s", 1) if trace.duration_s < 7200 else ("h", 3600)
    axes.plot(time_s / unit_s, present, color=_BLUE, drawstyle="steps-post")
    axes.set(xlabel=f"Time ({unit})", ylabel="Users", title="Users present")
    axes.set_ylim(0, 1.1 * max(present.max(), 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_capture(axes: Axes, capture: Capture) -> None:
    bins = min(max(len(capture.time_s) // 5, 1), 200)
    bits, edges_s = np.histogram(capture.time_s, bins, weights=8 * capture.length_bytes)
    axes.stairs(bits / np.diff(edges_s) / 1000, edges_s, color=_BLUE, fill=True)
    axes.set(xlabel="Time (s)", ylabel=f"Rate over {edges_s[1]:.3g} s (kbit/s)")


def _draw_logs(upper: Axes, lower: Axes, logs: list[TestbedLog]) -> None:
    shown = logs[:_MAX_LOGS]
    times_ms = np.unique(np.concatenate([log.time_ms for log in shown]))
    elapsed_s = np.diff(times_ms / 1000, prepend=times_ms[0] / 1000).clip(max=MAX_GAP_S).cumsum()
    for at, log in enumerate(shown):
        time_s, breaks = np.interp(log.time_ms, times_ms, elapsed_s), np.flatnonzero(log.starts_run)
        for axes, values in ((upper, 8e-6 * log.offered_bytes / log.period_s), (lower, log.cqi)):
            line = np.insert([time_s, values], breaks, np.nan, axis=1)
            axes.plot(*line, color=colour_of(at), lw=0.6, alpha=0.8)
    upper.set(
        ylabel="Offered load (Mbit/s)",
        title=f"A colour for each of {len(shown)} users" * (len(logs) > 1),
    )
    lower.set(xlabel="Time without the gaps between runs (s)", ylabel="CQI", ylim=(0, 15.5))


def _draw_load(axes: Axes, load: LoadProfile) -> None:
    hours = load.time_s / 3600
    marker = "o" if len(hours) <= 400 else ""
    axes.plot(hours, load.traffic, color=_BLUE, marker=marker, ms=4, label="Traffic")
    axes.axhline(load.traffic.mean(), color=_RED, linestyle="--", label="Mean of samples")
    axes.set(xlabel="Time from the first midnight (h)", ylabel="Traffic (the file's unit)")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")
