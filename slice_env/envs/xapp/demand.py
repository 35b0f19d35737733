"""What a controller can infer from the KPMs. It runs on arrays and on tensors alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from slice_env._jit.arrays import namespace_of
from slice_env.envs.xapp import kpms

Kpms = Mapping[str, Any]
"""The columns of a batch of observations by name, each (batch, cells, slices)."""

STANDARDISED = (
    "log_used",
    "log_demand",
    "log_rival_demand",
    "log_users",
    "cqi",
    "log_rate",
    "delay",
    "log_drops",
    "log_minimum",
    "maximum",
    "has_rate",
    "log_deadline",
    "log_weight",
)
_BITS_PER_BLOCK = 10.0
_CQI_EXPONENT = 1.58
"""With the above, a fit to the CQI table: a block of 130 elements carries 10 CQI^1.58 bits."""
_PRIOR_USE = 0.01
"""The estimate from the CQI counts as much as a measurement on this fraction of the blocks."""


class DemandModel(NamedTuple):
    slices: int
    step_s: float
    slot_ms: float

    def by_cell(self, columns: Mapping[str, Any]) -> Kpms:
        """From columns of shape (batch, rows)."""
        return {
            name: column.reshape(len(column), -1, self.slices)
            for name, column in columns.items()
            if name in kpms.COLUMNS
        }

    def used(self, report: Kpms) -> Any:
        """The fraction of the cell that each slice used."""
        return report[kpms.PRBS_USED] / report[kpms.PRBS_AVAILABLE]

    def capacity_kbit(self, report: Kpms) -> Any:
        """What the whole cell would carry for the slice in a step."""
        bits = _BITS_PER_BLOCK * report[kpms.CQI].clip(min=1) ** _CQI_EXPONENT
        by_cqi = report[kpms.PRBS_AVAILABLE] * bits * self.step_s / self.slot_ms
        return (report[kpms.VOLUME] + _PRIOR_USE * by_cqi) / (self.used(report) + _PRIOR_USE)

    def demand(self, report: Kpms) -> Any:
        """The fraction of the cell for the slice's traffic and queue, or its rates if more."""
        xp, capacity = namespace_of(report[kpms.CQI]), self.capacity_kbit(report)
        delivered = (1 - report[kpms.DROP_RATE] / kpms.DROP_RATE_SCALE).clip(min=0.2)
        traffic = self.used(report) / delivered + report[kpms.BUFFER] / capacity
        owed_kbit = report[kpms.ACTIVE_USERS] * report["min_rate_mbps"] * (1000 * self.step_s)
        return xp.maximum(traffic * xp.sign(report["deadline_ms"]), owed_kbit / capacity)

    def minima(self, report: Kpms, exponent: Any) -> Any:
        """Fractions that sum to 1 in each cell, in proportion to exp(`exponent`) times a claim.

        The claim is the demand, with a square-root margin for a slice that has a deadline.
        """
        xp, demand = namespace_of(exponent), self.demand(report).clip(max=1)
        margin = 0.5 * xp.sign(report["deadline_ms"]) * xp.sqrt(demand)
        claim = (demand + margin + 0.03) * xp.exp(exponent.reshape(demand.shape))
        return claim / claim.sum(axis=-1, keepdims=True)

    def standardised(self, report: Kpms) -> Any:
        """(batch, cells, slices, columns): the `STANDARDISED` columns, of the order of 1."""
        xp, demand = namespace_of(report[kpms.CQI]), self.demand(report).clip(max=10)
        deadline_ms, min_rate_kbps = report["deadline_ms"], 1000 * report["min_rate_mbps"]
        has_rate, delay_ms = xp.sign(min_rate_kbps), report[kpms.DELAY] / kpms.DELAY_UNITS_PER_MS
        rate = has_rate * xp.log(report[kpms.THROUGHPUT] / min_rate_kbps.clip(min=1e-3) + 0.05)
        columns = (
            xp.log(self.slices * self.used(report) + 0.05),
            xp.log(self.slices * demand + 0.05),
            xp.log(1.5 * (demand.sum(axis=-1, keepdims=True) - demand) + 0.05),
            xp.log(report[kpms.ACTIVE_USERS] + 0.1),
            report[kpms.CQI] / 5 - 2,
            rate * xp.sign(report[kpms.ACTIVE_USERS]),
            3 * delay_ms / deadline_ms.clip(min=1e-3),
            xp.log(1 + report[kpms.DROP_RATE] / 1000) / 2,
            xp.log(self.slices * report["minimum_ratio"] / 100 + 0.2),
            report["maximum_ratio"] / 50 - 2,
            2 * has_rate - 1,
            xp.log(1 + deadline_ms) / 2 - 1,
            xp.log(report["reward_weight"] + 0.05),
        )
        return xp.stack(columns, axis=-1).clip(-5, 5)
