"""The options of the readers. They are keys of a scenario, and flags of `slice-env inspect`."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from slice_env.files.columns import ROLES, role_of
from slice_env.settings import Number, Positive, PositiveCount, Settings, suggest

_ROLES = (*ROLES, "length", "destination")
_SYNONYMS = {
    "meters": "metres", "m": "metres", "deg": "degrees",
    "comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ",
    "seconds": "s", "minutes": "min", "hours": "h", "days": "d", "ns2": "ns-2",
}  # fmt: skip


def _keyword(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = value.strip().lower() or value or "tab"  # a scenario's texts arrive trimmed
    return _SYNONYMS.get(word, word)


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    """A flag's value may be a list as a scenario writes it, in brackets."""
    if isinstance(value, str):
        return [item.strip() for item in re.sub(r"^\s*\[(.*)\]\s*$", r"\1", value).split(",")]
    return [value] if isinstance(value, int | float) else value


def _names(value: Any) -> Any:
    value = _listed(value)
    return [str(item) for item in value] if isinstance(value, list | tuple) else value


def _one_point(point: tuple[float, ...]) -> tuple[float, ...]:
    if len(point) != 2:
        raise ValueError(f"is {list(point)}, but must be [latitude, longitude] or [x, y]")
    return point


_Keyword = BeforeValidator(_keyword)
Names = Annotated[tuple[str, ...], BeforeValidator(_names), Field(min_length=1)]
_Coordinates = Annotated[
    tuple[Annotated[Number, Field(ge=-1e9, le=1e9)], ...], BeforeValidator(_listed)
]
Point = Annotated[_Coordinates, AfterValidator(_one_point)]


class TableOptions(Settings):
    """Options that resolve a table that could be read in more than one way."""

    encoding: str | None = None
    delimiter: Annotated[Literal[",", ";", "\t", "|", " "], _Keyword] | None = None
    decimal: Annotated[Literal[".", ","], _Keyword] | None = None
    columns: dict[str, str | int] | None = None
    """For each role, such as `lat`, the column's name or its number from 1."""
    sheet: Annotated[str, BeforeValidator(_as_text)] | None = None
    """The name of a workbook's sheet, or its number from 1."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"    ".decode("utf-8" if name is None else name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"is {name!r}, but must be an encoding such as cp1252") from None
        return name

    @field_validator("columns", mode="before")
    @classmethod
    def _by_role(cls, value: Any) -> Any:
        """Also take "lat=Y,lon=3", and the roles in the file's order: "time,-,x,y"."""
        value = _names(value)
        if isinstance(value, list):
            pairs = [item.partition("=") for item in value]
            value = {role: column or at for at, (role, _, column) in enumerate(pairs, 1)}
        if not isinstance(value, dict):
            return value
        columns = {}
        for spelling, column in value.items():
            if not str(spelling).strip(" -_"):
                continue
            role = str(spelling).strip().lower()
            role = role if role in _ROLES else role_of(str(spelling)) or ""
            if not role:
                raise ValueError(f"has the unknown role {spelling!r}. {suggest(spelling, _ROLES)}")
            text = str(column).strip()
            columns[role] = int(text) if re.fullmatch(r"[0-9]{1,6}", text) else text
        if "minute" in columns and "time" not in columns:
            columns["time"] = columns.pop("minute")
        return columns


class PositionOptions(TableOptions):
    units: Annotated[Literal["metres", "degrees"], _Keyword] | None = None
    """What x and y are in. In degrees, x is the longitude."""


class TimeOptions(TableOptions):
    date_order: Annotated[Literal["day-first", "month-first"], _Keyword] | None = None
    time_unit: Annotated[Literal["ns", "us", "ms", "s", "min", "h", "d"], _Keyword] | None = None
    """The unit of times that are plain numbers."""


class CellOptions(PositionOptions):
    """How to read a cell map, and which of its cells to take."""

    radio: Names | None = None
    operator: Names | None = None
    """Names, or network codes: "310-260", or 260 in any country."""
    box: _Coordinates | None = None
    """[south, west, north, east] in degrees, or [min x, min y, max x, max y] in metres."""
    centre: Point | None = None
    """[latitude, longitude] in degrees, or [x, y] in metres. By default, the densest spot."""
    count: PositiveCount | None = None
    """How many cells to take around the centre. By default, 57."""
    networks: Annotated[Literal["one", "all"], _Keyword] = "all"
    """With "one", the technology and the operator are chosen, unless they are given above."""
    carriers: bool = False
    """Whether to read a column of bands or channels, so that only like cells interfere."""
    kind: Annotated[Literal["cells"], _Keyword] | None = None
    """With "cells", the rows are taken as cells even if they look like a log of measurements."""

    @field_validator("box")
    @classmethod
    def _two_corners(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box is not None and (len(box) != 4 or box[0] > box[2]):
            raise ValueError(
                f"is {list(box)}, but must be [south, west, north, east] in degrees, "
                "or [min x, min y, max x, max y] in metres"
            )
        return box


class PlayedCellOptions(CellOptions):
    """With the defaults of a map that is played, where unrelated cells must not interfere."""

    networks: Annotated[Literal["one", "all"], _Keyword] = "one"
    carriers: bool = True


class TraceOptions(PositionOptions, TimeOptions):
    """How to read a mobility trace."""

    format: Annotated[Literal["table", "bonnmotion", "ns-2", "sumo"], _Keyword] | None = None
    dimensions: Literal[2, 3] | None = None
    """Whether a BonnMotion waypoint has a height."""
    max_gap_s: Positive | None = None
    """A table's user is absent between two of its rows that are further apart than this."""


class LoadOptions(TimeOptions):
    """How to read a load profile."""

    repeats: Annotated[Literal["mean", "sum"], _Keyword] = "mean"
    """How rows with the same time are combined. Use "sum" if they are parts of a total."""
