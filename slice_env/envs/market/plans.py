"""A cache of P2's latest solutions, which copies of an environment share.

On one seed, `two-step` looks back on the very intervals that `oracle` looks ahead to.
"""

import hashlib
from functools import lru_cache

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.games.market import Cell, Plan, negotiate
from slice_env.games.market.interval import outcome

_PLANS_KEPT, _MAX_RATES = 128, 50_000  # At most 51 MB.


def plan_for(cell: Cell, rate: FloatArray, last_gap: FloatArray) -> Plan:
    """What `negotiate` gives, without solving a recent problem again."""
    if rate.size > _MAX_RATES:
        return negotiate(cell, rate, last_gap=last_gap)
    # The last gap changes P2 only where pressure leaves too little to buy the whole cell.
    money = np.minimum(cell.money(last_gap), cell.tariff.capital + cell.tariff.operating)
    problem = cell.tenant, cell.service, cell.window, cell.tariff, money, rate
    entry = _cache_entry(
        tuple(hashlib.sha256(np.array(part).tobytes()).digest() for part in problem)
    )
    if not entry:
        entry.append(negotiate(cell, rate, last_gap=last_gap))
    share, deviation, planned, bound = entry[0]
    result = outcome(cell, rate, share, last_gap, planned.allocation.copy(), planned.exact)
    return Plan(share.copy(), deviation.copy(), result, bound)


def forget_plans() -> None:
    _cache_entry.cache_clear()


@lru_cache(_PLANS_KEPT)
def _cache_entry(digests: tuple[bytes, ...]) -> list[Plan]:
    return []
