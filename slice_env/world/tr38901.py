"""The large-scale channel of 3GPP TR 38.901, Release 17, for UMi street canyon and UMa.

Path loss is that of table 7.4.1-1, the LOS probability that of table 7.4.2-1, building penetration
that of table 7.4.3-2 or, below 6 GHz, 7.4.3-3, and the antenna that of the calibration in section
7.8.1. As in `propagation`, gains are levels (log2 of a power ratio), and the loops vectorise.

The LOS state and shadowing are functions of position, read from fixed random fields. Whether a user
is indoors, its floor, its depth and its wall are drawn from its key, and last as long as it does.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import float32

from slice_env._jit.arrays import Float32Array, Record
from slice_env._jit.compiled import inline, kernel, vector_kernel
from slice_env.scenario.radio import UMA, UMI, RadioSettings
from slice_env.world.approximations import bearing, exp2, fast_max, fast_min, log2, polynomial_fit
from slice_env.world.propagation import LEVELS_PER_DB, bounded_level, loss_at_1_m_db, turns_off
from slice_env.world.rng import Stream, fold_in, randint, uniform
from slice_env.world.shadowing import PIXELS_PER_DISTANCE, pixel_at, shadowing_field


class PathLoss(NamedTuple):
    """Each loss in dB is an intercept plus slopes times log10 of metres and of GHz."""

    los_db: float
    los_slope: float
    """Below the breakpoint. Beyond it the slope is 40."""
    nlos_db: float
    nlos_slope: float
    nlos_frequency_slope: float
    nlos_db_per_m_of_height: float
    los_decay_m: float
    """Of the probability of LOS."""
    high_floors_see_further: bool
    min_distance_m: float
    shadowing_db: tuple[float, float, float]
    """LOS, NLOS and indoors."""


PATH_LOSS = {
    UMI: PathLoss(32.4, 21.0, 22.4, 35.3, 21.3, 0.3, 36.0, False, 10.0, (4.0, 7.82, 7.0)),
    UMA: PathLoss(28.0, 22.0, 13.54, 39.08, 20.0, 0.6, 63.0, True, 35.0, (4.0, 6.0, 7.0)),
}
LOS_DISTANCE_M = 50.0
"""The decorrelation distance of the LOS state."""
BEAMWIDTH_DEG, MAX_ATTENUATION_DB = 65.0, 30.0

_OUTDOOR_HEIGHT_M, _FLOOR_HEIGHT_M = 1.5, 3.0
_MAX_DEPTH_M, _DB_PER_M_OF_DEPTH = 25.0, 0.5
_WALL_STD_DB = (4.4, 6.5)  # low-loss and high-loss buildings
_FIXED_WALL_BELOW_GHZ, _FIXED_WALL_DB = 6.0, 20.0  # table 7.4.3-3
_ALWAYS_LOS_M = float32(18.0)
_BEAM = float32(12 * (360 / BEAMWIDTH_DEG) ** 2 * LEVELS_PER_DB)  # per squared turn
_MAX_ATTENUATION = float32(MAX_ATTENUATION_DB * LEVELS_PER_DB)
_LOG2_E = math.log2(math.e)
# cos(πx/2) as a polynomial in x², for |x| up to 2.
_COS = polynomial_fit(lambda square: np.cos(np.pi / 2 * square**0.5), 0.0, 4.0, 6)


class Tr38901(NamedTuple):
    """The constants of the model. Its losses in dB are relative to `loss_at_1_m_db`."""

    loss: PathLoss
    los_db: float
    nlos_db: float
    wall_db: tuple[float, float]
    """The mean loss of a low-loss and of a high-loss building, from 6 GHz up."""
    shadowing_db: tuple[float, float, float]
    frequency_ghz: float
    site_height_m: float
    sin_downtilt: float
    indoor_fraction: float
    gaussian: Float32Array
    """The shadowing field, with a standard deviation of 1."""
    uniform: Float32Array
    """That field, made uniform from 0 to 1. A link is LOS where it is below the probability."""


def tr38901_of(radio: RadioSettings) -> Tr38901:
    loss, values, ghz = PATH_LOSS[radio.model], dict(radio), radio.frequency_ghz
    reference_db, std_db = loss_at_1_m_db(radio), radio.shadowing_db
    glass, coated_glass, concrete = (
        10 ** (-db / 10) for db in (2 + 0.2 * ghz, 23 + 0.3 * ghz, 5 + 4 * ghz)
    )
    return Tr38901(
        loss=loss,
        los_db=loss.los_db + 20 * math.log10(ghz) - reference_db,
        nlos_db=loss.nlos_db + loss.nlos_frequency_slope * math.log10(ghz) - reference_db,
        wall_db=(
            5 - 10 * math.log10(0.3 * glass + 0.7 * concrete),
            5 - 10 * math.log10(0.7 * coated_glass + 0.3 * concrete),
        ),
        shadowing_db=loss.shadowing_db if std_db is None else (std_db, std_db, std_db),
        frequency_ghz=ghz,
        site_height_m=values["site_height_m"],
        sin_downtilt=math.sin(math.radians(values["downtilt_deg"])),
        indoor_fraction=values["indoor_fraction"],
        gaussian=shadowing_field(),
        uniform=uniform_field(),
    )


@cache
def uniform_field() -> Float32Array:
    """The quantile of each pixel of the shadowing field."""
    ranks = shadowing_field().argsort(kind="stable").argsort()
    return ((ranks + 0.5) / len(ranks)).astype(float32)


@inline
def placement(key: np.uint64, model: Tr38901) -> tuple[bool, float, float, float]:
    """Whether a user is indoors, its height, its depth in the building, and its wall's loss."""
    stream = fold_in(key, Stream.INDOOR.value)
    if uniform(stream, 0) >= model.indoor_fraction:
        return False, _OUTDOOR_HEIGHT_M, 0.0, 0.0
    floor = randint(stream, 1, 4 + randint(stream, 2, 5))  # in a building of 4 to 8 floors
    height_m = _OUTDOOR_HEIGHT_M + _FLOOR_HEIGHT_M * floor
    if model.frequency_ghz < _FIXED_WALL_BELOW_GHZ:
        return True, height_m, _MAX_DEPTH_M * uniform(stream, 3), _FIXED_WALL_DB
    depth_m = _MAX_DEPTH_M * min(uniform(stream, 3), uniform(stream, 4))
    kind, normal = randint(stream, 5, 2), model.gaussian[randint(stream, 6, len(model.gaussian))]
    wall_db = model.wall_db[kind] + _WALL_STD_DB[kind] * float(normal)
    return True, height_m, depth_m, wall_db


@inline
def place_user(block: Record, at: int, key: np.uint64, x: float, y: float, model: Tr38901) -> None:
    """Fill lane `at` of the block with all that does not depend on the site."""
    indoors, height_m, depth_m, wall_db = placement(key, model)
    loss, drop_m = model.loss, model.site_height_m - height_m
    breakpoint_m = 4 * (model.site_height_m - 1) * (height_m - 1) * model.frequency_ghz / 0.3
    block.drop[at], block.depth[at] = drop_m, depth_m
    block.log_breakpoint[at] = log2(float32(breakpoint_m**2 + drop_m**2))
    height_gain_db = loss.nlos_db_per_m_of_height * (height_m - _OUTDOOR_HEIGHT_M)
    block.nlos_loss[at] = (model.nlos_db - height_gain_db) * LEVELS_PER_DB
    block.penetration[at] = (wall_db + _DB_PER_M_OF_DEPTH * depth_m) * LEVELS_PER_DB
    block.los_std[at] = model.shadowing_db[2 if indoors else 0] * LEVELS_PER_DB
    block.nlos_std[at] = model.shadowing_db[2 if indoors else 1] * LEVELS_PER_DB
    above = max(height_m - 13, 0.0) / 10 if loss.high_floors_see_further else 0.0
    block.los_boost[at] = 1.25e-6 * above * math.sqrt(above)
    pixels_per_m = PIXELS_PER_DISTANCE / LOS_DISTANCE_M
    block.los_pixel[at] = pixel_at(x * pixels_per_m, y * pixels_per_m)


@inline
def los_shift(key: np.uint64, site: int) -> np.uint16:
    """The offset at which a site reads the LOS field in the episode with this key."""
    return np.uint16(fold_in(fold_in(key, Stream.LOS.value), site) & np.uint64(0xFFFF))


@kernel
def link_gain(block: Record, lanes: int, shift: np.uint16, model: Tr38901) -> None:
    """Fill the block's `level` for a site, from its `east`, `north` and unit `shadow`.

    `shadow` is left holding all of the level but the path loss, for `replace_path_gain`.
    """
    for at in range(lanes):
        block.los[at] = model.uniform[np.uint16(block.los_pixel[at] + shift)]
    _los_state(block, lanes, model.loss)
    _vertical_gain(block, lanes, float32(model.sin_downtilt))
    _path_loss(block, lanes, float32(model.los_db * LEVELS_PER_DB), model.loss)


@vector_kernel
def _los_state(block: Record, lanes: int, loss: PathLoss) -> None:
    """Fill `distance`, along the ground, and turn the draws in `los` into 1 for LOS, or else 0."""
    min_distance_m, decay = float32(loss.min_distance_m), float32(-_LOG2_E / loss.los_decay_m)
    for at in range(lanes):
        east, north = block.east[at], block.north[at]
        block.distance[at] = fast_max(np.sqrt(east * east + north * north), min_distance_m)
    for at in range(lanes):
        outdoor_m = fast_max(block.distance[at] - block.depth[at], _ALWAYS_LOS_M)
        near, far = _ALWAYS_LOS_M / outdoor_m, exp2(fast_max(decay * outdoor_m, float32(-100)))
        block.power[at] = near + (float32(1) - near) * far
    if loss.high_floors_see_further:
        for at in range(lanes):
            outdoor_m = fast_min(
                fast_max(block.distance[at] - block.depth[at], float32(0)), float32(1e4)
            )
            boost = block.los_boost[at] * outdoor_m * outdoor_m * outdoor_m
            block.power[at] *= float32(1) + boost * exp2(float32(-_LOG2_E / 150) * outdoor_m)
    for at in range(lanes):
        block.los[at] = float32(block.los[at] < block.power[at])


@vector_kernel
def _vertical_gain(block: Record, lanes: int, sin_downtilt: float32) -> None:
    """Fill `power` with the vertical gain of the column of ten elements, and `max_horizontal`."""
    c = _COS
    for at in range(lanes):
        drop_m, ground_m = block.drop[at], block.distance[at]
        x = drop_m / np.sqrt(ground_m * ground_m + drop_m * drop_m) - sin_downtilt
        s = x * x
        cos = c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * (c[5] + s * c[6])))))
        # sin(10 t) / sin(t) is the Chebyshev polynomial U9(cos t), here with t = πx/2.
        s = cos * cos
        u9 = cos * (
            float32(10)
            + s * (float32(-160) + s * (float32(672) + s * (float32(-1024) + s * float32(512))))
        )
        block.power[at] = float32(0.1) * u9 * u9 + float32(1e-6)
    for at in range(lanes):
        elevation = bearing(block.drop[at], block.distance[at])
        attenuation = _BEAM * elevation * elevation
        block.max_horizontal[at] = _MAX_ATTENUATION - attenuation
        block.power[at] = log2(block.power[at]) - attenuation


@vector_kernel
def _path_loss(block: Record, lanes: int, los_loss: float32, loss: PathLoss) -> None:
    # A slope of 20 dB a decade is 1 level for each doubling of the squared distance.
    los_slope, nlos_slope = float32(loss.los_slope / 20), float32(loss.nlos_slope / 20)
    for at in range(lanes):
        drop_m, ground_m = block.drop[at], block.distance[at]
        log_square = log2(ground_m * ground_m + drop_m * drop_m)
        beyond = fast_max(log_square - block.log_breakpoint[at], float32(0))
        clear = los_loss + los_slope * log_square + (float32(2) - los_slope) * beyond
        blocked = fast_max(clear, block.nlos_loss[at] + nlos_slope * log_square)
        los = block.los[at]
        std = block.nlos_std[at] + los * (block.los_std[at] - block.nlos_std[at])
        block.shadow[at] = std * block.shadow[at] + block.power[at] - block.penetration[at]
        block.level[at] = bounded_level(block.shadow[at] - (blocked + los * (clear - blocked)))


@inline
def element_gain(block: Record, lanes: int, cell: Record) -> None:
    """As `antenna_gain`. The element's vertical and horizontal attenuation share one limit."""
    level, azimuth, beam = cell.level, cell.azimuth, _BEAM * float32(cell.beam > 0)
    for at in range(lanes):
        off = turns_off(block.bearing[at], azimuth)
        block.power[at] = (
            block.level[at] + level - fast_min(beam * off * off, block.max_horizontal[at])
        )
