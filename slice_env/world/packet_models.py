"""Each slice's traffic in the units of the kernels, and bounds on how much of it can arrive."""

import math
from enum import IntEnum
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray, Record, RecordArray, record_dtype
from slice_env.files.captures import read_capture
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.scenario.traffic import CAPTURE, LOG, PacketTraffic
from slice_env.world.log_replay import LogReplay

UNITS_PER_BIT = 1000
"""Sizes are integers of thousandths of a bit, in which a block of 1 ms is exact at every CQI."""
UNITS_PER_BYTE = 8 * UNITS_PER_BIT
QUANTILES = 1024
JITTER_LIMIT, SIZE_LIMIT = 2.0, 0.5
"""A frame's jitter is truncated at 2 standard deviations, and its size at half the mean off it."""


class Model(IntEnum):
    POISSON = 0
    PERIODIC = 1
    VIDEO = 2
    FULL_BUFFER = 3
    CAPTURE = 4


SOURCE = record_dtype(
    [
        ("model", int),
        ("rate", float),  # events per slot, at the mean load and while on
        ("batch", int),  # packets per event
        ("length", int),  # the size of a packet, or their mean
        ("jitter", float),  # its standard deviation in slots
        ("on", float),  # the mean slots of a burst
        ("off", float),  # the mean slots between bursts, or 0
        ("common", int),  # whether the slice's users have the same bursts
        ("peak", float),  # the highest load over the mean
        ("logged", int),  # whether each user has a capture of its own, made from a testbed log
        ("captures", int),  # the slice's first entry in `bounds`
        ("period", float),  # the slots after which the capture repeats
        ("packets", float),  # the mean packets per user and slot
        ("largest", int),  # the size of the largest packet of a capture, or else the mean size
        ("burst", float),  # the typical size that arrives at once
    ]
)
CAPTURED = record_dtype([("time", float), ("length", int)])


class PacketModels(NamedTuple):
    sources: RecordArray
    """(slices,) of `SOURCE`"""
    captured: RecordArray
    """Of `CAPTURED`, with times in slots."""
    bounds: IntArray
    """Where each capture starts in `captured`, and where the last one ends."""
    frame_sizes: FloatArray
    """(slices, QUANTILES): the quantiles of a frame's size over its mean."""
    jitters: FloatArray
    """(QUANTILES,), in standard deviations."""

    @classmethod
    def of(
        cls, scenario: Scenario, peaks: list[float], logs: dict[int, LogReplay]
    ) -> "PacketModels":
        sources = np.zeros(len(scenario.slices), SOURCE)
        captured, sizes = [np.zeros(0, CAPTURED)], []
        for index, slice_ in enumerate(scenario.slices):
            source: Record = sources[index]
            traffic, source.peak = PacketTraffic.of(slice_), peaks[index]
            _describe(source, traffic, scenario.packets.slot_length_ms / 1000)
            source.captures = len(captured) - 1
            if isinstance(slice_.traffic, Path):
                captured.append(_captured(source, slice_, scenario))
            elif traffic.model == LOG:
                captured += _logged(source, logs[index], traffic.packet_bytes, scenario, index)
            source.packets = source.rate * source.batch * source.on / (source.on + source.off)
            spread = traffic.size_std if source.model == Model.VIDEO else 0.0
            sizes.append(1 + spread * _truncated_normal(SIZE_LIMIT / spread if spread else 0.0))
        jitters = _truncated_normal(JITTER_LIMIT)
        bounds = np.cumsum([len(packets) for packets in captured])
        return cls(sources, np.concatenate(captured), bounds, np.array(sizes), jitters)

    def max_runs(self, index: int, slots: int) -> int:
        """The most runs of equal packets that can reach one user in so many slots."""
        source = self.sources[index]
        if source.model == Model.CAPTURE:
            ends = [*self.sources["captures"][1:], len(self.bounds) - 1][index]
            bounds = self.bounds[source.captures : ends + 1]
            times = (self.captured["time"][first:last] for first, last in pairwise(bounds))
            return max(
                _most_within(time, (slots + 1) * source.peak, source.period) for time in times
            )
        if source.model == Model.VIDEO:
            return math.ceil((slots + 2 * JITTER_LIMIT * source.jitter) * source.rate) + 2
        if source.model == Model.PERIODIC:
            return min(slots, math.ceil(slots * source.rate * source.peak) + 2)
        return 1 if source.model == Model.FULL_BUFFER and not source.off else slots


def _most_within(time: FloatArray, window: float, period: float) -> int:
    """The most packets of a capture that plays in a loop."""
    loops, rest = divmod(window, period)
    ends = np.searchsorted(np.concatenate([time, time + period]), time + rest, side="right")
    return int(loops) * len(time) + int((ends - np.arange(len(time))).max(initial=1))


def _describe(source: Record, traffic: PacketTraffic, slot_s: float) -> None:
    name = {"files": "poisson", LOG: CAPTURE}.get(traffic.model, traffic.model)
    model = Model[name.upper().replace("-", "_")]
    rate, count, size_bytes = traffic.packets_per_s * slot_s, 1, traffic.packet_bytes
    if traffic.model == "files":
        rate, count = traffic.files_per_s * slot_s, math.ceil(traffic.file_bytes / size_bytes)
        size_bytes = traffic.file_bytes / count
    elif model == Model.VIDEO:  # Several frames in a slot arrive as one run, to bound the time.
        count = max(math.ceil(rate), 1)
        rate /= count
    elif model == Model.FULL_BUFFER:
        rate = 0.0
    source.model, source.rate, source.batch = model, rate, count
    source.length = source.largest = round(size_bytes * UNITS_PER_BYTE)
    source.burst = float(source.length) * count
    source.jitter = traffic.jitter_ms / 1000 / slot_s
    source.on = max(traffic.on_s / slot_s, 1)  # Bursts and pauses last a slot at least.
    source.off = max(traffic.off_s / slot_s, traffic.off_s > 0)
    source.common = traffic.bursts == "common"


def _captured(source: Record, slice_: SliceSettings, scenario: Scenario) -> RecordArray:
    assert isinstance(slice_.traffic, Path)
    capture, slot_s = (
        read_capture(slice_.traffic, slice_.capture),
        scenario.packets.slot_length_ms / 1000,
    )
    packets = np.zeros(len(capture.time_s), CAPTURED)
    packets["time"] = capture.time_s / slot_s
    packets["length"] = np.rint(capture.length_bytes * UNITS_PER_BYTE)
    # It repeats one mean gap after its end, but at most once in a step, to bound the time.
    period_s = max(capture.time_s[-1] * len(packets) / (len(packets) - 1), scenario.step_s)
    source.period, source.rate = period_s / slot_s, len(packets) * slot_s / period_s
    size = packets["length"].astype(float)
    source.length, source.largest = round(size.mean()), size.max()
    source.burst = size @ size / size.sum()
    return packets


def _logged(
    source: Record, replay: LogReplay, packet_bytes: float, scenario: Scenario, index: int
) -> list[RecordArray]:
    slot_s, captures = scenario.packets.slot_length_ms / 1000, []
    for time_s, size in replay.packets(
        packet_bytes, f"slices[{index}] ({scenario.names[index]!r})"
    ):
        captures.append(np.zeros(len(time_s), CAPTURED))
        captures[-1]["time"], captures[-1]["length"] = (
            time_s / slot_s,
            np.rint(size * UNITS_PER_BYTE),
        )
    lengths = np.concatenate(captures)["length"].astype(float)
    source.logged, source.period = True, replay.period_s / slot_s
    source.rate = len(lengths) / len(captures) / source.period
    if len(lengths):
        source.length, source.largest = round(lengths.mean()), lengths.max()
        source.burst = lengths @ lengths / lengths.sum()
    return captures


def _truncated_normal(limit: float) -> FloatArray:
    """The quantiles of a standard Gaussian that is truncated at plus and minus `limit`."""
    normal = NormalDist()
    low = normal.cdf(-limit)
    levels = low + (1 - 2 * low) * (np.arange(QUANTILES) + 0.5) / QUANTILES
    return np.array([normal.inv_cdf(level) for level in levels.tolist()])
