"""Square-root staffing: a slice needs its demand, and a margin that grows with the root of it."""

from collections.abc import Mapping

from slice_env._jit.arrays import FloatArray


def need_of(
    columns: Mapping[str, FloatArray],
    *,
    recency: FloatArray | float = 0.5,
    demand_gain: FloatArray | float = 1.0,
    margin: FloatArray | float = 1.0,
    queue_gain: FloatArray | float = 1.0,
) -> FloatArray:
    """The fraction of a cell that each row of an observation needs: one block at least.

    Within a deadline, the arrivals of a demand d in bursts of size b deviate by about √(d b).
    """
    demand = recency * columns["arrivals"] + (1 - recency) * columns["mean_arrivals"]
    deviation = (demand * columns["burst"]) ** 0.5
    need = demand * demand_gain + deviation * margin + columns["queue"] * queue_gain
    return (need + 1 / columns["blocks"][..., None]) * columns["occupied"]
