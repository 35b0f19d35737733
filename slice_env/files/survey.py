"""What a file holds, in a few figures: the work behind `slice-env inspect`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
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
from slice_env.files.traces import Trace, place_tracks, read_tracks
from slice_env.files.user_file import AnyPath

_OPTIONS: dict[Kind, type[TableOptions]] = {
    "cells": CellOptions,
    "trace": TraceOptions,
    "load": LoadOptions,
}
_FILTERS = ("radio", "operator", "box")
_LABELS = ("azimuth", "identity", "carrier", "network")
_MAX_DRAWN = 100_000


@dataclass(frozen=True)
class Survey:
    kind: Kind
    figures: dict[str, Any]
    """Of the whole file, before any filter."""
    ledger: Ledger
    content: CellMap | Trace | LoadProfile
    """What a scenario with the same options would get."""
    all_positions: FloatArray | None = None
    """For a cell map, (cells, 2): x and y in the file's units, subsampled if there are many."""

    @property
    def headline(self) -> str:
        figures, count = self.figures, self.figures["count"]
        if self.kind == "cells":
            east, north = map(_length, figures["extent_m"])
            return f"a map of {pluralised(count, 'cell')}, {east} by {north}"
        span = _duration(figures["duration_s"])
        if self.kind == "trace":
            distance = _length(figures["distance_m"])
            return f"a trace of {pluralised(count, 'user')} over {span}, with {distance} travelled"
        peak = f"peak {figures['peak_to_mean']:.2f} times the mean"
        return f"a load profile of {pluralised(count, 'sample')} over {span}, {peak}"


def _length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.1f} km"


def _duration(seconds: float) -> str:
    return f"{round(seconds, 1):,g} s" if seconds < 7200 else f"{round(seconds / 3600, 1):,g} h"


def survey(path: AnyPath, options: dict[str, Any], kind: Kind | None = None) -> Survey:
    """Read a file of any kind, with the `options` of that kind."""
    ledger = Ledger(Source(path).name)
    shared = {key: value for key, value in options.items() if key in TraceOptions.model_fields}
    reading = TraceOptions.parse(shared, ledger.name)
    source = Source(path, reading.encoding, sheet=reading.sheet)
    if kind == "cells":
        options = options | {"kind": kind}
    kind = kind or kind_of(source, reading, ledger)
    if inapplicable := sorted(options.keys() - _OPTIONS[kind].model_fields.keys()):
        raise ledger.error(
            f"--{inapplicable[0].replace('_', '-')} does not apply to the kind {kind}. "
            "Leave it out, or set --kind."
        )
    if kind == "cells":
        return _survey_cells(source, PlayedCellOptions.parse(options, ledger.name), ledger)
    if kind == "trace":
        tracks = read_tracks(source, reading, ledger)
        trace = place_tracks(tracks, None, ledger)
        figures = {"count": len(trace.names), "duration_s": trace.duration_s}
        return Survey(kind, figures | {"distance_m": tracks.distance_m}, ledger, trace)
    load = read_profile(source, LoadOptions.parse(options, ledger.name), ledger)
    figures = {"count": len(load.time_s), "duration_s": load.duration_s}
    return Survey(kind, figures | {"peak_to_mean": load.peak_to_mean}, ledger, load)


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
    figures = {"count": count, "extent_m": list(extent_m(columns["x"], columns["y"], degrees))}
    networks = [
        {
            "radio": network.radio.upper() or None,
            "operator": network.operator or None,
            "count": size,
        }
        for network, size in sizes.items()
    ]
    figures |= {"networks": networks} if networks else {}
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
        passed = " of one network"
    if cells.carrier is not None:
        ledger.understood["carriers"] = f"{cells.carrier.max() + 1:,} on the map"
    ledger.understood["map"] = (
        f"{len(cells.position_m):,} of the {len(rows.columns['x']):,} distinct cells{passed}, "
        f"within {np.hypot(*cells.position_m[-1]):,.0f} m of "
        f"{cells.origin}"
    )
    return Survey("cells", figures, ledger, cells, all_positions)
