"""The time columns of a table, for traces and load profiles alike."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.files.columns import unit_of, words
from slice_env.files.dates import DAY_S, LEAP_YEAR, SECONDS_IN, parse_timestamp
from slice_env.files.layout import Sample
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import parse_number
from slice_env.files.options import TimeOptions
from slice_env.files.outliers import FAR_OFF, YEARS_OFF, stray_times
from slice_env.files.table import Block
from slice_env.files.tracks import check_count
from slice_env.files.user_file import quoted

TIME_ROLES = ("time", "date", "year", "month", "minute")
MAX_SECONDS = 1e11
_YEAR_S = 365 * DAY_S
_SAMPLE = 200
_PACKED = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_PACKED_TIME = re.compile(r"([01]\d|2[0-4])\.?([0-5]\d)")
_DOTTED_TIME = re.compile(r"([01]?\d|2[0-4])([.-])([0-5]\d)\2([0-5]\d(?:[.,]\d+)?)")
_UNIX_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e8, "s"))
_SERIAL_OF_1970, _SERIAL_OF_2100 = 25569, 73051
SET_UNIT = 'Set time_unit = "s", "min", "h" or "d" (--time-unit).'


@dataclass
class TimeParser:
    """Reads times block by block, and decides at the end whether days or months come first."""

    options: TimeOptions
    ledger: Ledger
    coarse: bool = False
    """Whether the rows are surely more than a fraction of a second apart."""

    def __post_init__(self) -> None:
        self.zone_s = 0.0
        """The UTC offset of the first row."""
        self.assumed_seconds = False
        """Whether plain numbers were assumed to be seconds, for lack of a unit."""
        self.undated = False
        """Whether the times are times of day, which wrap at midnight."""
        self._formats: dict[tuple[str, str], str] = {}
        self._ambiguous_date: tuple[str, str] | None = None

    def read(self, block: Block) -> FloatArray:
        """Seconds, shape (rows, 2): read day first and month first. Bad rows are skipped."""
        _join_date_parts(block)
        role = "time" if "time" in block.texts else "date"
        seconds = self._column(block, role)
        if "minute" in block.texts and unit_of(block.names.get("time", "")) == "h":
            seconds += 60 * block.numbers("minute").clip(-1e30, 1e30)[:, None]
        if role == "time" and "date" in block.texts and not np.any(seconds > _YEAR_S):
            if self.assumed_seconds and not np.any(seconds > 2400):
                raise self.ledger.error(f"the times beside the dates have no unit. {SET_UNIT}")
            seconds = seconds + self._column(block, "date")
            self.undated = False
        seconds[abs(seconds) > MAX_SECONDS] = np.nan
        if self.options.date_order:
            seconds[:] = seconds[:, [int(self.options.date_order == "month-first")]]
        block.skip(np.isnan(np.fmax(*seconds.T)), "the time is missing or not understood")
        return seconds

    def gather(
        self, blocks: Iterable[Block], read: Callable[[Block], list[FloatArray]]
    ) -> list[FloatArray]:
        """Columns of the usable rows: the time, the line, and those that `read` takes."""
        parts, count = [], 0
        for block in blocks:
            columns = [self.read(block), block.lines, *read(block)]
            parts.append(np.column_stack(columns)[block.usable])
            count += len(parts[-1])
            check_count(count, self.ledger)
        if not count:
            raise self.ledger.no_usable_rows_error()
        rows = np.concatenate(parts)
        time_s, lines = self.resolve(rows[:, :2]), rows[:, 2].astype(np.int64)
        wrong, doubtful = stray_times(time_s, self.undated)
        self.ledger.skip(YEARS_OFF, lines[wrong])
        self.ledger.repair(FAR_OFF.format("time"), lines[doubtful])
        return [column[~wrong] for column in (time_s, *rows.T[2:])]

    def resolve(self, seconds: FloatArray) -> FloatArray:
        """The interpretation, day first or month first, that is valid for every row."""
        valid = [reading for reading in seconds.T if not np.isnan(reading).any()]
        if self._ambiguous_date is None:
            return valid[0]
        place, text = self._ambiguous_date
        if valid and not self.options.date_order and _years_jump(text, valid):
            raise self.ledger.error(
                f"{quoted(text)} ({place}) could have the year first. Write years with four "
                'digits, or set date_order = "day-first" or "month-first" (--date-order).'
            )
        if len(valid) == 1:
            return valid[0]
        if valid and np.ptp(valid[0] - valid[1]) < 1:  # all on one day
            return valid[0]
        if valid and re.search(r"\d\.\d\d?\.\d", text):
            self.ledger.understood["dates"] = "day first, as is usual with dots"
            return valid[0]
        cause = "could have the day or the month first"
        if not valid:
            cause = "is among dates that mix day-first and month-first order"
        raise self.ledger.error(
            f"{quoted(text)} ({place}) {cause}. "
            'Set date_order = "day-first" or "month-first" (--date-order).'
        )

    def _column(self, block: Block, role: str) -> FloatArray:
        key = role, block.names.get(role, "")
        form = self._formats.get(key) or self._detect_format(block, role)
        if form is None:
            return np.full((len(block.lines), 2), np.nan)
        self._formats[key] = form
        self.ledger.understood[role] = f"numbers in {form}" if form in SECONDS_IN else form
        if form == "text":
            return self._timestamps(block, role, block.texts[role])
        if form in ("packed digits", "dotted times"):
            return self._timestamps(block, role, list(map(_unpacked, block.texts[role])))
        values = block.numbers(role).clip(-1e30, 1e30)
        if form == "spreadsheet days":
            seconds = (values - _SERIAL_OF_1970) * DAY_S
            seconds = seconds.round(0 if self.coarse or _whole_seconds(values) else 3)
        else:
            seconds = values * SECONDS_IN[form]
        return np.column_stack([seconds, seconds])

    def _timestamps(self, block: Block, role: str, texts: list[str]) -> FloatArray:
        timestamps = np.array(list(map(parse_timestamp, texts)))
        seconds = timestamps[:, :2]
        self.zone_s = self.zone_s or float(timestamps[0, 2])
        self.undated = bool(np.any(seconds < DAY_S)) and not np.any(seconds > DAY_S)
        ambiguous = np.flatnonzero(np.nan_to_num(seconds[:, 0]) != np.nan_to_num(seconds[:, 1]))
        if len(ambiguous) and self._ambiguous_date is None:
            row = ambiguous[0]
            self._ambiguous_date = f"{self.ledger.place} {block.lines[row]}", texts[row]
        self.ledger.understood[role] = "times of day" if self.undated else "dates"
        return seconds

    def _detect_format(self, block: Block, role: str) -> str | None:
        """How a column writes time: as text, or as numbers of some unit. None if it is blank."""
        sample = [text.strip() for text in block.texts[role] if text.strip()][:_SAMPLE]
        numbers, timestamps = _numbers_and_timestamps(sample)
        dotted = sum(bool(_DOTTED_TIME.fullmatch(text)) for text in sample)
        # 10.03.05 could be a date, unless the date is elsewhere or some value cannot be one.
        no_dates = "date" in block.texts or len(timestamps) < dotted
        if role == "time" and no_dates and dotted > 0.9 * len(sample):
            return "dotted times"
        if not numbers or len(numbers) < len(timestamps):
            return "text" if timestamps else None
        name = block.names.get(role, "")
        unit = unit_of(name)
        if self.options.time_unit and (role == "time" or "time" not in block.texts):
            return self.options.time_unit
        packed = sum(bool(_PACKED.fullmatch(text)) for text in numbers)
        if unit in (None, "d") and packed > 0.9 * (len(numbers) - numbers.count("0")):
            return "packed digits"
        padded = self.coarse and unit is None and any(text[0] == "0" for text in numbers)
        if padded and all(map(_PACKED_TIME.fullmatch, numbers)):
            return "packed digits"
        values = block.numbers(role).clip(-1e30, 1e30)
        values = values[~np.isnan(values)]
        if not len(values):
            return None
        if unit in (None, "d") and self._are_serials(values, role, name):
            return "spreadsheet days"
        size = np.median(abs(values))
        unix = next((unix for minimum, unix in _UNIX_UNITS if size > minimum), None)
        if unit in SECONDS_IN and not (unit == "d" and unix):
            return unit
        self.assumed_seconds |= unix is None and role == "time"
        return unix or ("s" if role == "time" else "d")

    def _are_serials(self, values: FloatArray, role: str, name: str) -> bool:
        """Whether numbers are spreadsheet serial dates (days since 1900), not seconds of a day."""
        values = values[values != 0] if values.any() else values  # 0 is a missing date
        if values.min() < _SERIAL_OF_1970 or values.max() > _SERIAL_OF_2100:
            return False
        if role == "date" or "date" in "".join(words(name)):
            return True
        if self.coarse:
            return bool(np.any(values % 1))
        if np.ptp(values) > 30 or np.all(abs(values - values.round(3)) < 1e-8):
            return False
        example = f"such as {values[0]:.12g}"
        if len(np.unique(values)) < 4 or not _whole_seconds(values):
            raise self.ledger.error(
                f"times {example} could be seconds or a spreadsheet's days. {SET_UNIT}"
            )
        self.ledger.assume(
            f"Times {example} are taken as a spreadsheet's days. "
            'If not, set time_unit = "s" (--time-unit).'
        )
        return True


def _whole_seconds(days: FloatArray) -> bool:
    return not np.any(abs(days * DAY_S - np.round(days * DAY_S)) > 0.05)


def _join_date_parts(block: Block) -> None:
    """Make dates of columns of years, months and days."""
    texts = block.texts
    if "month" in texts and "date" in texts and "day" in words(block.names["date"]):
        years = texts.get("year", [str(LEAP_YEAR)] * len(block.lines))
        parts = zip(years, texts["month"], texts["date"], strict=True)
        texts["date"] = list(map("/".join, parts))


def _years_jump(text: str, readings: list[FloatArray]) -> bool:
    """Whether dates such as 24/01/30 and 24/01/31 came out a year apart."""
    short = re.search(r"\b\d\d\D\d\d\D\d\d\b", text) and not re.search(r"\d{4}", text)
    gaps_s = (np.diff(np.unique(seconds)).max(initial=0) for seconds in readings)
    return bool(short) and min(gaps_s) > 0.9 * _YEAR_S


def _unpacked(text: str) -> str:
    """20240131235900, 0830 or 08.30.00 with the usual separators."""
    if clock := _DOTTED_TIME.fullmatch(text.strip()):
        return ":".join(clock.group(1, 3, 4))
    if clock := _PACKED_TIME.fullmatch(text.strip()):
        return ":".join(clock.groups())
    match = _PACKED.fullmatch(text.strip())
    return "{}-{}-{} {}:{}:{}".format(*match.groups("00")) if match else ""


def _numbers_and_timestamps(texts: list[str]) -> tuple[list[str], list[str]]:
    numbers, timestamps = [], []
    for text in texts:
        if math.isfinite(parse_number(text)):
            numbers.append(text)
        elif not all(map(math.isnan, parse_timestamp(text)[:2])):
            timestamps.append(text)
    return numbers, timestamps


def holds_timestamps(texts: list[str]) -> bool:
    """Whether most of a column is Unix times from 2001 to 2039, or written ones unlike "Jan 1"."""
    texts = [text for text in texts[:30] if text.strip()]
    numbers, timestamps = _numbers_and_timestamps(texts)
    values = list(map(parse_number, numbers))
    unix = sum(1e9 < value / scale < 2.2e9 for value in values for scale in (1, 1e3, 1e6, 1e9))
    written = sum(bool(re.search(r"\d[-/.:h]\d|\d{4}", text)) for text in timestamps)
    return unix + written > 0.8 * len(texts)


def infer_column_types(sample: Sample) -> list[str]:
    """What most of each column is: "numbers", "times" or "names". Blank last ones are left out."""
    types = []
    for column in islice(zip_longest(*sample[:30], fillvalue=""), _SAMPLE):
        texts = [text for text in column if text.strip()]
        numbers, stamps = map(len, _numbers_and_timestamps(texts))
        counts = {"numbers": numbers, "times": stamps, "names": len(texts) - numbers - stamps}
        types.append(max(counts, key=counts.__getitem__) if 2 * len(texts) >= len(column) else "")
    while types and not types[-1]:
        types.pop()
    return types
