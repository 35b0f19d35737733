"""A mobility trace: where each user is at any time, and whether it is present."""

from dataclasses import dataclass

import numpy as np

from slice_env._io.text import pluralised, printable
from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.files.bonnmotion import is_bonnmotion, read_bonnmotion
from slice_env.files.cache import read_cached
from slice_env.files.geodata import is_geodata, read_geodata
from slice_env.files.geometry import Origin, bounding_box_centre
from slice_env.files.ledger import Ledger
from slice_env.files.markup import is_xml
from slice_env.files.ns2 import is_ns2, read_ns2
from slice_env.files.options import TraceOptions
from slice_env.files.positions import ambiguous_units_error
from slice_env.files.source import Source
from slice_env.files.sumo import declares_degrees, read_sumo
from slice_env.files.table import read_table
from slice_env.files.times import TIME_ROLES
from slice_env.files.trace_rows import TraceRows
from slice_env.files.trace_tables import is_geolife, may_name_enodebs, trace_layout, user_files
from slice_env.files.tracks import Tracks
from slice_env.files.user_file import AnyPath

TIME_TOLERANCE_S = 4e-7
"""Times this close count as equal, so that rounding does not cost a user its first or last step."""
_IN_A_SCENARIO = "in the slice's table `trace`"


@dataclass(frozen=True, eq=False)
class Trace:
    """Waypoints in order of user and time. Users move between them in straight lines."""

    names: tuple[str, ...]
    first: IntArray
    """(users + 1,): user u has the waypoints from first[u] up to first[u + 1]."""
    time_s: FloatArray
    """(waypoints,): from the earliest waypoint of all."""
    position_m: FloatArray
    """(waypoints, 2): east and north of `origin`."""
    onward: BoolArray
    """(waypoints,): whether the user travels on to the next. If not, it is absent until then."""
    origin: Origin
    ledger: Ledger

    @property
    def duration_s(self) -> float:
        return float(self.time_s.max())

    def at(self, time_s: float) -> tuple[FloatArray, BoolArray]:
        """Each user's position, shape (users, 2), and whether it is present.

        An absent user has the position at which it was last seen, or will first be.
        """
        passed = np.add.reduceat(
            self.time_s <= time_s + TIME_TOLERANCE_S, self.first[:-1], dtype=np.int64
        )
        previous = self.first[:-1] + np.maximum(passed - 1, 0)
        still_present = self.onward[previous] | (time_s <= self.time_s[previous] + TIME_TOLERANCE_S)
        return interpolate_positions(self, previous, time_s), (passed > 0) & still_present


def interpolate_positions(
    trace: Trace, previous: IntArray, time_s: FloatArray | float
) -> FloatArray:
    """The users' positions at `time_s`, interpolated from their latest waypoints `previous`."""
    following = previous + trace.onward[previous]
    since_s = time_s - trace.time_s[previous]
    span_s = trace.time_s[following] - trace.time_s[previous]
    fraction = (since_s / np.maximum(span_s, TIME_TOLERANCE_S)).clip(0, 1)[:, None]
    return (1 - fraction) * trace.position_m[previous] + fraction * trace.position_m[following]


def read_trace(
    path: AnyPath, options: TraceOptions | None = None, origin: Origin | None = None
) -> Trace:
    """The trace in a file or a folder, in metres from a map's `origin`.

    Without an origin in the trace's own units, the middle of the trace is at (0, 0).
    Warns of rows that were skipped or merged.
    """
    tracks, ledger = read_cached(read_tracks, path, options or TraceOptions(), _IN_A_SCENARIO)
    if origin is not None and origin.degrees != tracks.degrees:
        ledger.assume(
            "Only one of the trace and the map is in degrees, so the trace is centred on the map."
        )
        origin = None
    ledger.warn(_IN_A_SCENARIO)
    return place_tracks(tracks, origin, ledger)


def place_tracks(tracks: Tracks, origin: Origin | None, ledger: Ledger) -> Trace:
    origin = origin or bounding_box_centre(tracks.x, tracks.y, tracks.degrees)
    first = np.searchsorted(tracks.user, np.arange(len(tracks.names) + 1))
    time_s, position_m = tracks.time_s - tracks.time_s.min(), origin.project(tracks.x, tracks.y)
    return Trace(tuple(tracks.names), first, time_s, position_m, tracks.onward, origin, ledger)


def trace_format(source: Source, options: TraceOptions) -> str:
    if options.format:
        return options.format
    if is_geodata(source):
        return "geodata"
    if is_xml(source):
        return "sumo"
    if is_ns2(source):
        return "ns-2"
    tabular = options.columns or options.delimiter or source.sheet or is_geolife(source)
    return "bonnmotion" if not tabular and is_bonnmotion(source) else "table"


def read_tracks(source: Source, options: TraceOptions, ledger: Ledger) -> Tracks:
    form = "folder" if source.is_folder() else trace_format(source, options)
    if form == "ns-2":
        tracks = read_ns2(source, ledger)
    elif form == "bonnmotion":
        tracks = read_bonnmotion(source, options, ledger)
    elif form == "sumo":
        tracks = _read_floating_cars(source, options, ledger)
    else:
        tracks = _read_files(source, options, ledger)
    if options.units == "degrees" and form in ("ns-2", "bonnmotion"):
        raise ledger.error(f'units is "degrees", but {form} movements are in metres. Leave it out.')
    ledger.understood["units"] = "degrees" if tracks.degrees else "metres"
    return tracks


def _read_floating_cars(source: Source, options: TraceOptions, ledger: Ledger) -> Tracks:
    units = options.units or ("degrees" if declares_degrees(source) else None)
    rows = TraceRows(options.model_copy(update={"units": units, "format": "sumo"}), ledger)
    rows.open_file("")
    for block, visit in read_sumo(source, ledger):
        rows.add(block, visit)
    tracks = rows.tracks()
    if units is None and tracks.could_be_degrees() and abs(tracks.y).max() <= 90:
        ledger.assume(
            'x and y are taken as longitude and latitude. If not, set units = "metres" (--units).'
        )
        tracks.degrees = True
    return tracks


def _read_files(source: Source, options: TraceOptions, ledger: Ledger) -> Tracks:
    rows, folder = TraceRows(options, ledger), source.is_folder()
    files = user_files(source.path, ledger) if folder else [(source.path.stem, source.path)]
    for number, (user, path) in enumerate(files):
        file = Source(path, options.encoding, sheet=options.sheet) if folder else source
        prefix = f"{printable(path.relative_to(source.path).as_posix())} " if folder else ""
        if not options.format and is_geodata(file):
            _add_geodata(file, user, prefix, rows, options, ledger)
            continue
        rows.open_file(user, f"{prefix}line")
        layout = trace_layout(file, options)
        rows.has_spare_column = layout.width > len(layout.columns.keys() - {"user"})
        rows.labels_in_doubt = may_name_enodebs(layout)
        if not folder and "user" not in layout.columns and not is_geolife(file):
            named = "" if layout.names or options.columns else ", with its time, x and y"
            ledger.assume(
                f"No column is known to name the user, so every row is taken as one user's{named}. "
                "If not, say which column is which in `columns` (--columns)."
            )
        for block in read_table(file, layout, options, ledger):
            rows.add(block, number if is_geolife(file) else 0)  # GeoLife has a file for each trip
    if folder:
        last = ledger.understood["format"]
        ledger.understood["format"] = (
            f"folder of {pluralised(len(files), 'file')}, the last a {last}"
        )
    tracks = rows.tracks()
    if rows.units is None and tracks.could_be_degrees():
        raise ambiguous_units_error(tracks.x, tracks.y, ledger)
    return tracks


def _add_geodata(
    source: Source, user: str, prefix: str, rows: TraceRows, options: TraceOptions, ledger: Ledger
) -> None:
    """A user for each track. Without tracks, points that have a time serve as a table's rows."""
    features = read_geodata(source, options)
    place = prefix + features.place
    rows.open_file(user, place)
    if not features.tracks:
        rows.has_spare_column = True
        for block in features.point_blocks((*TIME_ROLES, "user"), options, ledger, place):
            if not block.texts.keys() & {"time", "date"}:
                raise source.error(
                    "it has no track, and its points have no time. If a property holds the time, "
                    'name it, as in columns = "time=NAME" (--columns).'
                )
            rows.labels_in_doubt = block.names.get("user") == "name"  # a point's caption
            rows.add(block)
        return
    for name, block, segment in features.track_blocks(options, ledger, place):
        track_user = f"{user}/{name}" if prefix else name
        rows.open_file(user if len(features.tracks) == 1 else track_user, place)
        rows.add(block, segment)
    ledger.understood["users"] = "one for each track"
