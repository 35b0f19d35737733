"""A cell map: the part of a user's file that a scenario plays on."""

from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.files.cache import read_cached
from slice_env.files.cell_rows import CellRows, read_cell_rows
from slice_env.files.geometry import Origin, origin_at
from slice_env.files.ledger import Ledger
from slice_env.files.networks import default_network, listed, network_sizes
from slice_env.files.options import CellOptions
from slice_env.files.source import Source
from slice_env.files.spatial_index import densest, nearest, sort_and_group, z_order
from slice_env.files.user_file import AnyPath

DEFAULT_COUNT = 57
_IN_A_SCENARIO = "under [network], beside `cells`"
_MAX_DISTANCE_M = 100_000
_CENSUS_PER_CELL = 20  # Networks are compared on this many times `count` cells around a centre.


@dataclass(frozen=True, eq=False)
class CellMap:
    """Cells around `origin`, nearest first."""

    position_m: FloatArray
    """(cells, 2): east and north of `origin`."""
    azimuth_deg: FloatArray
    """(cells,): clockwise from north, NaN where unknown."""
    power_dbm: FloatArray
    """(cells,): NaN where unknown."""
    origin: Origin
    ledger: Ledger
    carrier: IntArray | None = None
    """(cells,): the same number for cells of one band and channel, if the file gives those."""


def read_cells(path: AnyPath, options: CellOptions | None = None) -> CellMap:
    """The `count` cells around `centre` or the densest spot, after filtering and merging.

    It takes all networks, unless `networks` is "one", as it is in a scenario. It warns of that
    choice, and of rows that were skipped or merged.
    """
    cells, ledger = read_cached(_read, path, options or CellOptions(), _IN_A_SCENARIO)
    ledger.warn(_IN_A_SCENARIO)
    return cells


def _read(source: Source, options: CellOptions, ledger: Ledger) -> CellMap:
    rows = read_cell_rows(source, options, ledger)
    ledger.merged = merge_duplicates(rows)
    return choose_cells(rows, options, ledger)


def merge_duplicates(rows: CellRows) -> int:
    """Put `rows` in Z-order, remove the duplicates, and count those.

    Duplicates have the same position, azimuth, carrier and network. Two such cells would only
    interfere with each other. The one that stays has the highest power.
    """
    columns = rows.columns
    labels = [columns[name] for name in ("azimuth", "carrier", "network") if name in columns]
    order, starts = sort_and_group(z_order(columns["x"], columns["y"], rows.degrees), *labels)
    duplicates = len(order) - int(starts.sum())
    for name in columns:
        columns[name] = columns[name][order]
    del order, labels
    if duplicates:
        firsts = np.flatnonzero(starts)
        for name in columns:
            columns[name] = np.fmax.reduceat(columns[name], firsts)
    return duplicates


def choose_cells(rows: CellRows, options: CellOptions, ledger: Ledger) -> CellMap:
    """Select the map that `options` ask for from the merged `rows`."""
    _keep_one_network(rows, options, ledger)
    x, y, count = rows.columns["x"], rows.columns["y"], options.count or DEFAULT_COUNT
    if options.centre is None:
        origin = densest(x, y, rows.degrees, count)
    else:
        origin = origin_at(options.centre, rows.degrees, ledger.name)
    chosen = nearest(x, y, origin, count)
    position_m = origin.project(x[chosen], y[chosen])
    distance_m = np.hypot(*position_m.T)
    if distance_m[0] > _MAX_DISTANCE_M:
        first = chosen[0]
        place = [float(y[first]), float(x[first])][:: 1 if rows.degrees else -1]
        form = "[latitude, longitude]" if rows.degrees else "[x, y] in metres"
        raise ledger.error(
            f"centre is {distance_m[0] / 1000:,.0f} km from the nearest cell, which is at {place}. "
            f"Give it as {form} (--centre)."
        )
    if distance_m[-1] > _MAX_DISTANCE_M:
        ledger.assume(
            f"The {len(chosen)} cells taken lie up to {distance_m[-1] / 1000:,.0f} km from the "
            "centre. For one connected network, lower `count` or set `box` (--count, --box)."
        )
    if options.count and len(chosen) < count:
        ledger.assume(f"count is {count}, but there are only {len(chosen)} cells.")
    azimuth_deg, power_dbm = (
        rows.columns[name][chosen] if name in rows.columns else np.full(len(chosen), np.nan)
        for name in ("azimuth", "power")
    )
    carrier = None
    if "carrier" in rows.columns:
        carrier = np.unique(rows.columns["carrier"][chosen], return_inverse=True)[1]
    return CellMap(position_m, azimuth_deg, power_dbm, origin, ledger, carrier)


def _keep_one_network(rows: CellRows, options: CellOptions, ledger: Ledger) -> None:
    """Different networks use different spectrum, and would here jam each other."""
    columns, count = rows.columns, options.count or DEFAULT_COUNT
    if (network := columns.pop("network", None)) is None:
        return
    sizes = local = network_sizes(network, rows.networks)
    if len(sizes) == 1:
        return
    if options.centre is not None:  # The largest network of the file may be in another country.
        origin = origin_at(options.centre, rows.degrees, ledger.name)
        around = nearest(columns["x"], columns["y"], origin, count * _CENSUS_PER_CELL)
        distance_m = np.hypot(*origin.project(columns["x"][around], columns["y"][around]).T)
        around = around[distance_m <= max(distance_m[0], _MAX_DISTANCE_M)]
        local = network_sizes(network[around], rows.networks)
    chosen = default_network(local, count)
    ledger.assume(
        f"Of its {len(sizes):,} networks, {listed({chosen: sizes.pop(chosen)})} is played. The "
        f"others are {listed(sizes)}. Choose with `radio` and `operator` (--radio, --operator), or "
        'set networks = "all" (--networks).'
    )
    kept = network == rows.networks.index(chosen)
    for name in columns:
        columns[name] = columns[name][kept]
