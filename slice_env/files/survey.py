"""What a file holds, in a few figures: the work behind `slice-env inspect`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
from slice_env.files.captures import Capture, CaptureOptions, read_packets
from slice_env.files.cell_rows import read_cell_rows
from slice_env.files.cells import CellMap, choose_cells, merge_duplicates
from slice_env.files.geometry import extent_m
from slice_env.files.kinds import Kind, kind_of
from slice_env.files.ledger import Ledger
from slice_env.files.loads import LoadProfile, read_profile
from slice_env.files.networks import network_sizes
from slice_env.files.options import (
    CellOptions,
    LoadOptions,
    PlayedCellOptions,
    TableOptions,
    TraceOptions,
)
from slice_env.files.source import Source
from slice_env.files.spatial_index import sort_and_group, z_order
from slice_env.files.testbed import (
    TestbedLog,
    common_time,
    full_buffer_remark,
    log_files,
    read_reports,
)
from slice_env.files.traces import Trace, place_tracks, read_tracks
from slice_env.files.user_file import AnyPath
from slice_env.settings import Settings

_FILTERS = ("radio", "operator", "box")
_LABELS = ("azimuth", "identity", "carrier", "network")
_MAX_DRAWN = 100_000


@dataclass(frozen=True)
class Survey:
    kind: Kind
    headline: str
    figures: dict[str, Any]
    """For a cell map, of the whole file before any filter."""
    ledger: Ledger
    content: CellMap | Trace | LoadProfile | Capture | list[TestbedLog]
    """What a scenario with the same options would get."""
    all_positions: FloatArray | None = None
    """For a cell map, (cells, 2): x and y in the file's units, subsampled if there are many."""


def _length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.1f} km"


def _over(figures: dict[str, Any], noun: str) -> str:
    seconds = figures["duration_s"]
    span = f"{round(seconds, 1):,g} s" if seconds < 7200 else f"{round(seconds / 3600, 1):,g} h"
    return f"{pluralised(figures['count'], noun)} over {span}"


def survey(path: AnyPath, options: dict[str, Any], kind: Kind | None = None) -> Survey:
    """Read a file of any kind, with the `options` of that kind."""
    ledger = Ledger(Source(path).name)
    shared = {key: value for key, value in options.items() if key in TraceOptions.model_fields}
    reading = TraceOptions.parse(shared, ledger.name)
    source = Source(path, reading.encoding, sheet=reading.sheet)
    if kind == "cells":
        options = options | {"kind": kind}
    kind = kind or ("capture" if "destination" in options else kind_of(source, reading, ledger))
    settings, read = _KINDS[kind]
    if inapplicable := sorted(options.keys() - settings.model_fields.keys()):
        raise ledger.error(
            f"--{inapplicable[0].replace('_', '-')} does not apply to the kind {kind}. "
            "Leave it out, or set --kind."
        )
    return read(source, settings.parse(options, ledger.name), ledger)


def _survey_trace(source: Source, options: TraceOptions, ledger: Ledger) -> Survey:
    tracks = read_tracks(source, options, ledger)
    trace, distance_m = place_tracks(tracks, None, ledger), tracks.distance_m
    figures = {"count": len(trace.names), "duration_s": trace.duration_s, "distance_m": distance_m}
    headline = f"a trace of {_over(figures, 'user')}, with {_length(distance_m)} travelled"
    return Survey("trace", headline, figures, ledger, trace)


def _survey_load(source: Source, options: LoadOptions, ledger: Ledger) -> Survey:
    load = read_profile(source, options, ledger)
    peak = load.peak_to_mean
    figures = {"count": len(load.time_s), "duration_s": load.duration_s, "peak_to_mean": peak}
    headline = f"a load profile of {_over(figures, 'sample')}, peak {peak:.2f} times the mean"
    return Survey("load", headline, figures, ledger, load)


def _survey_capture(source: Source, options: CaptureOptions, ledger: Ledger) -> Survey:
    capture = read_packets(source, options, ledger)
    size, time_s = round(capture.length_bytes.sum()), capture.time_s
    figures = {"count": len(time_s), "duration_s": float(time_s[-1]), "bytes": size}
    headline = f"a capture of {_over(figures, 'packet')}, with {size:,} bytes"
    return Survey("capture", headline, figures, ledger, capture)


def _survey_logs(source: Source, options: TableOptions, ledger: Ledger) -> Survey:
    if options.columns:
        raise source.error("the columns of a testbed log have fixed names. Leave out --columns.")
    files, logs = log_files(source.path) or [source.path], []
    for file in files:
        ledger.place = f"{file.name}, line" if len(files) > 1 else "line"
        logs.append(
            read_reports(Source(file, options.encoding, sheet=options.sheet), options, ledger)
        )
    runs_s, common_s = np.concatenate([log.runs_s for log in logs]), np.diff(common_time(logs))
    count, full = sum(len(log.cqi) for log in logs), sum(int(log.is_full.sum()) for log in logs)
    figures = {
        "count": count,
        "users": len(logs),
        "runs": len(runs_s),
        "duration_s": float(common_s.sum()),
        "mean_cqi": float(np.concatenate([log.cqi for log in logs]).mean()),
        "offered_mbps": float(
            sum(8e-6 * log.offered_bytes.sum() for log in logs) / np.diff(runs_s).sum()
        ),
        "full_buffer": full / count,
    }
    slices = np.unique(np.concatenate([log.slice_id for log in logs]))
    ledger.understood |= {
        "covered": f"{common_s.sum():,.0f} s by all, {common_s.max(initial=0):,.0f} s at a stretch",
        "means": f"CQI {figures['mean_cqi']:.1f}, {figures['offered_mbps']:.3g} Mbit/s offered",
        "slice_id": ", ".join(f"{number:g}" for number in slices[:20]),
    }
    if full:
        ledger.assume(full_buffer_remark(full, count))
    if not len(common_s):
        ledger.assume("The files have no time in common, so one slice cannot follow them all.")
    held = f"{pluralised(count, 'report')} in {pluralised(len(runs_s), 'run')}"
    return Survey(
        "log",
        f"a testbed log of {pluralised(len(logs), 'user')}, with {held}",
        figures,
        ledger,
        logs,
    )


def _survey_cells(source: Source, options: CellOptions, ledger: Ledger) -> Survey:
    unfiltered = options.model_copy(update=dict.fromkeys(_FILTERS) | {"networks": "one"})
    rows = read_cell_rows(source, unfiltered, ledger, identify=True)
    columns, degrees = rows.columns, rows.degrees
    # Cells with different network codes count as two, though on a map they would be merged.
    labels = [columns[name] for name in _LABELS if name in columns]
    order, starts = sort_and_group(z_order(columns["x"], columns["y"], degrees), *labels)
    count, sizes = int(starts.sum()), {}
    if "network" in columns:
        sizes = network_sizes(columns["network"][order[starts]], rows.networks)
    ledger.merged = len(columns["x"]) - count
    east, north = extent_m(columns["x"], columns["y"], degrees)
    figures: dict[str, Any] = {"count": count, "extent_m": [east, north]}
    if len(sizes) > 1 or any(network.operator for network in sizes):
        figures["networks"] = [
            {"radio": radio.upper() or None, "operator": operator or None, "count": size}
            for (radio, operator), size in sizes.items()
        ]
    stride = 1 + len(columns["x"]) // _MAX_DRAWN
    all_positions = np.column_stack([columns["x"][::stride], columns["y"][::stride]])
    columns.pop("identity", None)
    del labels, columns, order, starts
    if options != unfiltered:
        del rows
        rows = read_cell_rows(source, options, Ledger(ledger.name))
    merge_duplicates(rows)
    passed = " that pass the filters" if any(getattr(options, key) for key in _FILTERS) else ""
    distinct = len(rows.columns["x"])
    cells = choose_cells(rows, options, ledger)
    if len(rows.columns["x"]) < distinct:
        passed = " of one " + ("network" if any(n.operator for n in sizes) else "technology")
    if cells.carrier is not None:
        ledger.understood["carriers"] = f"{cells.carrier.max() + 1:,} on the map"
    ledger.understood["map"] = (
        f"{len(cells.position_m):,} of the {len(rows.columns['x']):,} distinct cells{passed}, "
        f"within {np.hypot(*cells.position_m[-1]):,.0f} m of {cells.origin}"
    )
    headline = f"a map of {pluralised(count, 'cell')}, {_length(east)} by {_length(north)}"
    return Survey("cells", headline, figures, ledger, cells, all_positions)


_KINDS: dict[Kind, tuple[type[Settings], Callable[[Source, Any, Ledger], Survey]]] = {
    "cells": (PlayedCellOptions, _survey_cells),
    "trace": (TraceOptions, _survey_trace),
    "load": (LoadOptions, _survey_load),
    "capture": (CaptureOptions, _survey_capture),
    "log": (TableOptions, _survey_logs),
}
