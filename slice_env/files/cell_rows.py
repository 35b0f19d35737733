"""All the cells of a file that pass the filters, in the file's own units."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.files.advice import columns_setting
from slice_env.files.columns import unit_of, words
from slice_env.files.geodata import is_geodata, read_geodata
from slice_env.files.geometry import to_cartesian
from slice_env.files.layout import Layout, Schema, column_of, find_layout
from slice_env.files.ledger import Ledger
from slice_env.files.logs import map_or_trace, opencellid_columns
from slice_env.files.networks import Network, radio_name
from slice_env.files.options import CellOptions
from slice_env.files.outliers import FAR_OFF, far_off
from slice_env.files.positions import (
    POSITION_ROLES,
    POSITIONS,
    ambiguous_units_error,
    could_be_degrees,
    read_positions,
    stated_units,
)
from slice_env.files.source import Source
from slice_env.files.table import Block, plain_rows, read_table
from slice_env.files.user_file import quoted

Label = TypeVar("Label")

_IDENTITY = ("radio", "mcc", "net", "area", "cell")
_CARRIER = ("band", "channel")
_PROPERTIES = ("azimuth", "power", "operator", *_IDENTITY, *_CARRIER)
_UNIT_DBM = {"w": 30, "kw": 60, "mw": 0}
_AS_A_TRACE = "To play a trace, give it as a slice's `mobility`."
_PLACE = re.compile("(?i)site|sector|city|state|region|address")
_MAX_CHECKED = 100_000
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")

CELLS = Schema(
    roles=(*POSITION_ROLES, *_PROPERTIES),
    needs=POSITIONS,
    wanted="latitude and longitude, or x and y",
    example="lat=1,lon=2",
    guess=opencellid_columns,
)


@dataclass
class CellRows:
    """Columns of equal length: `x`, `y`, and those of the others that the file has.

    They are `azimuth`, `power`, `identity`, `carrier` and `network`, an index into `networks`.
    """

    columns: dict[str, FloatArray]
    degrees: bool
    networks: list[Network]


def read_cell_rows(
    source: Source, options: CellOptions, ledger: Ledger, *, identify: bool = False
) -> CellRows:
    """With `identify`, rows also get a hash of the codes that name a cell in its network."""
    kept: dict[str, array[float]] = {}
    units, examples, lines = None, set[str](), list[int]()
    networks, carriers = dict[Network, int](), dict[tuple[str, ...], int]()
    for block in _blocks(source, options, ledger):
        units = stated_units(block, options.units)
        x, y = read_positions(block, units)
        columns = {"x": x, "y": y}
        if "azimuth" in block.texts:
            columns["azimuth"] = _azimuth_deg(block)
        if "power" in block.texts:
            columns["power"] = _power_dbm(block)
        if identify and "cell" in block.texts and "net" in block.texts:
            codes = zip(*(block.texts[r] for r in _IDENTITY if r in block.texts), strict=True)
            columns["identity"] = np.fromiter(map(hash, codes), np.float64, len(x))
        if options.networks == "one" and any(names := _network_columns(block, options)):
            columns["network"] = _numbered(names, _network, networks)
        if present := [block.texts[role] for role in _CARRIER if role in block.texts]:
            columns["carrier"] = _numbered(present, _carrier, carriers)
        wanted = _of_network(block, options, examples) & _in_box(x, y, options, units == "degrees")
        ledger.filtered += int(np.sum(block.usable & ~wanted))
        lines += block.lines[block.usable & wanted][: _MAX_CHECKED - len(lines)].tolist()
        for name, values in columns.items():
            # These grow in place, where joining blocks at the end would need twice the memory.
            kept.setdefault(name, array("d")).frombytes(values[block.usable & wanted].tobytes())
    if not kept.get("x"):
        raise _no_cells_error(options, ledger, examples)
    columns = {name: np.frombuffer(kept[name]) for name in kept}
    x, y, degrees = columns["x"], columns["y"], units == "degrees"
    if units is None and could_be_degrees(x, y):
        raise ambiguous_units_error(x, y, ledger)
    if len(lines) < _MAX_CHECKED:
        point_m = to_cartesian(x, y, degrees)
        off_m = np.linalg.norm(point_m - np.median(point_m, axis=0), axis=1)
        ledger.repair(FAR_OFF.format("position"), np.array(lines)[far_off(off_m, 50_000, fewest=3)])
    ledger.understood["units"] = units or "metres"
    return CellRows(columns, degrees, list(networks))


def _blocks(source: Source, options: CellOptions, ledger: Ledger) -> Iterator[Block]:
    ignored = () if options.carriers else _CARRIER
    if is_geodata(source):
        features = read_geodata(source, options)
        if features.tracks and not features.points:
            raise source.error(f"it holds tracks, and no points that could be cells. {_AS_A_TRACE}")
        _refuse_log(*features.as_table(options), options, ledger)
        properties = [role for role in _PROPERTIES if role not in ignored]
        return features.point_blocks(properties, options, ledger)
    schema = replace(CELLS, roles=tuple(role for role in CELLS.roles if role not in ignored))
    layout = find_layout(source, schema, options)
    _refuse_log(layout, plain_rows(source, layout), options, ledger)
    if options.networks == "one" and not layout.columns.keys() & {"operator", "net"}:
        _ask_for_operator(layout, options, ledger)
    return read_table(source, layout, options, ledger)


def _ask_for_operator(layout: Layout, options: CellOptions, ledger: Ledger) -> None:
    """A column that repeats a few names could tell networks apart, though its header does not."""
    for at, name in enumerate(layout.names):
        labels = set(column_of(layout.sample, at)) - {""}
        spare = at not in layout.columns.values() and not _PLACE.search(name)
        few = 1 < len(labels) <= min(10, len(layout.sample) / 2)
        if spare and few and any(not re.search(r"\d", label) for label in labels):
            setting = columns_setting({**(options.columns or {}), "operator": at + 1})
            ledger.assume(
                f"No column is named as the operator, so cells are not told apart by it. If "
                f'{quoted(name)} is, set {setting}, or else networks = "all" (--networks).'
            )
            return


def _refuse_log(
    layout: Layout, rows: Iterable[list[str]], options: CellOptions, ledger: Ledger
) -> None:
    """The positions in a log are those of the phone, and not of the cells that it measured."""
    if options.kind:
        return
    kind, reason = map_or_trace(layout, rows, options)
    if kind != "cells":
        raise ledger.error(
            f"this {'looks like' if kind else 'may be'} a trace or a log of measurements, not a "
            f"cell map: {reason}. {_AS_A_TRACE} "
            'If each row is a cell, set kind = "cells" (--kind).'
        )


def _network_columns(block: Block, options: CellOptions) -> list[list[str] | None]:
    """The technology and the operator of each row, as far as `options` leave them open."""
    radio = None if options.radio else block.texts.get("radio")
    operator = None if options.operator else next(filter(None, _operator_columns(block)), None)
    return [radio, operator]


def _operator_columns(block: Block) -> list[list[str] | None]:
    texts, codes = block.texts, None
    if "mcc" in texts and "net" in texts:
        codes = list(map("-".join, zip(texts["mcc"], texts["net"], strict=True)))
    return [codes, texts.get("operator"), texts.get("net")]


def _numbered(
    columns: Sequence[list[str] | None], label: Callable[..., Label], numbers: dict[Label, int]
) -> FloatArray:
    """The number of each row's `label` in `numbers`, to which new ones are added."""
    size = max(len(column or ()) for column in columns)
    rows = list(zip(*(column or [""] * size for column in columns), strict=True))
    known = {row: numbers.setdefault(label(*row), len(numbers)) for row in dict.fromkeys(rows)}
    return np.fromiter(map(known.__getitem__, rows), np.float64, size)


def _network(radio: str, operator: str) -> Network:
    return Network(radio_name(radio), _operator(operator))


def _carrier(*texts: str) -> tuple[str, ...]:
    """The canonical form of a band or a channel: "B3", "band 3" and 3.0 are the same."""
    parts = (words(re.sub(r"\.0+\b", "", text[:50])) for text in texts)
    return tuple(
        " ".join(w for w in spelling if w not in ("b", "band", "mhz")) for spelling in parts
    )


def _azimuth_deg(block: Block) -> FloatArray:
    azimuth = block.numbers("azimuth", angles=True)
    if unit_of(block.names["azimuth"]) == "rad":
        azimuth = np.degrees(azimuth.clip(-10, 10))
    for row in np.flatnonzero(np.isnan(azimuth)).tolist():
        if (point := block.texts["azimuth"][row].strip().lower()) in _COMPASS:
            azimuth[row] = 45 * _COMPASS.index(point)
    return _valid_or_nan(block, "azimuth", azimuth, abs(azimuth) <= 360, "an angle") % 360


def _power_dbm(block: Block) -> FloatArray:
    power, unit = block.numbers("power"), unit_of(block.names["power"])
    if unit in _UNIT_DBM:
        power = 10 * np.log10(np.where(power > 0, power, np.nan)) + _UNIT_DBM[unit]
    power += 30 if unit == "dbw" else 0
    return _valid_or_nan(
        block, "power", power, (power >= -30) & (power <= 90), "from -30 to 90 dBm"
    )


def _valid_or_nan(
    block: Block, role: str, values: FloatArray, valid: BoolArray, expected: str
) -> FloatArray:
    """`values`, with NaN where they are not `valid`. Only those that are not blank are reported."""
    texts = block.texts[role]
    invalid = [row for row in np.flatnonzero(block.usable & ~valid).tolist() if texts[row].strip()]
    block.ledger.repair(
        f"the {role} is not {expected}, and counts as unknown", block.lines[invalid]
    )
    return np.where(valid, values, np.nan)


@lru_cache(maxsize=4096)
def _operator(text: str) -> str:
    """The canonical form of a name or of codes: 310260, "310 260" and "310-260" are the same."""
    parts = words(re.sub(r"\.0\b", "", text[:200]))
    if not parts or not all(part.isdecimal() for part in parts):
        return " ".join(parts)
    if len(parts) == 1 and len(parts[0]) in (5, 6):
        parts = [parts[0][:3], parts[0][3:]]
    return "-".join(str(int(part)) for part in parts)


def _of_network(block: Block, options: CellOptions, examples: set[str]) -> BoolArray:
    """Which rows have the radio and operator asked for. `examples` collects some for errors."""
    texts, wanted = block.texts, np.ones(len(block.lines), dtype=bool)
    if options.radio:
        wanted &= _matches(
            block, "radio", [texts.get("radio")], options.radio, radio_name, examples
        )
    if options.operator:
        columns = _operator_columns(block)
        wanted &= _matches(block, "operator", columns, options.operator, _operator, examples)
    return wanted


def _matches(
    block: Block,
    option: str,
    columns: list[list[str] | None],
    requested: tuple[str, ...],
    normalise: Callable[[str], str],
    examples: set[str],
) -> BoolArray:
    present = [column for column in columns if column]
    if not present:
        raise block.ledger.error(
            f"{option} is set, but no column holds it. Leave it out, or add the column to "
            f'`columns`, as in "{option}=NAME" (--columns).'
        )
    if len(examples) < 20:
        examples.update(f"{option} {quoted(text)}" for text in sorted(set(present[0]))[:10])
    normalised = set(map(normalise, requested))
    matching = np.zeros(len(block.lines), dtype=bool)
    for column in present:
        good = {text for text in set(column) if normalise(text) in normalised}
        matching |= np.fromiter(map(good.__contains__, column), bool, len(column))
    return matching


def _in_box(x: FloatArray, y: FloatArray, options: CellOptions, degrees: bool) -> BoolArray:
    if options.box is None:
        return np.ones(len(x), dtype=bool)
    west, south, east, north = (options.box[at] for at in ((1, 0, 3, 2) if degrees else range(4)))
    across = (x >= west) | (x <= east) if west > east else (x >= west) & (x <= east)
    return across & (y >= south) & (y <= north)


def _no_cells_error(options: CellOptions, ledger: Ledger, examples: set[str]) -> Exception:
    if not ledger.filtered:
        return ledger.no_usable_rows_error()
    filters = options.model_dump(mode="json", include={"radio", "operator", "box"})
    requested = " and ".join(f"{key} = {value}" for key, value in filters.items() if value)
    hints = [f"It has {', '.join(sorted(examples))}."] if examples else []
    hints += ["In degrees, a box is [south, west, north, east]."] if options.box else []
    return ledger.error(
        f"none of its {pluralised(ledger.filtered, 'cell')} has {requested}. {' '.join(hints)}"
    )
