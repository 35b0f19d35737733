"""The position columns of a table, for cell maps and traces alike."""

import re

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError
from slice_env.files.columns import unit_of
from slice_env.files.layout import PAIRS
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import keyed_position, split_pair
from slice_env.files.table import Block

POSITIONS = (("lat", "lon"), ("x", "y"), ("point",), ("lat-lon",), ("lon-lat",))
POSITION_ROLES = tuple(role for roles in POSITIONS for role in roles)
MAX_METRES = 1e8
_METRES_IN = {"metres": 1.0, "km": 1000.0, "ft": 0.3048}
_POINT = re.compile(r"(?i)point\s*z?\s*\(\s*(\S+)\s+([^\s)]+)")


def stated_units(block: Block, option: str | None) -> str | None:
    """Whether the options or the column names say "degrees" or "metres"."""
    keyed = filter(None, map(keyed_position, block.texts.get("point", [])[:20]))
    if block.texts.keys() & {"lat", *PAIRS} or any(degrees for _, _, degrees in keyed):
        return "degrees"
    unit = unit_of(block.names.get("x", ""))
    return option or ("metres" if unit in _METRES_IN else unit if unit == "degrees" else None)


def read_positions(block: Block, units: str | None) -> tuple[FloatArray, FloatArray]:
    """Each row's x and y. Rows without a valid position are skipped."""
    if "point" in block.texts:
        texts = block.texts["point"]
        points = [keyed_position(text) or [*_POINT.findall(text), ("", "")][0] for text in texts]
        block.texts |= {"x": [point[0] for point in points], "y": [point[1] for point in points]}
    for role in block.texts.keys() & PAIRS:
        _split_pairs(block, role)
    roles = ("lon", "lat") if "lat" in block.texts else ("x", "y")
    x, y = (block.numbers(role, angles=units == "degrees") for role in roles)
    block.skip(np.isnan(x) | np.isnan(y), "the position is missing or not a number")
    block.skip((abs(x) > MAX_METRES) | (abs(y) > MAX_METRES), "the position is not on Earth")
    x[~block.usable] = y[~block.usable] = 0
    if units != "degrees":
        scale = _METRES_IN.get(unit_of(block.names.get("x", "")) or "", 1.0)
        return x * scale, y * scale
    swapped = ""
    if block.names.keys() & {"lat", "y"}:
        swapped = "; if the columns are swapped, name lat and lon in `columns`"
    elif block.names.keys() & POSITION_ROLES:
        other = "lon-lat" if "lat-lon" in block.names else "lat-lon"
        swapped = f"; if the order is the other, give the column the role {other} in `columns`"
    block.skip(abs(y) > 90, f"the latitude is beyond 90{swapped}")
    block.skip((x < -180) | (x > 360), "the longitude is beyond 180")
    block.skip((x == 0) & (y == 0), "latitude and longitude are both 0, which stands for unknown")
    return np.where(x > 180, x - 360, x), y


def _split_pairs(block: Block, role: str) -> None:
    """Make `lat` and `lon` of a column that holds both. Keys and hemispheres decide first."""
    step = 1 if role == "lat-lon" else -1
    pairs = [(split_pair(text) or ("", ""))[::step] for text in block.texts[role]]
    keyed = map(keyed_position, block.texts[role])
    pairs = [(key[1], key[0]) if key else pair for key, pair in zip(keyed, pairs, strict=True)]
    pairs = [pair[::-1] if re.search(r"^\s*[EW]|[EW]\s*$", pair[0]) else pair for pair in pairs]
    block.texts["lat"], block.texts["lon"] = map(list, zip(*pairs, strict=True))


def could_be_degrees(x: FloatArray, y: FloatArray) -> bool:
    """Whether unlabelled x and y are in the range of degrees, and too close together for metres."""
    if max(abs(x).max(), abs(y).max()) > 180:
        return False
    x, y = (values[:: 1 + len(values) // 100_000] for values in (x, y))
    # A few outliers, as GPS logs have, must not decide.
    span = max(np.ptp(np.quantile(values, [0.02, 0.98], method="nearest")) for values in (x, y))
    finer_than_millimetres = bool(np.any(abs(x - x.round(3)) > 1e-9))
    return bool(0 < span < 1) or (bool(span < 20) and finer_than_millimetres)


def ambiguous_units_error(x: FloatArray, y: FloatArray, ledger: Ledger) -> InputError:
    return ledger.error(
        f"x and y, such as {x[0]:.8g} and {y[0]:.8g}, could be degrees or metres. Set "
        'units = "metres", or "degrees" if x is the longitude (--units). '
        "If x is the latitude, name lat and lon in `columns`, or lat-lon for one column that holds "
        "both (--columns)."
    )
