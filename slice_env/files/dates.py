"""Dates and times of day, as people and programs write them."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import NamedTuple

from slice_env.files.columns import UNITS, words

DAY_S = 86400.0
SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more serve.
_MONTHS = (
    "january januari janner janvier enero gennaio janeiro",
    "february februari fevrier febrero febbraio fevereiro",
    "march marz maerz mrz mars marzo marco maart mrt", "april aprile avril abril",
    "may mai mayo maggio maio mei", "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho", "augustus aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro", "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday weds", "thursday", "friday", "saturday", "sunday")
_ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "est": -5,
    "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(?:(?P<days>\d{1,4}):(?=\d\d:\d\d:\d\d))?(?P<hour>\d{1,4})"
    r"(?:[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
    rf" ?(?:(?P<zone>{'|'.join(_ZONES_H)})\b)?"
    r" ?(?:(?P<sign>[-+]) ?(?P<ahead_h>\d\d?):?(?P<ahead_min>\d\d)?\b)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T\d{4}")
# File names and loggers avoid colons: 2024.03.14_10.00.00, 20240314-100000, 14.3.2024 10.00.
_WITHOUT_COLONS = re.compile(
    r"(?P<day>\d{8}|\d{1,4}(?P<mark>[-./_ ])(?:\d\d?|[a-z]{3,9})(?P=mark)\d{1,4}"
    r"|[a-z]{3,9} \d\d?,? \d{4})(?: at |[-_]{1,2}|[.t]|,? )"
    r"(?:(?P<hour>\d\d?)(?P<sign>[-._ ])(?P<minute>\d\d)"
    r"(?:(?P=sign)(?P<second>\d\d)(?:[.,_](?P<fraction>\d+))?)?"
    r"|(?P<packed>\d{6}(?:\.\d+)?|\d{4}))(?![\d:._])"
)
# EXIF writes 2024:03:14 10:00:00, web servers 14/Mar/2024:10:00:00, and SAS 14MAR2024:10:00:00.
_COLONS_IN_DATE = re.compile(r"^(\d{4}):(\d\d):(\d\d)(?= )|^(\d\d?)/?([a-z]{3})/?(\d{4}|\d\d):")
_LETTERED_TIME = re.compile(r"(?<!\d)(\d\d?)[h时時](\d\d?)[m分](\d\d?(?:\.\d+)?)[s秒]")
_SPAN = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+),?")
_EPOCH = date(1970, 1, 1)
LEAP_YEAR = 2000
"""The year of dates that give none."""


class Timestamp(NamedTuple):
    """Seconds since 1970, or since midnight without a date. NaN for an impossible date order."""

    day_first_s: float
    month_first_s: float
    zone_s: float = 0.0
    """The UTC offset of the time as it was written."""


_NO_TIMESTAMP = Timestamp(math.nan, math.nan)


def parse_timestamp(text: str) -> Timestamp:
    text = text[:100].strip()
    # Python would read the minutes of "2024-03-14 10.30" as a fraction of a second.
    if _ISO.match(text) and (text[13:14] == ":" or not _WITHOUT_COLONS.match(text.lower())):
        try:
            stamp = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            zone = stamp.utcoffset()
            seconds = (stamp.replace(tzinfo=UTC) if zone is None else stamp).timestamp()
            return Timestamp(seconds, seconds, zone.total_seconds() if zone else 0.0)
    return _parse_free_form(text)


@lru_cache(maxsize=2**17)
def _parse_free_form(text: str) -> Timestamp:
    text = " ".join(unicodedata.normalize("NFKC", text).lower().lstrip("'").split())
    text = _with_colons(text)
    match = _TIME_OF_DAY.search(text)
    if not match:
        return Timestamp(*_days_s(text)) if text else _NO_TIMESTAMP
    day = f"{text[: match.start()]} {text[match.end() :]}".strip()
    # With no date and no seconds, "08:00-09:00" is an interval.
    zone_s = _zone_s(match) if day or match["second"] else 0.0
    seconds = _time_of_day_s(match, dated=bool(day)) - zone_s
    day_first_s, month_first_s = _days_s(day) if day else (0.0, 0.0)
    return Timestamp(day_first_s + seconds, month_first_s + seconds, zone_s)


def _with_colons(text: str) -> str:
    """A date and a time, with colons in the time and only there."""
    text = _COLONS_IN_DATE.sub(lambda date: "-".join(filter(None, date.groups())) + " ", text)
    text = _LETTERED_TIME.sub(r" \1:\2:\3", text)
    match = _WITHOUT_COLONS.match(text)
    if not match:
        return text
    if packed := match["packed"]:
        clock = f"{packed[:2]}:{packed[2:4]}:{packed[4:] or 0}"
    else:
        clock = "{hour}:{minute}:{second}.{fraction}".format(**match.groupdict("0"))
    return f"{match['day']} {clock}{text[match.end() :]}"


def _time_of_day_s(match: re.Match[str], *, dated: bool) -> float:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour > 24 and dated) or (hour > 12 and match["half"]):
        return math.nan
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    return int(match["days"] or 0) * DAY_S + 3600 * hour + 60 * minute + second


def _zone_s(match: re.Match[str]) -> float:
    if not match["sign"]:
        return 3600.0 * _ZONES_H.get(match["zone"], 0)
    offset_s = 3600.0 * int(match["ahead_h"]) + 60 * int(match["ahead_min"] or 0)
    return offset_s if match["sign"] == "+" else -offset_s


@lru_cache(maxsize=2**14)
def _days_s(text: str) -> tuple[float, float]:
    """The start of the day in `text`, read day first and month first. Or a span, like "2 days"."""
    span = _SPAN.fullmatch(text)
    if span and UNITS.get(span[2]) in SECONDS_IN:
        return (float(span[1]) * SECONDS_IN[UNITS[span[2]]],) * 2
    parts = words(re.sub(r"\(.*\)", "", text))
    if len(parts) == 1 and (weekday := _named(parts, _WEEKDAYS)):
        return ((weekday[0] - 1) * DAY_S,) * 2
    numbers = [part for part in parts if part.isdecimal()]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) in (1, 2) and (months := _named(parts, _MONTHS)):
        day, year = [*numbers, str(LEAP_YEAR)][:2][:: -1 if len(numbers[0]) == 4 else 1]
        return (_midnight_s(year, months[-1], day),) * 2
    if len(numbers) != 3:
        return math.nan, math.nan
    first, second, third = numbers
    if len(first) == 4:
        return (_midnight_s(first, second, third),) * 2
    return _midnight_s(third, second, first), _midnight_s(third, first, second)


def _named(parts: list[str], names: tuple[str, ...]) -> list[int]:
    """The numbers, from 1, of the `names` that `parts` spell or abbreviate."""
    starts = [f" {part}" for part in parts if len(part) > 2]
    return [n for start in starts for n, name in enumerate(names, 1) if start in f" {name}"]


def _midnight_s(year: str, month: str | int, day: str) -> float:
    if len(year) not in (2, 4):
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - _EPOCH).days * DAY_S
    except (ValueError, OverflowError):
        return math.nan
