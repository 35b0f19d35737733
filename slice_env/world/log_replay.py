"""The users of a slice who follow testbed logs: their CQIs, and the packets of their offered load.

The stretches of time that all logs cover are joined into one loop. Times are from its start.
"""

import warnings
from datetime import UTC, datetime

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError
from slice_env.files.testbed import (
    TestbedLog,
    common_time,
    full_buffer_remark,
    log_files,
    read_testbed_log,
)
from slice_env.scenario import Scenario
from slice_env.world.rng import Stream, generator

MAX_PACKETS = 2 * 10**7
_MAX_NAMED_FILES = 8


class LogReplay:
    """Slices with the same `stream` and `stretches` start their episodes at the same time."""

    def __init__(
        self, logs: list[TestbedLog], stretches: FloatArray, episode_s: float, stream: int
    ) -> None:
        self.logs, self._stretches, self._stream = logs, stretches, stream
        lengths = np.diff(stretches)[:, 0]
        self._offsets, self.period_s = lengths.cumsum() - lengths, float(lengths.sum())
        self.longest_s = float(lengths.max())
        self._room = lengths if self.longest_s < episode_s else (lengths - episode_s + 1e-9).clip(0)
        ticks = max(round(self.period_s / min(log.period_s for log in logs)), 1)
        self._tick_s = self.period_s / ticks
        middles = (np.arange(ticks) + 0.5) * self._tick_s
        stretch = np.searchsorted(self._offsets, middles, side="right") - 1
        logged_s = middles + (stretches[:, 0] - self._offsets)[stretch]
        self._cqi = np.column_stack([_cqi_at(log, logged_s) for log in logs])
        self._cqi_before = self._cqi.cumsum(axis=0) - self._cqi

    def start_s(self, key: np.uint64) -> float:
        """Uniform over the times from which an episode stays within a stretch, if it can."""
        drawn = generator(key, Stream.PACKETS, self._stream).random() * self._room.sum()
        ends = self._room.cumsum()
        stretch = min(int(np.searchsorted(ends, drawn, side="right")), len(ends) - 1)
        return float(self._offsets[stretch] + drawn - (ends - self._room)[stretch])

    def mean_cqi(self, begin_s: FloatArray, length_s: float) -> FloatArray:
        """(len(begin_s), users)"""
        loops, tick = np.divmod(np.add.outer([0, length_s], begin_s) / self._tick_s, len(self._cqi))
        whole = np.minimum(tick.astype(np.int64), len(self._cqi) - 1)
        total = self._cqi_before[whole] + (tick - whole)[..., None] * self._cqi[whole]
        total += loops[..., None] * (self._cqi_before[-1] + self._cqi[-1])
        return ((total[1] - total[0]) * (self._tick_s / length_s)).clip(1, 15)

    def packets(self, packet_bytes: float, place: str) -> list[tuple[FloatArray, FloatArray]]:
        """For each user, times and sizes. A report's load is cut into equal, evenly spaced ones."""
        by_user, total, full, reports = [], 0, 0, 0
        for log in self.logs:
            middle_s = log.time_ms / 1000 - log.period_s / 2
            stretch = np.searchsorted(self._stretches[:, 0], middle_s, side="right") - 1
            inside = (stretch >= 0) & (middle_s < self._stretches[stretch, 1])
            begin_s = middle_s - log.period_s / 2 + (self._offsets - self._stretches[:, 0])[stretch]
            size = log.offered_bytes[inside]
            count = np.ceil(size / packet_bytes).astype(np.int64) * (size >= 1)
            total, reports = total + count.sum(), reports + inside.sum()
            full += log.is_full[inside].sum()
            if total > MAX_PACKETS:
                raise InputError(
                    f"{place}: its logs hold more than {MAX_PACKETS:,} packets of {packet_bytes:g} "
                    "bytes, which is the limit. Raise packet_bytes, or take fewer files."
                )
            report = np.repeat(np.arange(len(count)), count)
            part = (np.arange(len(report)) - (count.cumsum() - count)[report] + 0.5) / count[report]
            time_s = (begin_s[inside][report] + part * log.period_s) % self.period_s
            order = time_s.argsort(kind="stable")
            by_user.append((time_s[order], (size[report] / count[report])[order]))
        if full:
            remedy = "The slice's `traffic` would replace it."
            warnings.warn(f"{place}: {full_buffer_remark(full, reports)} {remedy}", stacklevel=1)
        return by_user


def log_replays(scenario: Scenario) -> dict[int, LogReplay]:
    """By slice. All follow one clock, unless their logs have no time in common."""
    logs = {
        index: [read_testbed_log(path) for path in log_files(slice_.log)]
        for index, slice_ in enumerate(scenario.slices)
        if slice_.log is not None
    }
    if not logs:
        return {}
    shared = common_time([log for of_slice in logs.values() for log in of_slice])
    episode_s, replays = scenario.steps * scenario.step_s, {}
    for index, of_slice in logs.items():
        place = f"slices[{index}] ({scenario.names[index]!r})"
        if len(of_slice) != scenario.slices[index].users:
            raise InputError(
                f"{place}: the files of its log have changed. Load the scenario again."
            )
        stretches = shared if len(shared) else common_time(of_slice)
        if not len(stretches):
            spans = "; ".join(map(_span, of_slice[:_MAX_NAMED_FILES]))
            raise InputError(
                f"{place}: the {len(of_slice)} files of its log have no time in common. Take the "
                f"files of one run. {spans}."
            )
        replay = replays[index] = LogReplay(
            of_slice, stretches, episode_s, index * (not len(shared))
        )
        if replay.longest_s < episode_s:
            warnings.warn(
                f"{place}: an episode lasts {episode_s:g} s, but the logs have at most "
                f"{replay.longest_s:.4g} s in common at a stretch. So it skips gaps, and loops.",
                stacklevel=1,
            )
        _warn_of_repeats(of_slice, place)
    return replays


def _cqi_at(log: TestbedLog, time_s: FloatArray) -> FloatArray:
    """A report without a CQI keeps the one before."""
    known = np.maximum.accumulate(np.where(log.cqi >= 1, np.arange(len(log.cqi)), 0))
    report = np.searchsorted(log.time_ms / 1000, time_s).clip(max=len(known) - 1)
    return log.cqi[known[report]].clip(1)


def _span(log: TestbedLog) -> str:
    first, last = (
        datetime.fromtimestamp(min(time_ms / 1000, 2**35), UTC).strftime("%Y-%m-%d %H:%M:%S")
        for time_ms in log.time_ms[[0, -1]]
    )
    return f"{log.ledger.name} runs from {first} to {last} UTC"


def _warn_of_repeats(logs: list[TestbedLog], place: str) -> None:
    """A dataset may hold one run of a user in two folders, under the same file name."""
    by_name: dict[str, TestbedLog] = {}
    for log in logs:
        other = by_name.setdefault(log.ledger.name.replace("\\", "/").rpartition("/")[2], log)
        if other is not log and (repeated := len(np.intersect1d(other.time_ms, log.time_ms))):
            warnings.warn(
                f"{place}: {log.ledger.name} repeats {repeated:,} reports of {other.ledger.name}, "
                "so one user is played twice. Leave one of the files out.",
                stacklevel=1,
            )
