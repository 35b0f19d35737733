"""GeoJSON points."""

import re
from typing import Any

from slice_env.files.documents import MAX_JSON_BYTES, parse_json
from slice_env.files.features import NOT_A_POINT, Features, Point
from slice_env.files.source import Source

_Table = dict[str, Any]


def is_json(source: Source) -> bool:
    """True even if a comment or a code fence makes it invalid, so that the error can say so."""
    return bool(re.match(r'(?:[\s\x1e]|//.*|```.*)*+(\{\s*["}]|\[\s*[\[{\]])', source.head))


def read_geojson(source: Source, encoding: str | None) -> Features:
    """The points of a collection, a list or a sequence of features, with their properties."""
    source = Source(source.path, encoding, MAX_JSON_BYTES)
    text = source.text().replace("\x1e", "")
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):  # one feature a line
        text = "[" + re.sub(r"\}([ \t]*\n\s*)\{", r"},\1{", text) + "]"
    content = parse_json(source, text, object_pairs_hook=_lower_keys)
    del text
    top = content if isinstance(content, dict) else {"features": content}
    features = top.get("features", [top] if "type" in top else None)
    if not isinstance(features, list):
        raise source.error("this is JSON, but not GeoJSON: it has no list of features.")
    collection = Features("GeoJSON", source.encoding, place="feature")
    collection.crs = str(
        _table(_table(top.get("crs")).get("properties")).get("name", collection.crs)
    ).strip()
    for number, feature in enumerate(map(_table, features), 1):
        _add_points(number, feature, collection)
    return collection


def _lower_keys(pairs: list[tuple[str, Any]]) -> _Table:
    return {key.strip().lower(): value for key, value in pairs}


def _table(value: Any) -> _Table:
    return value if isinstance(value, dict) else {}


def _add_points(number: int, feature: _Table, collection: Features) -> None:
    geometry = _table(feature.get("geometry", feature))
    kind, coordinates = str(geometry.get("type")).strip().lower(), geometry.get("coordinates")
    if kind not in ("point", "multipoint"):
        collection.skipped.append((NOT_A_POINT, number))
        return
    several = kind == "multipoint" and isinstance(coordinates, list) and coordinates
    for point in several or [coordinates]:
        x, y = point[:2] if isinstance(point, list) and len(point) >= 2 else ("", "")
        collection.points.append(Point(number, str(x), str(y), _table(feature.get("properties"))))
