"""Each slice's traffic in the units of the kernels, and bounds on how much of it can arrive."""

import math
from enum import IntEnum
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, Record, RecordArray, record_dtype
from slice_env.files.captures import read_capture
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.scenario.traffic import PacketTraffic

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
        ("first", int),  # the slice's packets among those of all captures
        ("last", int),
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
    frame_sizes: FloatArray
    """(slices, QUANTILES): the quantiles of a frame's size over its mean."""
    jitters: FloatArray
    """(QUANTILES,), in standard deviations."""

    @classmethod
    def of(cls, scenario: Scenario, peaks: list[float]) -> "PacketModels":
        sources = np.zeros(len(scenario.slices), SOURCE)
        captured, sizes = [np.zeros(0, CAPTURED)], []
        for index, slice_ in enumerate(scenario.slices):
            source: Record = sources[index]
            traffic, source.peak = PacketTraffic.of(slice_), peaks[index]
            _describe(source, traffic, scenario.packets.slot_length_ms / 1000)
            if isinstance(slice_.traffic, Path):
                source.first = sum(map(len, captured))
                captured.append(_captured(source, slice_, scenario))
                source.last = source.first + len(captured[-1])
            source.packets = source.rate * source.batch * source.on / (source.on + source.off)
            spread = traffic.size_std if source.model == Model.VIDEO else 0.0
            sizes.append(1 + spread * _truncated_normal(SIZE_LIMIT / spread if spread else 0.0))
        jitters = _truncated_normal(JITTER_LIMIT)
        return cls(sources, np.concatenate(captured), np.array(sizes), jitters)

    def max_runs(self, index: int, slots: int) -> int:
        """The most runs of equal packets that can reach one user in so many slots."""
        source = self.sources[index]
        if source.model == Model.CAPTURE:
            time = self.captured["time"][source.first : source.last]
            loops, rest = divmod((slots + 1) * source.peak, source.period)
            twice = np.concatenate([time, time + source.period])
            ends = np.searchsorted(twice, time + rest, side="right")
            return int(loops) * len(time) + int((ends - np.arange(len(time))).max())
        if source.model == Model.VIDEO:
            return math.ceil((slots + 2 * JITTER_LIMIT * source.jitter) * source.rate) + 2
        if source.model == Model.PERIODIC:
            return min(slots, math.ceil(slots * source.rate * source.peak) + 2)
        return 1 if source.model == Model.FULL_BUFFER and not source.off else slots


def _describe(source: Record, traffic: PacketTraffic, slot_s: float) -> None:
    name = "poisson" if traffic.model == "files" else traffic.model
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


def _truncated_normal(limit: float) -> FloatArray:
    """The quantiles of a standard Gaussian that is truncated at plus and minus `limit`."""
    normal = NormalDist()
    low = normal.cdf(-limit)
    levels = low + (1 - 2 * low) * (np.arange(QUANTILES) + 0.5) / QUANTILES
    return np.array([normal.inv_cdf(level) for level in levels.tolist()])
