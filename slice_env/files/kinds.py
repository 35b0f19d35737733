"""Whether a file is a map, a trace, a load profile, a capture or a log. In doubt, it is refused."""

import math
import re
from dataclasses import replace
from typing import Literal

import numpy as np

from slice_env.files.captures import named_columns
from slice_env.files.cell_rows import CELLS
from slice_env.files.columns import ROLES, candidates, words
from slice_env.files.dates import DAY_S, parse_timestamp
from slice_env.files.geodata import is_geodata, read_geodata
from slice_env.files.layout import TablePreview, column_of, find_header, find_layout, sniff_table
from slice_env.files.ledger import Ledger
from slice_env.files.loads import LOAD
from slice_env.files.logs import Verdict, map_or_trace
from slice_env.files.numbers import parse_number
from slice_env.files.options import TraceOptions
from slice_env.files.positions import POSITION_ROLES
from slice_env.files.source import Source
from slice_env.files.table import plain_rows
from slice_env.files.testbed import header_of, log_files
from slice_env.files.times import TIME_ROLES
from slice_env.files.trace_tables import TRACE, is_geolife
from slice_env.files.traces import trace_format
from slice_env.files.user_file import quoted

Kind = Literal["cells", "trace", "load", "capture", "log"]

_POSITIONS = replace(CELLS, roles=POSITION_ROLES, guess=lambda _names, _sample: {})
_ANY_QUANTITY = re.compile(r"(total |mean |max )?(value|count|rate|volume)$|.*\btime\b")
"""Names that serve for the traffic of a known load profile, but do not show that it is one."""
_COUNTS = {"users", "requests", "sessions", "calls", "bytes"}
"""These are traffic when they change over the day. Beside dates alone, they may be anything."""


def kind_of(source: Source, options: TraceOptions, ledger: Ledger) -> Kind:
    """Positions make a map or a trace, packet lengths a capture, and SCOPE's columns a log.

    Times with none of those make a load profile, if a column is named as traffic.
    """
    if source.is_folder() and log_files(source.path):
        return "log"
    if source.is_folder() or is_geolife(source):
        return "trace"
    overrides = options.columns or {}
    if not overrides and header_of(source, options):
        return "log"
    if not options.format and is_geodata(source):
        features = read_geodata(source, options)
        if features.tracks or overrides.keys() & {"time", "date", "user"}:
            return "trace"
        return _settled(source, map_or_trace(*features.as_table(options), options))
    if trace_format(source, options) != "table":
        return "trace"
    if overrides.keys() & {"traffic", "length"}:
        return "load" if "traffic" in overrides else "capture"
    headed = (find_header(source, schema, options) for schema in (CELLS, LOAD))
    preview = next(filter(None, headed), None) or sniff_table(source, options)
    roles = {*preview.candidates(ROLES), *overrides}
    if CELLS.satisfied_by(roles):
        if overrides.keys() & {"time", "date", "user"}:
            return "trace"
        where = {role: column for role, column in overrides.items() if role in POSITION_ROLES}
        layout = find_layout(source, _POSITIONS, options.model_copy(update={"columns": where}))
        return _settled(source, map_or_trace(layout, plain_rows(source, layout), options))
    if CELLS.guess(preview.names, preview.sample):
        return "cells"
    packets = {*named_columns(source, options), *roles}
    if packets >= {"time", "length"} and ("destination" in packets or "traffic" not in roles):
        return "capture"
    if not preview.names and TRACE.guess(preview.names, preview.sample):
        return "trace"
    guessed = LOAD.guess(preview.names, preview.sample)
    placed = roles & set(POSITION_ROLES) or preview.pair_advice()
    if not placed and LOAD.satisfied_by({*roles, *guessed}) and _could_be_load(preview):
        _check_traffic(source, preview, guessed, ledger)
        return "load"
    raise source.error(
        "cannot tell which column is which, nor whether this is a cell map, a trace, a load profile"
        f" or a capture (--kind). {preview} Say which column is which by name or number, as in "
        "--columns lat=1,lon=2 or time=1,user=2,x=3,y=4 or time=1,traffic=2 or time=1,length=2."
        + preview.pair_advice()
    )


def _settled(source: Source, verdict: Verdict) -> Kind:
    if verdict.kind is None:
        raise source.error(
            f"cannot tell whether this is a cell map or a trace: {verdict.reason}. "
            "Give --kind cells if each row is a cell, or --kind trace if it is a user at some time."
        )
    return verdict.kind


def _could_be_load(preview: TablePreview) -> bool:
    """Two unnamed columns of numbers could be positions, unless the first one increases."""
    if preview.names:
        return True
    first = np.array([parse_number(row[0]) for row in preview.sample]).clip(-1e30, 1e30)
    return bool(
        np.isnan(first).mean() > 0.5 or (np.all(np.diff(first) > 0) and not any(first % 0.25))
    )


def _check_traffic(
    source: Source, preview: TablePreview, guessed: dict[str, int], ledger: Ledger
) -> None:
    """A date and a number make no load profile: a name must say that the number is traffic.

    The exception is a bare series over the day, which names nothing and can be no other kind.
    """
    named = candidates(preview.names, ["traffic"]).get("traffic", [])
    over_the_day = _has_times_of_day(preview)
    for spelling in (words(preview.names[at]) for at in named):
        if not _ANY_QUANTITY.match(" ".join(spelling)) and (
            over_the_day or not _COUNTS & set(spelling)
        ):
            return
    at = named[0] if named else guessed["traffic"]
    times = {at for columns in candidates(preview.names, TIME_ROLES).values() for at in columns}
    others = {at for at, name in enumerate(preview.names) if name} - times - {guessed.get("time")}
    if over_the_day and others <= set(named[:1]):
        ledger.assume(
            "Nothing names the values as traffic, but a bare time series is taken as load."
        )
        return
    number = quoted(preview.names[at]) if preview.names else f"in column {at + 1}"
    raise source.error(
        f"cannot tell what kind of file this is. It has times and the number "
        f"{number}, but no position, and no column is named as traffic. "
        f"If that number is traffic, give --kind load. {preview}"
    )


def _has_times_of_day(preview: TablePreview) -> bool:
    """Plain numbers count, since they are seconds unless something says otherwise."""
    named = candidates(preview.names, ["time"]).get("time", [])
    if named or not preview.names:
        texts = column_of(preview.sample, named[0] if named else 0)
        if any(not math.isnan(parse_number(text)) for text in texts):
            return True
    stamps = (parse_timestamp(text) for row in preview.sample[:30] for text in row[:20])
    return any((stamp.day_first_s + stamp.zone_s) % DAY_S > 0 for stamp in stamps)
