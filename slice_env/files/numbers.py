"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.files.ledger import Ledger
from slice_env.files.user_file import quoted

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_PLAIN = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_ANGLE = re.compile(
    r"([NSEW]?) ?(-?)(\d+(?:[.,]\d+)?) ?(?:[°o:d ] ?(?:(\d+(?:[.,]\d+)?) ?['\u2032: ]? ?"
    r"(?:(?<=['\u2032: ])(\d+(?:[.,]\d+)?) ?(?:\"|''|\u2032\u2032)?)?)?)? ?([NSEW]?)"
)
_WRAPPED_PAIR = re.compile(r"(?i)(?:srid=4326;)?(?:point ?z? ?)?[(\[{] ?(.*?) ?[)\]}]")
_PAIR_MARKS = (r"[;/|]", r", ", r"(?<=[NSEW]),? ?(?=\d)", r",? (?=[NSEW] ?\d)", r" ", r",")
_FLOAT = r"[\s\"'u]*+([-+]?\d[\d.e+-]*+)[\s\"']*+"
_KEYED = re.compile(rf"\b(\w++)[\s\"']*+(?:=>|[:=]){_FLOAT}(?=[,;}}](?!\d))")
_COORDINATES = re.compile(rf"coordinates[\s\"']*+:\s*+[\[(]{_FLOAT},{_FLOAT}")
_AXIS_KEYS = ("lon lng long longitude x", "lat latitude y")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\0": None})


def _normalise(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:100]).translate(_SIGNS).strip()
    text = text.removeprefix("'").removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def parse_number(text: str, decimal: str = ".") -> float:
    """The value of `text`, or NaN. `decimal` decides only ambiguous cases, like 1,234."""
    text = _normalise(text)
    if _AMBIGUOUS.fullmatch(text) and decimal not in text:
        return float(text[:-4] + text[-3:])
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    return math.nan


def parse_angle(text: str) -> float:
    """Degrees from 37.8, 37.8 S or 37°48'54"S, or NaN. Angles have no thousands separator."""
    text = _normalise(text)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    match = _ANGLE.fullmatch(text)
    if not match:
        return math.nan
    degrees, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.groups()[2:5]
    )
    if minutes >= 60 or seconds > 60:
        return math.nan
    sign = -1 if match[2] or (match[1] or match[6]) in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def keyed_position(text: str) -> tuple[str, str, bool] | None:
    """x, y and whether they are degrees, in {'lat': 48.1, 'lon': 2.2} or a GeoJSON point."""
    text = text[:1000].lower() if "{" in text else ""
    if corner := _COORDINATES.search(text):
        return corner[1], corner[2], True
    fields = dict(_KEYED.findall(text))
    x, y = (next(filter(None, map(fields.get, keys.split())), "") for keys in _AXIS_KEYS)
    return (x, y, x != fields.get("x")) if x and y else None


def split_pair(text: str) -> tuple[str, str] | None:
    """The two angles in "48.1, 2.2", "(48,1; 2,2)", "POINT(48.1 2.2)" or "48°6'N 2°12'E".

    A third number, the height, is dropped. "48,1" is one number with a decimal comma, not a pair.
    """
    text = " ".join(text[:200].replace("\0", "").split())
    if wrapped := _WRAPPED_PAIR.fullmatch(text):
        text = wrapped[1]
    for mark in _PAIR_MARKS if "." in text else _PAIR_MARKS[:-1]:
        parts = re.split(mark, text)
        # "48 06 30" is one angle, so only decimal degrees may be followed by a height.
        sized = len(parts) == 2 or (len(parts) == 3 and "." in parts[0] and "." in parts[1])
        if sized and not any(math.isnan(parse_angle(part)) for part in parts):
            return parts[0], parts[1]
    return None


def _decimal_mark_of(text: str) -> str | None:
    """The decimal mark that `text` proves, if any."""
    if _AMBIGUOUS.fullmatch(text):
        return None
    if plain := _PLAIN.fullmatch(text):
        return plain[1] or plain[2]
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3] or {",": ".", ".": ","}.get(grouped[2])
    return None


class NumberParser:
    """Reads the numbers of one file, and learns its decimal mark from them."""

    def __init__(self, ledger: Ledger, decimal: str | None, delimiter: str = ",") -> None:
        self._ledger = ledger
        self._decimal = decimal
        self._delimiter = delimiter

    def learn(self, columns: Sequence[list[str]]) -> None:
        """Take the decimal mark from the first of `columns`' values that proves one."""
        for texts in columns:
            if self._decimal is None and re.search("[.,]", "".join(texts)):
                self._decimal = next(
                    filter(None, (_decimal_mark_of(_normalise(t)) for t in texts)), None
                )

    def read(self, texts: list[str], lines: IntArray, *, angles: bool = False) -> FloatArray:
        """The values of `texts`, with NaN for what is not a finite number."""
        joined = "\n".join(texts)
        decimal = "." if angles else self._decimal or self._assume_decimal(texts, joined, lines)
        quick = texts
        if "," in joined and (angles or decimal == ",") and joined.count("\n") < len(texts):
            quick = joined.replace(",", ".").split("\n")
        values = _floats(quick)
        needs_parsing = np.isnan(values) | ((decimal == "," and "." in joined) or "_" in joined)
        for row in np.flatnonzero(needs_parsing).tolist():
            if text := texts[row]:
                values[row] = parse_angle(text) if angles else parse_number(text, decimal)
        values[np.isinf(values)] = np.nan
        return values

    def _assume_decimal(self, texts: list[str], joined: str, lines: IntArray) -> str:
        """The decimal mark while no value has proved one. Semicolons suggest a comma."""
        usual, other = (",", ".") if self._delimiter == ";" else (".", ",")
        if other not in joined:
            return usual
        if other == "." and usual not in joined and all("." in text for text in texts):
            return "."
        for text, line in zip(texts, lines, strict=True):
            if other in text and _AMBIGUOUS.fullmatch(_normalise(text)):
                raise self._ledger.error(
                    f"{self._ledger.place} {line} has {quoted(text)}, where the mark could be "
                    "a decimal mark or a thousands separator. "
                    'Set decimal = "." or "," (--decimal).'
                )
        return usual


def _floats(texts: list[str]) -> FloatArray:
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return np.fromiter(map(float_or_nan, texts), np.float64, len(texts))


def float_or_nan(text: str) -> float:
    """The value of a number that a program wrote."""
    try:
        return float(text) if text else math.nan
    except ValueError:
        return math.nan
