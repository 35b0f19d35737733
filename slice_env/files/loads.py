"""A load profile: how traffic rises and falls over the day."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
from slice_env.files.advice import columns_setting
from slice_env.files.cache import read_cached
from slice_env.files.columns import role_of
from slice_env.files.dates import DAY_S
from slice_env.files.layout import Layout, Sample, Schema, find_layout
from slice_env.files.ledger import Ledger
from slice_env.files.options import LoadOptions
from slice_env.files.outliers import FAR_OFF, far_off
from slice_env.files.source import Source
from slice_env.files.table import Block, read_table
from slice_env.files.times import SET_UNIT, TIME_ROLES, TimeParser, infer_column_types
from slice_env.files.user_file import AnyPath, quoted

_IN_A_SCENARIO = "in the table `load`, beside its `file`"
_MAX_TRAFFIC = 1e100
_HOURS_OR_MINUTES = ((23, 24), (167, 168), (1380, 1439))


def _guess_roles(names: list[str], sample: Sample) -> dict[str, int]:
    """Time and traffic, where only one column could be each, whatever they are called."""
    held = infer_column_types(sample)
    if not names:
        return {"time": 0, "traffic": 1} if held in (["times", "numbers"], ["numbers"] * 2) else {}
    roles = [role_of(name) if name else "index" for name in names]
    free = [(at, kind) for at, kind in enumerate(held[: len(roles)]) if roles[at] is None]
    times, numbers = ([at for at, kind in free if kind == one] for one in ("times", "numbers"))
    traffic = {"traffic": numbers[0]} if len(numbers) == 1 else {}
    if held[:1] == ["times"] and not names[0]:  # pandas writes its index without a name
        times.append(0)
    dated = "time" in roles or "date" in roles
    return traffic | ({"time": times[0]} if len(times) == 1 and not dated else {})


LOAD = Schema(
    roles=(*TIME_ROLES, "traffic"),
    needs=(("time", "traffic"), ("date", "traffic")),
    wanted="the time and the traffic",
    example="time=1,traffic=2",
    guess=_guess_roles,
    optional=("time", "date"),
)


@dataclass(frozen=True, eq=False)
class LoadProfile:
    """Samples of traffic in order of time. The profile is periodic, and linear across gaps."""

    time_s: FloatArray
    """(samples,): from the midnight before the first, in the file's local time."""
    traffic: FloatArray
    """(samples,): in the file's own unit."""
    ledger: Ledger

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @property
    def peak_to_mean(self) -> float:
        """The largest sample over the mean of the samples."""
        return float(self.traffic.max() / self.traffic.mean())

    @cached_property
    def period_s(self) -> float:
        """Whole days, if the samples cover over half of one. Otherwise their span and one step."""
        if self.duration_s > DAY_S / 2:
            return float(np.ceil(self.duration_s / DAY_S) * DAY_S)
        steps_s = np.diff(self.time_s)
        return self.duration_s + float(np.median(steps_s)) if len(steps_s) else DAY_S

    @cached_property
    def _cycle(self) -> tuple[FloatArray, FloatArray]:
        """One period from the first sample to its repetition, scaled to a mean of 1 over time."""
        time_s = np.append(self.time_s - self.time_s[0], self.period_s)
        traffic = np.append(self.traffic, self.traffic[0])
        return time_s, traffic * self.period_s / np.trapezoid(traffic, time_s)

    def level(self, time_s: ArrayLike) -> FloatArray:
        """The traffic at each time, as a multiple of its mean over the period."""
        since_s = (np.asarray(time_s, dtype=np.float64) - self.time_s[0]) % self.period_s
        return np.interp(since_s, *self._cycle)


def read_load(path: AnyPath, options: LoadOptions | None = None) -> LoadProfile:
    """The profile in a table of time and traffic. Warns of rows that were skipped or merged."""
    profile, ledger = read_cached(read_profile, path, options or LoadOptions(), _IN_A_SCENARIO)
    ledger.warn(_IN_A_SCENARIO)
    return profile


def read_profile(source: Source, options: LoadOptions, ledger: Ledger) -> LoadProfile:
    parser, layout = TimeParser(options, ledger, coarse=True), find_layout(source, LOAD, options)
    _note_guessed_traffic(layout, options, ledger)
    unit = None

    def read(block: Block) -> list[FloatArray]:
        nonlocal unit
        unit = _first_unit(block.texts["traffic"]) if unit is None else unit
        block.texts["traffic"] = [t.rstrip().removesuffix(unit) for t in block.texts["traffic"]]
        traffic = block.numbers("traffic")
        block.skip(np.isnan(traffic), "the traffic is missing or not a number")
        block.skip((traffic < 0) | (traffic > _MAX_TRAFFIC), "the traffic is negative or too large")
        return [traffic]

    time_s, lines, traffic = parser.gather(read_table(source, layout, options, ledger), read)
    spikes = far_off(traffic, 20 * float(np.median(traffic)))
    ledger.repair(FAR_OFF.format("traffic"), lines[spikes].astype(np.int64))
    count, summed = len(time_s), options.repeats == "sum"
    time_s = _unwrapped_time(parser, time_s, summed)
    if not traffic.any():
        raise ledger.error("the traffic is 0 throughout, so nobody would ever arrive.")
    time_s, sample, repeats = np.unique(time_s, return_inverse=True, return_counts=True)
    combined = np.bincount(sample, traffic) / (1 if summed else repeats)
    if summed:
        ledger.understood["repeats"] = f"{count:,} rows summed into {len(time_s):,}"
    else:
        ledger.merged = count - len(time_s)
        if not np.allclose(combined[sample], traffic, atol=0):
            ledger.assume(
                "Rows that have the same time count as their mean. "
                'If they are parts of a total, set repeats = "sum" (--repeats).'
            )
    _note_gaps(time_s, ledger)
    return LoadProfile(time_s - time_s[0] // DAY_S * DAY_S, combined, ledger)


def _note_guessed_traffic(layout: Layout, options: LoadOptions, ledger: Ledger) -> None:
    """Among several columns, the only one of numbers may well be something else."""
    name, overrides = layout.name_of("traffic"), options.columns or {}
    others = sum(map(bool, layout.names)) > len(layout.columns)
    if others and role_of(name) != "traffic" and "traffic" not in overrides:
        setting = columns_setting({**overrides, "traffic": layout.columns["traffic"] + 1})
        ledger.assume(
            f"No column is named as traffic, so {quoted(name)} is taken. "
            f"To confirm it, set {setting}."
        )


def _first_unit(texts: list[str]) -> str:
    """The unit typed beside the first value. Values in another unit will not parse as numbers."""
    match = re.fullmatch(r"[\d\s.,]*\d\s*([A-Za-z/]+)", texts[0][:100].strip())
    return match[1] if match else ""


def _unwrapped_time(parser: TimeParser, time_s: FloatArray, summed: bool) -> FloatArray:
    """Times in the first row's time zone, unwrapped where undated ones pass midnight."""
    last = time_s.max()
    if parser.assumed_seconds and any(low <= last <= high for low, high in _HOURS_OR_MINUTES):
        raise parser.ledger.error(
            f"the times run to {last:g} and have no unit: they could be seconds, minutes or hours. "
            + SET_UNIT
        )
    if parser.assumed_seconds:
        parser.ledger.understood["time"] = "numbers, taken as seconds (--time-unit)"
    step_s = np.diff(time_s, prepend=time_s[0])
    back = step_s < 0
    if parser.undated and back.any() and np.all(step_s[back] < -DAY_S / 2):
        unwrapped_s = time_s + DAY_S * back.cumsum()
        # Parts of a total may be listed one after the other, each with the same times of day.
        if not summed or len(np.unique(unwrapped_s)) < len(time_s):
            parser.ledger.assume(
                "The times have no date. Each step back is taken to start a new day."
            )
            time_s = unwrapped_s
    return time_s + parser.zone_s


def _note_gaps(time_s: FloatArray, ledger: Ledger) -> None:
    steps_s = np.diff(time_s)
    if len(steps_s) and (gaps := int(np.sum(steps_s > 1.5 * np.median(steps_s)))):
        longest = f"the longest {steps_s.max():,.0f} s"
        ledger.understood["gaps"] = f"{pluralised(gaps, 'gap')} bridged, {longest}"
