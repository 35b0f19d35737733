"""The power that a block of users receives from one site: the inner loops of the radio model.

A *level* is the log2 of a power over the noise power. The loops run over users, in float32 and
without branches, so that they vectorise. The path loss is that of ITU-R M.2135's urban micro-cell
without line of sight (NLOS). `tr38901` has the other models.
"""

import math

import numpy as np
from numpy import float32

from slice_env._jit.arrays import Float32Array, FloatArray, Record, RecordArray, record_dtype
from slice_env._jit.compiled import inline
from slice_env.scenario.radio import M2135, RadioSettings
from slice_env.world.approximations import ROUNDER, bearing, fast_max, fast_min, log2
from slice_env.world.layout import Layout

LEVELS_PER_DB = math.log2(10) / 10
_MIN_DISTANCE_M = 10.0
_HALF_PATH_LOSS_EXPONENT = float32(36.7 / 20)
_BEAM = 12 * (360 / 70) ** 2 * LEVELS_PER_DB  # attenuation per squared turn off boresight
_FRONT_TO_BACK = float32(20 * LEVELS_PER_DB)
_MIN_LEVEL, _MAX_LEVEL = float32(-70), float32(15)  # far outside real use; they keep powers finite

_SITE = record_dtype(
    [
        ("x", float),
        ("y", float),
        ("first", int),
        ("last", int),
        ("directional", int),
        ("number", int),
    ]
)
_CELL = record_dtype(
    [("level", float32), ("azimuth", float32), ("beam", float32), ("number", np.int32)]
)

BLOCK_SIZE = 288
MAX_CANDIDATES = 16
_ROWS = ("x", "y", "east", "north", "shadow", "level", "bearing", "power", "interference")
_TR_38901_ROWS = (
    *("drop", "depth", "log_breakpoint", "nlos_loss", "penetration", "los_std", "nlos_std"),
    *("los_boost", "los", "distance", "max_horizontal"),
)
BLOCK = record_dtype(
    [(name, float32, BLOCK_SIZE) for name in _ROWS]
    + [("pixel", np.uint16, BLOCK_SIZE), ("ranked", np.int32, (MAX_CANDIDATES, BLOCK_SIZE))]
    + [(name, float32, BLOCK_SIZE) for name in _TR_38901_ROWS]
    + [("los_pixel", np.uint16, BLOCK_SIZE)]
)
"""Scratch space that fits the L1 cache. As a record, its rows are known not to alias."""


def loss_at_1_m_db(radio: RadioSettings) -> float:
    """The part of the path loss that is in the cells' levels. In TR 38.901 it is free space's."""
    intercept_db, slope = (22.7, 26) if radio.model == M2135 else (32.4, 20)
    return intercept_db + slope * math.log10(radio.frequency_ghz)


def transmitters(layout: Layout, radio: RadioSettings) -> tuple[RecordArray, RecordArray]:
    """The records of the sites and of the cells. A cell's level is at 1 m, on boresight.

    The caller fills in `number`, which identifies each among those of all carriers.
    """
    directional = ~np.isnan(layout.azimuth_deg)
    power_dbm = np.nan_to_num(layout.power_dbm, nan=radio.power_dbm).clip(-30, 90)
    gain_db = radio.antenna_gain_dbi - loss_at_1_m_db(radio)
    cells = np.zeros(layout.cells, _CELL)
    cells["level"] = (power_dbm + gain_db - radio.noise_dbm) * LEVELS_PER_DB
    cells["azimuth"], cells["beam"] = np.nan_to_num(layout.azimuth_deg) / 360, directional * _BEAM
    sites = np.zeros(len(layout.site_m), _SITE)
    sites["x"], sites["y"] = layout.site_m.T
    sites["last"] = np.cumsum(np.bincount(layout.site))
    sites["first"][1:], sites["directional"] = (
        sites["last"][:-1],
        np.bincount(layout.site, directional),
    )
    return sites, cells


def pattern_levels(cells: RecordArray, direction: float) -> Float32Array:
    """Each cell's level at 1 m in `m2135`, at a bearing given in turns."""
    off = (direction - cells["azimuth"] + 0.5) % 1 - 0.5
    return cells["level"] - np.minimum(cells["beam"] * off * off, _FRONT_TO_BACK)


@inline
def locate(block: Record, lanes: int, site: Record, images_m: FloatArray) -> None:
    """Fill the block's `east`, `north` and `bearing` from the site's nearest image."""
    x, y, east, north = block.x, block.y, block.east, block.north
    site_x, site_y = float32(site.x), float32(site.y)
    for at in range(lanes):
        east[at], north[at] = x[at] - site_x, y[at] - site_y
    for image in range(len(images_m)):
        site_x, site_y = float32(site.x + images_m[image, 0]), float32(site.y + images_m[image, 1])
        for at in range(lanes):
            old_east, old_north = east[at], north[at]
            new_east, new_north = x[at] - site_x, y[at] - site_y
            nearer = float32(
                _squared_norm(new_east, new_north) < _squared_norm(old_east, old_north)
            )
            east[at] = old_east + nearer * (new_east - old_east)
            north[at] = old_north + nearer * (new_north - old_north)
    if site.directional:
        for at in range(lanes):
            block.bearing[at] = bearing(east[at], north[at])


@inline
def path_gain(block: Record, lanes: int) -> None:
    """Fill the block's `level` for a site by `m2135`, from its `east`, `north` and `shadow`."""
    east, north = block.east, block.north
    for at in range(lanes):
        squared_m2 = fast_max(_squared_norm(east[at], north[at]), float32(_MIN_DISTANCE_M**2))
        level = block.shadow[at] - _HALF_PATH_LOSS_EXPONENT * log2(squared_m2)
        block.level[at] = bounded_level(level)


@inline
def replace_path_gain(block: Record, lanes: int, gain: Float32Array) -> None:
    """Fill the block's `level` from a plug-in's `gain`, which may be shorter than `lanes`."""
    for at in range(lanes):
        level = block.shadow[at] + gain[min(at, len(gain) - 1)]
        block.level[at] = bounded_level(level)


@inline
def antenna_gain(block: Record, lanes: int, cell: Record) -> None:
    """Fill the block's `power` with a cell's level, after `path_gain` for the cell's site.

    Callers raise 2 to it in a loop of their own, as two short loops pipeline better than one.
    """
    level, azimuth, beam = cell.level, cell.azimuth, cell.beam
    for at in range(lanes):
        off = turns_off(block.bearing[at], azimuth)
        block.power[at] = block.level[at] + level - fast_min(beam * off * off, _FRONT_TO_BACK)


@inline
def turns_off(direction: float32, azimuth: float32) -> float32:
    """The angle from boresight in turns, from -0.5 to 0.5."""
    off = direction - azimuth
    return off - ((off + ROUNDER) - ROUNDER)


@inline
def bounded_level(level: float32) -> float32:
    return fast_min(fast_max(level, _MIN_LEVEL), _MAX_LEVEL)


@inline
def _squared_norm(east: float32, north: float32) -> float32:
    return east * east + north * north
