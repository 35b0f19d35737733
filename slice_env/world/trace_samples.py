"""A slice's trace resampled at the steps of an episode: each user's slot and position."""

import heapq
import warnings
from pathlib import Path

import numpy as np

from slice_env._jit.arrays import RecordArray, record_dtype
from slice_env.errors import InputError
from slice_env.files import Trace, read_trace
from slice_env.files.geometry import origin_at
from slice_env.files.traces import TIME_TOLERANCE_S, interpolate_positions
from slice_env.scenario import Scenario
from slice_env.scenario.recorded import TraceSettings
from slice_env.scenario.slices import SliceSettings
from slice_env.world.layout import Layout, nearest_sites

MAX_SAMPLES = 50_000_000
_MAX_DISTANCE_M = 20_000.0
_MAX_UNCOVERED_FRACTION = 0.2
_SAMPLE = record_dtype(
    [(name, np.int64) for name in ("step", "user", "slot")]
    + [("x", float), ("y", float), ("fresh", bool)],
    align=True,
)
"""One user at one step. It is fresh at the first step of each visit."""


def sample_trace(slice_: SliceSettings, scenario: Scenario, layout: Layout) -> RecordArray:
    """The slice's samples in order of step. A freed slot is reused by the next arrival."""
    assert isinstance(slice_.mobility, Path)
    settings, label = slice_.trace, f"{slice_.mobility}, the trace of slice {slice_.name!r}"
    trace = _read_centred(slice_.mobility, settings, layout)
    samples = _samples(trace, settings.start_s, scenario, label)
    samples = _within_reach(samples, settings.outside, layout, label)
    samples = _chosen_users(samples, settings.skip_users, slice_.users, label)
    remaining_s = trace.duration_s - settings.start_s
    if remaining_s < (scenario.steps - 1) * scenario.step_s - TIME_TOLERANCE_S:
        _warn(
            f"{label}, ends {remaining_s:,g} s into an episode of "
            f"{scenario.steps * scenario.step_s:,g} s, and its users then leave. "
            "Lower `steps` or `step_s` to stay within it."
        )
    _assign_slots(samples)
    if slice_.slots is not None and slice_.slots < (needed := samples["slot"].max() + 1):
        raise InputError(
            f"{label}, has {needed} users at once, but slots is {slice_.slots}. "
            "Leave that out, or take fewer with `users`."
        )
    return samples[np.argsort(samples["step"], kind="stable")]


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)


def _read_centred(path: Path, settings: TraceSettings, layout: Layout) -> Trace:
    if settings.centre is None:
        return read_trace(path, settings, layout.origin)
    middle = read_trace(path, settings).origin
    return read_trace(path, settings, origin_at(settings.centre, middle.degrees, str(path)))


def _samples(trace: Trace, start_s: float, scenario: Scenario, label: str) -> RecordArray:
    """Every user at every step at which it is there, in order of user and step."""
    step_s, time_s = scenario.step_s, trace.time_s - start_s
    first = np.ceil((time_s - TIME_TOLERANCE_S) / step_s)
    # A leg holds the steps before the next waypoint, and a last waypoint only one at its own time.
    end = np.where(
        trace.onward, np.roll(first, -1), np.floor((time_s + TIME_TOLERANCE_S) / step_s) + 1
    )
    user = np.repeat(np.arange(len(trace.names)), np.diff(trace.first))
    end[:-1] = np.where(np.diff(user) == 0, np.minimum(end[:-1], first[1:]), end[:-1])
    first, end = (steps.clip(0, scenario.steps + 1).astype(np.int64) for steps in (first, end))
    counts = end - first
    if not 0 < counts.sum(dtype=float) <= MAX_SAMPLES:
        raise InputError(
            f"{label}, gives over {MAX_SAMPLES:,} positions in an episode. Lower `steps`."
            if counts.any()
            else f"{label}, lasts {trace.duration_s:,g} s and has no user at any step from "
            f"{start_s:,g} s on. Change trace.start_s, `steps` or `step_s`."
        )
    waypoint = np.repeat(np.arange(len(counts)), counts)
    samples = np.zeros(len(waypoint), _SAMPLE)
    samples["user"] = user[waypoint]
    samples["step"] = np.arange(len(waypoint)) + (end - counts.cumsum())[waypoint]
    samples["x"], samples["y"] = interpolate_positions(
        trace, waypoint, start_s + samples["step"] * step_s
    ).T
    return samples


def _within_reach(samples: RecordArray, outside: str, layout: Layout, label: str) -> RecordArray:
    points_m = np.column_stack([samples["x"], samples["y"]])
    distance_m = nearest_sites(layout.site_m, points_m, 1)[0][:, 0]
    covered = distance_m <= layout.coverage_m
    keys = "`rings` and `spacing_m`" if layout.origin is None else "`centre` and `count`"
    advice = f"Set the network's {keys} to meet it, or move it with trace.centre"
    if distance_m.min() > _MAX_DISTANCE_M or (outside == "leave" and not covered.any()):
        raise InputError(
            f"{label}, stays {distance_m.min() / 1000:,.1f} km or more from the cells. {advice}."
        )
    if outside == "leave":
        return samples[covered]
    if 1 - covered.mean() > _MAX_UNCOVERED_FRACTION:
        _warn(
            f"{label}, has its users beyond coverage {1 - covered.mean():.0%} of the time, where "
            f'their peak rate is low. {advice}, or set trace.outside = "leave".'
        )
    return samples


def _chosen_users(samples: RecordArray, skipped: int, wanted: int, label: str) -> RecordArray:
    """The `wanted` users after the `skipped`, or all of them if that is 0."""
    users = np.unique(samples["user"])
    chosen = users[skipped:][: wanted or None]
    if not len(chosen):
        raise InputError(f"{label}, has {len(users)} users in an episode. Lower trace.skip_users.")
    if len(chosen) < wanted:
        _warn(
            f"{label}, has {len(chosen)} users available in an episode, though users is {wanted}."
        )
    return samples[(samples["user"] >= chosen[0]) & (samples["user"] <= chosen[-1])]


def _assign_slots(samples: RecordArray) -> None:
    """Give each visit the lowest slot that is free when it starts."""
    samples["fresh"] = np.append(
        True, (np.diff(samples["user"]) != 0) | (np.diff(samples["step"]) != 1)
    )
    starts = np.flatnonzero(samples["fresh"])
    lengths = np.diff(starts, append=len(samples))
    arrival_step = samples["step"][starts]
    slots = np.empty(len(starts), np.int64)
    taken: list[tuple[int, int]] = []
    free: list[int] = []
    for visit in np.argsort(arrival_step, kind="stable"):
        while taken and taken[0][0] <= arrival_step[visit]:
            heapq.heappush(free, heapq.heappop(taken)[1])
        slots[visit] = heapq.heappop(free) if free else len(taken)
        heapq.heappush(taken, (arrival_step[visit] + lengths[visit], slots[visit]))
    samples["slot"] = np.repeat(slots, lengths)
