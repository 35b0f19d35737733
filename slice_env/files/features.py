"""Points with properties, and tracks of them: what GeoJSON, GPX and KML are read into."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import IntArray
from slice_env.files.advice import columns_setting
from slice_env.files.columns import candidates, words
from slice_env.files.layout import MAX_COLUMNS, Layout
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import NumberParser, float_or_nan
from slice_env.files.options import PositionOptions
from slice_env.files.table import Block
from slice_env.files.user_file import quoted

NOT_A_POINT = "the geometry is not a point"
_SAMPLE = 200


class Point(NamedTuple):
    number: int
    """Its line, or the number of its feature."""
    x: str
    y: str
    properties: dict[str, Any]


class Track(NamedTuple):
    name: str
    segments: list[list[Point]]
    """Each point has the property `time`. The user is absent between two segments."""


@dataclass
class Features:
    format: str
    encoding: str
    place: str = "line"
    crs: str = "CRS84"
    points: list[Point] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)
    skipped: list[tuple[str, int]] = field(default_factory=list)
    """The reason and the place of each thing that is neither a point nor a track."""

    def add_track(self, name: str, segments: list[list[Point]]) -> None:
        if any(segments):
            self.tracks.append(Track(name, segments))

    def as_table(self, options: PositionOptions) -> tuple[Layout, Iterator[list[str]]]:
        """The points as the layout and rows of a table, from which to tell the kind of file."""
        keys = _keys(self.points[:_SAMPLE])[:MAX_COLUMNS]
        rows = ([p.x, p.y, *(_text(p.properties.get(key)) for key in keys)] for p in self.points)
        degrees = options.units != "metres" and self._is_wgs84
        roles = ("lon", "lat") if degrees else ("x", "y")
        columns = {role: at for at, role in enumerate(roles)}
        return Layout(",", 1, 2 + len(keys), [*roles, *keys], columns), rows

    def point_blocks(
        self, roles: Collection[str], options: PositionOptions, ledger: Ledger, place: str = ""
    ) -> Iterator[Block]:
        """The points as rows, with a column for each of `roles` that some property has."""
        self._describe(ledger, place)
        if self.tracks:
            ledger.assume(f"Left out {pluralised(len(self.tracks), 'track')} beside the points.")
        if self.points:
            names = _property_names(self.points, roles, options, ledger)
            if names:
                ledger.understood["columns"] = ", ".join(
                    f"{role}={quoted(name)}" for role, name in names.items()
                )
            yield self._block(self.points, names, options, ledger)

    def track_blocks(
        self, options: PositionOptions, ledger: Ledger, place: str
    ) -> Iterator[tuple[str, Block, IntArray]]:
        """For each track, a name that no other has, its rows, and each row's segment."""
        if options.columns:
            raise ledger.error(f"columns is set, but {self.format} tracks have none. Leave it out.")
        self._describe(ledger, place)
        if self.points:
            ledger.assume(f"Left out {pluralised(len(self.points), 'point')} beside the tracks.")
        names = {unicodedata.normalize("NFC", name) for name, _ in self.tracks}
        distinct = len(names - {""}) == len(self.tracks)
        for number, (name, segments) in enumerate(self.tracks, 1):
            points = [point for segment in segments for point in segment]
            segment = np.repeat(np.arange(len(segments)), list(map(len, segments)))
            block = self._block(points, {"time": "time"}, options, ledger)
            yield name if distinct else f"{number} {name}".strip(), block, segment

    def _describe(self, ledger: Ledger, place: str) -> None:
        ledger.understood |= {"format": self.format, "encoding": self.encoding}
        ledger.place = place or self.place
        for reason, number in self.skipped:
            ledger.skip(reason, [number])

    def _block(
        self, points: list[Point], names: dict[str, str], options: PositionOptions, ledger: Ledger
    ) -> Block:
        texts = {
            role: [_text(point.properties.get(name)) for point in points]
            for role, name in names.items()
        }
        x, y = [point.x for point in points], [point.y for point in points]
        if options.units == "metres":
            texts |= {"x": x, "y": y}
        else:
            texts["lon"], texts["lat"] = (x, y) if self._is_wgs84 else self._convert(x, y, ledger)
        numbers = np.array([point.number for point in points])
        return Block(numbers, texts, names, NumberParser(ledger, options.decimal or "."), ledger)

    @property
    def _is_wgs84(self) -> bool:
        return self.crs.upper().endswith(("CRS84", ":4326"))

    def _convert(self, x: list[str], y: list[str], ledger: Ledger) -> tuple[list[str], list[str]]:
        """Convert to WGS 84 from the CRS that older GeoJSON may declare."""
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        code = re.search(r"(?i)EPSG\D.*?(\d{4,6})$", self.crs[:200])
        try:
            convert = Transformer.from_crs(f"EPSG:{code[1] if code else 0}", 4326, always_xy=True)
        except ProjError:
            raise ledger.error(
                f"its crs {quoted(self.crs)} is unknown. "
                'If in metres, set units = "metres" (--units).'
            ) from None
        lon, lat = convert.transform(list(map(float_or_nan, x)), list(map(float_or_nan, y)))
        return list(map(str, lon)), list(map(str, lat))


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _keys(points: list[Point]) -> list[str]:
    return sorted({key for point in points for key in point.properties})


def _property_names(
    points: list[Point], roles: Collection[str], options: PositionOptions, ledger: Ledger
) -> dict[str, str]:
    keys = _keys(points)
    by_role = {role: [keys[at] for at in ats] for role, ats in candidates(keys, roles).items()}
    for role, name in (options.columns or {}).items():
        if role not in roles:
            raise ledger.error(f"columns has {role}, but here may have {', '.join(roles)}.")
        alike = [key for key in keys if words(key) == words(str(name))]
        by_role[role] = [str(name)] if name in keys else alike[:1]
        if not by_role[role]:
            known = ", ".join(map(quoted, keys[:20])) or "none"
            raise ledger.error(
                f"no property {quoted(str(name))} can be the {role}. It has {known}."
            )
    if unclear := [role for role, names in by_role.items() if len(names) > 1]:
        choice = {**(options.columns or {}), **{role: by_role[role][0] for role in unclear}}
        raise ledger.error(
            f"{unclear[0]} could be {' or '.join(map(quoted, by_role[unclear[0]][:20]))}. "
            f"Say which, as in {columns_setting(choice)}."
        )
    return {role: names[0] for role, names in by_role.items()}
