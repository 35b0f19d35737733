"""Straightforward reference implementations, for the benchmark and for the tests."""

from collections.abc import Callable

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.scenario.radio import RadioSettings
from slice_env.world.layout import Layout
from slice_env.world.link import CQI_EFFICIENCY, CQI_THRESHOLDS_DB

CVXPY_RESPONSE = "one cvxpy best response, 140 users"


def reference_powers(
    layout: Layout, radio: RadioSettings, position_m: FloatArray, shadowing_db: FloatArray
) -> FloatArray:
    """(users, cells): received power over the noise, for shadowing of shape (users, sites)."""
    offset_m = position_m[:, None] - layout.site_m
    for image_m in layout.images_m:
        other_m = position_m[:, None] - (layout.site_m + image_m)
        nearer = np.linalg.norm(other_m, axis=2) < np.linalg.norm(offset_m, axis=2)
        offset_m = np.where(nearer[..., None], other_m, offset_m)
    east, north = offset_m[..., 0], offset_m[..., 1]
    square_m2 = np.maximum(east * east + north * north, 10.0**2)
    loss_db = 36.7 / 2 * np.log10(square_m2) + 22.7 + 26 * np.log10(radio.frequency_ghz)
    off_deg = np.degrees(np.arctan2(east, north)).take(layout.site, axis=1) - layout.azimuth_deg
    off_deg -= 360 * np.rint(off_deg / 360)
    level_db = np.maximum(-12 / 70**2 * off_deg**2, -20)
    level_db[:, np.isnan(layout.azimuth_deg)] = 0
    sent_dbm = np.nan_to_num(layout.power_dbm, nan=radio.power_dbm) + radio.antenna_gain_dbi
    level_db += sent_dbm - radio.noise_dbm
    level_db += (shadowing_db - loss_db).take(layout.site, axis=1)
    return np.exp(level_db * (np.log(10) / 10))


def reference_frame(
    layout: Layout, radio: RadioSettings, position_m: FloatArray, generator: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Each user's strongest cell and its peak rate there, under freshly drawn shadowing."""
    shadowing_db = generator.normal(
        0, radio.shadowing_db or 0, (len(position_m), len(layout.site_m))
    )
    power = reference_powers(layout, radio, position_m, shadowing_db)
    signal = power.max(axis=1)
    sinr_db = 10 * np.log10(signal / (power.sum(axis=1) - signal + 1))
    cqi = np.maximum(np.searchsorted(CQI_THRESHOLDS_DB, sinr_db, side="right"), 1)
    return power.argmax(axis=1), radio.bandwidth_mhz * np.take(CQI_EFFICIENCY, cqi)


def best_response_problem(
    users: int = 140, cells: int = 57
) -> tuple[float, IntArray, FloatArray, FloatArray, FloatArray]:
    """The share, cells, peak rates, priorities and rival loads of one best-response problem."""
    rng = np.random.default_rng(0)
    cell, peak_rate = rng.integers(0, cells, users), rng.uniform(1.5, 55, users)
    priority = rng.uniform(0.2, 1, users)
    return 0.25, cell, peak_rate, priority / priority.sum(), rng.uniform(0.005, 0.02, cells)


def cvxpy_response() -> Callable[[], float]:
    """Solves `best_response_problem` at α = 1 with Clarabel, and returns the reward.

    The problem is parametrised, so cvxpy compiles it on the first call alone.
    """
    import cvxpy as cp

    share, cell, peak_rate, priority, rival_load = best_response_problem()
    at_cell = (np.arange(len(rival_load))[:, None] == cell).astype(float)
    fraction, rival = cp.Variable(len(cell)), cp.Parameter(len(rival_load), nonneg=True)
    spent = rival @ (cp.inv_pos(1 - at_cell @ fraction) - 1)
    reward = priority @ (cp.log(fraction) + np.log(peak_rate))
    problem = cp.Problem(cp.Maximize(reward), [spent <= share])

    def solve() -> float:
        rival.value = rival_load
        return float(problem.solve(solver="CLARABEL"))

    return solve
