"""GPX and KML, and the choice between them and GeoJSON. No link in a file is ever followed."""

import re
from weakref import WeakKeyDictionary
from xml.etree.ElementTree import Element

from slice_env.files.features import NOT_A_POINT, Features, Point
from slice_env.files.geojson import is_json, read_geojson
from slice_env.files.markup import LINE, read_tree, root_tag
from slice_env.files.options import TableOptions
from slice_env.files.source import Source

_KML_ROOTS = ("kml", "document", "folder", "placemark")
_parsed: WeakKeyDictionary[Source, Features] = WeakKeyDictionary()
"""`inspect` needs a file's features twice: to tell its kind, and to read it."""


def is_geodata(source: Source) -> bool:
    return is_json(source) or root_tag(source) in ("gpx", *_KML_ROOTS)


def read_geodata(source: Source, options: TableOptions) -> Features:
    if source not in _parsed:
        if is_json(source):
            _parsed[source] = read_geojson(source, options.encoding)
        else:
            root = read_tree(source)
            _parsed[source] = (_gpx if root.tag == "gpx" else _kml)(root, source.encoding)
    return _parsed[source]


def _line(element: Element) -> int:
    return int(element.attrib[LINE])


def _text(element: Element, path: str = ".") -> str:
    return element.findtext(path, "").strip()


def _gpx(root: Element, encoding: str) -> Features:
    features = Features("GPX", encoding)
    for waypoint in root.iterfind("wpt"):
        leaves = [node for node in waypoint.iter() if node is not waypoint and not len(node)]
        features.points.append(_gpx_point(waypoint, {node.tag: _text(node) for node in leaves}))
    for track in root.iterfind("trk"):
        segments = [
            [_gpx_point(point, {"time": _text(point, "time")}) for point in node.iterfind("trkpt")]
            for node in (track, *track.iterfind("trkseg"))
        ]
        features.add_track(_text(track, "name"), segments)
    features.skipped += [("it is a planned route", _line(route)) for route in root.iterfind("rte")]
    return features


def _gpx_point(point: Element, properties: dict[str, str]) -> Point:
    return Point(_line(point), point.get("lon", ""), point.get("lat", ""), properties)


def _kml(root: Element, encoding: str) -> Features:
    features = Features("KML", encoding)
    for placemark in _outermost(root, "placemark"):
        points, tracks = list(placemark.iter("point")), list(placemark.iter("track"))
        if tracks:
            segments = [_kml_track(track, features) for track in tracks]
            features.add_track(_text(placemark, "name"), segments)
        elif points:
            properties = _kml_properties(placemark)
            for point in points:
                x, y = _kml_position(_text(point, "coordinates"))
                features.points.append(Point(_line(point), x, y, properties))
        else:
            features.skipped.append((NOT_A_POINT, _line(placemark)))
    for link in root.iter("networklink"):
        features.skipped.append(("it links to another file, which is not opened", _line(link)))
    return features


def _outermost(element: Element, tag: str) -> list[Element]:
    if element.tag == tag:
        return [element]
    return [match for child in element for match in _outermost(child, tag)]


def _kml_properties(placemark: Element) -> dict[str, str]:
    time = _text(placemark, "timestamp/when") or _text(placemark, "timespan/begin")
    standard = {"name": _text(placemark, "name"), "time": time}
    pairs = [(key, value) for key, value in standard.items() if value]
    pairs += [(data.get("name", ""), _text(data, "value")) for data in placemark.iter("data")]
    pairs += [(data.get("name", ""), _text(data)) for data in placemark.iter("simpledata")]
    return {key.strip().lower(): value for key, value in pairs}


def _kml_position(text: str) -> tuple[str, str]:
    """The longitude and the latitude. More than three numbers mean decimal commas, or a line."""
    parts = re.split(r" ?, ?| ", " ".join(text.split()))
    return (parts[0], parts[1]) if len(parts) in (2, 3) else ("", "")


def _kml_track(track: Element, features: Features) -> list[Point]:
    times, places = track.findall("when"), track.findall("coord")
    if len(times) != len(places):
        features.skipped.append(("the track has not one time for each position", _line(track)))
        return []
    return [
        Point(_line(place), *_kml_position(_text(place)), {"time": _text(when)})
        for when, place in zip(times, places, strict=True)
    ]
