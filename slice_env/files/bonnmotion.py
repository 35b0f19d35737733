"""BonnMotion's movements: a line for each node, with time, x and y for each of its waypoints."""

import re

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import NumberParser, parse_number
from slice_env.files.options import TraceOptions
from slice_env.files.positions import MAX_METRES
from slice_env.files.source import Source
from slice_env.files.times import MAX_SECONDS
from slice_env.files.tracks import Tracks, Waypoint, check_count, simulator_tracks

_LINES_SAMPLED = 50


def is_bonnmotion(source: Source) -> bool:
    """Whether the file is named as BonnMotion's, or its lines cannot be the rows of a table."""
    if ".movements" in source.path.name.lower() or _marked_3d(source):
        return True
    lines = [
        line.split() for line in source.head.split("\n", 4 * _LINES_SAMPLED)[:-1] or [source.head]
    ]
    lines = [fields for fields in lines if fields and not fields[0].startswith("#")]
    rows = [np.array(list(map(parse_number, row[:120]))) for row in lines[:_LINES_SAMPLED]]
    fitting = max(([row for row in rows if _fits(row, size)] for size in (3, 4)), key=len)
    if 2 * len(fitting) <= len(rows):
        return False
    rows = fitting
    widths = {len(row) for row in rows}
    start_together = len({row[0] for row in rows}) == 1
    if max(widths) < 6:
        return widths == {3} and len(rows) > 1 and start_together
    return len(widths) > 1 or start_together or max(widths) > 12


def read_bonnmotion(source: Source, options: TraceOptions, ledger: Ledger) -> Tracks:
    """A node is present from its first waypoint until the last node stops."""
    numbers, rows, count = NumberParser(ledger, options.decimal or "."), {}, 0
    for number, line in source.lines():
        if not line.startswith("#"):
            texts = line.split()
            rows[number] = numbers.read(texts, np.full(len(texts), number))
            count += len(texts)
            check_count(count // 3, ledger)
    size = 1 + (options.dimensions or (3 if _marked_3d(source) else _dimensions(rows, ledger)))
    ledger.understood["format"] = f"BonnMotion movements in {size - 1} dimensions"
    walks: dict[str, list[Waypoint]] = {}
    for number, row in rows.items():
        if _fits(row, size):
            points = row.reshape(-1, size)[:, :3].tolist()
            walks[str(len(walks))] = [(time_s, x, y, True) for time_s, x, y in points]
        else:
            ledger.skip(f"it is not waypoints of {size} numbers each, in order of time", [number])
    return simulator_tracks(walks, ledger)


def _marked_3d(source: Source) -> bool:
    return bool(re.match(r"(?i)\s*#\s*3D\s", source.head))


def _fits(row: FloatArray, size: int) -> bool:
    if len(row) % size:
        return False
    time_s, position = np.split(row.reshape(-1, size), [1], axis=1)
    in_range = np.all(abs(time_s) < MAX_SECONDS) and np.all(abs(position) < MAX_METRES)
    return bool(in_range and np.all(np.diff(time_s, axis=0) >= 0))


def _dimensions(rows: dict[int, FloatArray], ledger: Ledger) -> int:
    count_2d, count_3d = (sum(_fits(row, size) for row in rows.values()) for size in (3, 4))
    if count_2d == count_3d > 0:
        raise ledger.error(
            "its waypoints could be time, x and y, or have a height too. "
            "Set dimensions = 2 or 3 (--dimensions)."
        )
    return 3 if count_3d > count_2d else 2
