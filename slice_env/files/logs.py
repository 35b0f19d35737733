"""Tells a trace or a log of measurements from a cell map, for `inspect` and for play alike.

Both have positions, and either may have times and cell identifiers. But a log's rows follow one
another along a path, and its positions are those of the phone.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, islice
from typing import Literal, NamedTuple

import numpy as np

from slice_env.files.columns import candidates, role_of, words
from slice_env.files.layout import Layout, Sample, column_of, is_value
from slice_env.files.motion import NO_MOTION, motion_of
from slice_env.files.networks import RADIOS, radio_name
from slice_env.files.numbers import parse_number
from slice_env.files.options import PositionOptions
from slice_env.files.positions import POSITION_ROLES
from slice_env.files.times import TIME_ROLES, holds_timestamps
from slice_env.files.user_file import quoted

_SITE_WORDS = {"site", "tower", "mast", "antenna", "sector", "station", "enb", "gnb", "bts"}
_CELL_WORDS = {*_SITE_WORDS, "cell", "cellid", "mcc", "radio", "azimuth"}
_MEASURED = re.compile(
    r"(?!.*\b(average|avg|mean|min|max|target|threshold|offset|power|tx)\b)"
    r"(.*(rsrp|rsrq|rssi|rscp|sinr|rxlev)|.*\b(snr|cqi|signal|asu)\b|(gps )?speed\b)"
)
_RECORD_KEEPING = re.compile(
    "(?i)creat|updat|modif|chang|edit|built|install|commission|licen|expir|first|last|import"
)
"""Times of a cell's record. In a crowdsourced map, even these can follow a contributor's path."""
_OPENCELLID = {"radio": 0, "mcc": 1, "net": 2, "area": 3, "cell": 4, "lon": 6, "lat": 7}
_MAX_COLUMNS = 100
_MAX_ROWS_SEARCHED = 200_000
_SAMPLE = 2000
_MIN_SITE_SPACING_M = 50.0


class Verdict(NamedTuple):
    kind: Literal["cells", "trace"] | None
    """None if it could be either."""
    reason: str = ""
    """Why it is not plainly a map."""


_MAP = Verdict("cells")


def map_or_trace(layout: Layout, rows: Iterable[list[str]], options: PositionOptions) -> Verdict:
    """The kind of a table with positions, from the first of its `rows` at which those change."""
    if opencellid_columns(layout.names, layout.sample):
        return _MAP
    where = [at for role, at in layout.columns.items() if role in POSITION_ROLES]
    full = (row for row in islice(rows, _MAX_ROWS_SEARCHED) if len(row) > max(where))
    stays = groupby(full, lambda row: [row[at] for at in where])
    sample = [next(stay) for _, stay in islice(stays, _SAMPLE)]
    if not sample:
        return _MAP
    names = layout.names or [""] * layout.width
    table = _Table(replace(layout, names=names, sample=sample), options)
    return table.by_path() or table.by_users() or table.by_measurements() or table.by_times()


def opencellid_columns(names: list[str], sample: Sample) -> dict[str, int]:
    """The columns of an OpenCelliD export without its header, after any index column."""
    for shift in () if names else (0, 1):
        rows = [row[shift:] for row in sample if len(row) >= 8 + shift]
        radios = [row for row in rows if radio_name(row[0]) in (*RADIOS, "nbiot")]
        if 2 * sum(is_value(row[6]) and is_value(row[7]) for row in radios) > len(rows):
            return {role: at + shift for role, at in _OPENCELLID.items()}
    return {}


def unnamed_times(names: list[str], sample: Sample) -> list[int]:
    """The columns that hold timestamps, though their names suggest no role."""
    in_a_log = _measurement(names, sample)
    return [
        at
        for at, name in enumerate(names[:_MAX_COLUMNS])
        if role_of(name) is None
        and not {"id", "imei", "phone", "code"} & set(words(name[:100]))
        and (in_a_log or not _RECORD_KEEPING.search(name))
        and holds_timestamps(column_of(sample[:30], at))
    ]


def _measurement(names: list[str], sample: Sample) -> str:
    """The name of a column of numbers that a phone would measure, if there is one."""
    for at, name in enumerate(names[:_MAX_COLUMNS]):
        if _MEASURED.match(" ".join(words(name[:100]))):
            texts = (text.lower().rstrip("dbm ") for text in column_of(sample, at))
            if not all(math.isnan(parse_number(text)) for text in texts):
                return name
    return ""


class _Table:
    """The evidence in a sample of rows. Each `by_` method weighs a part, the strongest first."""

    def __init__(self, layout: Layout, options: PositionOptions) -> None:
        self._layout, self._options = layout, options
        names = layout.names[:_MAX_COLUMNS]
        where = [self._column(at) for role, at in layout.columns.items() if role in POSITION_ROLES]
        self._places = list(zip(*where, strict=True))
        self._measured = _measurement(names, layout.sample)
        self._users = candidates(names, ["user"]).get("user", [])[:3]
        self._cells = candidates(names, ["cell"]).get("cell", [])
        spellings = [words(name[:100]) for name in names]
        self._mentions_cells = bool(self._cells or _CELL_WORDS & set().union(*spellings))
        # A log may have a heading or a direction, but it is antennas that have an azimuth.
        self._has_sites = "azimuth" in (options.columns or {}) or any(
            any(word.startswith("azimut") for word in spelling)
            or (self._could_name_sites(at, spelling) and self._labels_each_place(at))
            for at, spelling in enumerate(spellings)
        )
        self._like_a_map = self._has_sites or any(map(self._labels_each_place, self._cells))
        if self._like_a_map or not self._measured:
            names = ["?" if _RECORD_KEEPING.search(name) else name for name in names]
        by_role = candidates(names, TIME_ROLES)
        self._when = {role: columns[0] for role, columns in by_role.items()}
        self._time = self._when.get("time", self._when.get("date"))
        unnamed = [at for at in unnamed_times(names, layout.sample) if names[at] != "?"]
        self._other_times = by_role.get("time", [])[1:] + unnamed

    def by_path(self) -> Verdict | None:
        named = [] if self._time is None else [(self._time, self._when)]
        for at, when in named + [(at, self._when | {"time": at}) for at in self._other_times]:
            for user in (None, *self._users):
                motion = motion_of(self._layout, when, self._options, user)
                if motion.is_travel and motion.is_path:
                    return self._trace_unless_like_a_map(
                        f"its rows follow one another along a path, in order of {self._name(at)}"
                    )
        return None

    def by_users(self) -> Verdict | None:
        if self._time is None or not self._users:
            return None
        user = self._users[0]
        labels = self._column(user)
        generic = set(words(self._layout.names[user])) <= {"id", "name"}
        if generic and self._mentions_cells:
            return None
        visits = {
            (label, place) for label, place in zip(labels, self._places, strict=True) if label
        }
        moves = len(visits) >= 1.5 * len(set(labels) - {""}) > 0  # A map may repeat a few names.
        reason = f"it has times, and {self._name(user)} could name its users"
        if moves and generic and not self._has_clock:
            return Verdict(None, reason)
        if moves or (not generic and self._has_clock and not self._like_a_map):
            return self._trace_unless_like_a_map(reason)
        ticks = len(set(self._column(self._time)))
        if self._has_clock and len(labels) == _SAMPLE > 10 * ticks and not self._mentions_cells:
            return Verdict(None, "its first rows could be many users at the same few times")
        return None

    def by_measurements(self) -> Verdict | None:
        if self._measured and not self._has_sites:
            timed = self._time is not None or self._other_times
            if timed or not self._like_a_map:
                return Verdict(None, f"it has the measurement {quoted(self._measured)}")
        if self._like_a_map:
            return _MAP
        if self._cells and len(set(self._places)) > 3 * len(set(self._column(self._cells[0]))):
            # A map may number the sectors of each site from 1, but its sites are far apart.
            rows = motion_of(self._layout, {}, self._options)
            dense = rows.is_path and np.median(rows.step_m) < _MIN_SITE_SPACING_M
            if dense or (self._has_clock and not self._is_snapshot):
                return Verdict(None, "it has the same cell at many positions")
        return None

    def by_times(self) -> Verdict:
        """A map may record when each cell was built or seen, but those times are in no order."""
        for at in () if any(self._layout.names) else self._other_times:
            if motion_of(self._layout, {"time": at}, self._options).is_frequent:
                return Verdict(None, f"it has times in {self._name(at)} that are close together")
        if self._time is None or not self._has_clock or self._is_snapshot:
            return _MAP
        motion = motion_of(self._layout, self._when, self._options)
        reason = f"its positions have times in {self._name(self._time)}"
        if motion is NO_MOTION or motion.is_short or motion.is_travel or motion.is_path:
            return Verdict(None if self._mentions_cells else "trace", reason)
        return _MAP if self._mentions_cells or self._users else Verdict(None, reason)

    def _trace_unless_like_a_map(self, reason: str) -> Verdict:
        if self._like_a_map and not self._measured:
            return Verdict(None, f"{reason}, but each row could be a site")
        return Verdict("trace", reason)

    @property
    def _has_clock(self) -> bool:
        """Whether the times are finer than dates."""
        texts = [] if self._time is None else self._column(self._time)
        return any(texts) and ("time" in self._when or ":" in "".join(texts))

    @property
    def _is_snapshot(self) -> bool:
        """Whether several positions all have the same time, such as that of an export."""
        times = set(zip(*map(self._column, self._when.values()), strict=True))
        return len(times) == 1 < len(self._places)

    def _could_name_sites(self, at: int, spelling: list[str]) -> bool:
        if spelling == ["name"]:
            return not any(map(is_value, self._column(at)))
        role = role_of(self._layout.names[at])
        return bool(_SITE_WORDS & set(spelling)) and role in (None, "user")

    def _labels_each_place(self, at: int) -> bool:
        places = len(set(self._places))
        return places > 1 and len(set(self._column(at))) > 0.9 * places

    def _column(self, at: int) -> list[str]:
        return column_of(self._layout.sample, at)

    def _name(self, at: int) -> str:
        return quoted(name) if (name := self._layout.names[at]) else f"column {at + 1}"
