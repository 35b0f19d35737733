"""What the timeline shows of a slice: its ratios against its use, and its KPMs against its SLA."""

import math

from slice_env._jit.arrays import FloatArray
from slice_env.envs.xapp import kpms
from slice_env.render.scene import Reading


def readings_of(rows: FloatArray) -> list[Reading]:
    """`rows` has the slice's report from each cell, and the readings pool them."""
    report = dict(zip(kpms.COLUMNS, rows.T, strict=True))
    used = 100 * (report[kpms.PRBS_USED] / report[kpms.PRBS_AVAILABLE]).mean()
    ratios = {name: report[f"{name}_ratio"].mean() for name in ("minimum", "maximum", "dedicated")}
    min_rate_mbps, deadline_ms = report["min_rate_mbps"][0], report["deadline_ms"][0]
    users, volume = report[kpms.ACTIVE_USERS], report[kpms.VOLUME]
    rate = Reading(
        f"{kpms.THROUGHPUT} (Mbit/s)",
        _mean(report[kpms.THROUGHPUT], users) / 1000,
        {"SLA": min_rate_mbps} if min_rate_mbps else {},
    )
    delay = Reading(
        f"{kpms.DELAY} (ms)",
        _mean(report[kpms.DELAY], volume) / kpms.DELAY_UNITS_PER_MS,
        {"SLA": deadline_ms},
    )
    drops = Reading(
        f"{kpms.DROP_RATE} (%)",
        100 * _mean(report[kpms.DROP_RATE], users) / kpms.DROP_RATE_SCALE,
        {"SLA": 100 * (1 - report["reliability"][0])},
    )
    blocks = Reading("blocks used (%)", used, ratios)
    if deadline_ms:
        return [blocks, rate if min_rate_mbps else delay, drops]
    return [blocks, rate, Reading(kpms.ACTIVE_USERS, users.mean(), {})]


def _mean(values: FloatArray, weights: FloatArray) -> float:
    return float(values @ weights / weights.sum()) if weights.any() else math.nan
