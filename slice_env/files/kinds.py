"""Whether a file is a cell map, a mobility trace or a load profile."""

from typing import Literal

import numpy as np

from slice_env.files.cell_rows import CELLS
from slice_env.files.columns import ROLES, candidates, words
from slice_env.files.geojson import is_json
from slice_env.files.layout import Shape, find_header, find_shape
from slice_env.files.loads import LOAD
from slice_env.files.numbers import parse_number
from slice_env.files.options import TraceOptions
from slice_env.files.source import Source
from slice_env.files.trace_tables import TRACE, is_geolife
from slice_env.files.traces import trace_format

Kind = Literal["cells", "trace", "load"]

_OF_CELLS = {"site", "cell", "tower", "antenna", "sector", "station", "mcc", "radio", "azimuth"}
_OF_ANYTHING = {"id", "name"}


def kind_of(source: Source, options: TraceOptions) -> Kind:
    if source.is_folder() or is_geolife(source) or trace_format(source, options) != "table":
        return "trace"
    if is_json(source):
        return "cells"
    headed = (find_header(source, schema, options) for schema in (CELLS, LOAD))
    shape = next(filter(None, headed), None) or find_shape(source, options)
    given = options.columns or {}
    roles = {*candidates(shape.names, ROLES), *given}
    if "traffic" in given:
        return "load"
    if CELLS.met_by(roles):
        moves = TRACE.met_by(given) or "user" in given or (TRACE.met_by(roles) and _moves(shape))
        return "trace" if moves else "cells"
    if CELLS.guess(shape.names, shape.sample):
        return "cells"
    if TRACE.guess(shape.names, shape.sample):
        return "trace"
    guessed = LOAD.guess(shape.names, shape.sample)
    if LOAD.met_by(roles) or (LOAD.met_by({*roles, *guessed}) and _could_be_load(shape, roles)):
        return "load"
    raise source.error(
        "cannot tell which column is which, nor whether this is a cell map, a trace or a load "
        f"profile. {shape} Say which by name or number, as in --columns lat=1,lon=2 or "
        "time=1,user=2,x=3,y=4 or time=1,traffic=2."
    )


def _moves(shape: Shape) -> bool:
    """Tell a trace from a map that says when each cell was built or last seen."""
    found = candidates(shape.names, ("user", "time"))
    user = found.get("user", [None])[0]
    if user is not None and not set(words(shape.names[user])) <= _OF_ANYTHING:
        return True
    if _OF_CELLS & {word for name in shape.names for word in words(name)}:
        return False
    if user is None:
        return "time" in found or any(":" in "".join(row) for row in shape.sample)
    labels = [row[user] for row in shape.sample if user < len(row)]
    timed = "time" in found and words(shape.names[found["time"][0]])[0] in (
        "t",
        "time",
        "timestamp",
    )
    return timed or len(set(labels)) < len(labels)


def _could_be_load(shape: Shape, roles: set[str]) -> bool:
    """Two unnamed columns of numbers are as likely positions, unless the first one rises."""
    if shape.names:
        return not roles & {"lat", "lon", "x", "y"}
    first = np.array([parse_number(row[0]) for row in shape.sample])
    return bool(
        np.isnan(first).mean() > 0.5 or (np.all(np.diff(first) > 0) and not any(first % 0.25))
    )
