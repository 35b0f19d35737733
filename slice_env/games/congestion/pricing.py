"""The owner's prices and profit: sections VII and VIII-C.

Arrays end in an axis of cells, and may have others before it. Serving a user costs the owner a
constant, `cost_per_user`, below which no rule sets a price.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray


def uniform_prices(
    capacity: FloatArray, mean_price: float, cost_per_user: float = 0.0
) -> FloatArray:
    """The same price at every cell."""
    return np.full(np.shape(capacity), float(max(mean_price, cost_per_user)))


def weighted_prices(
    capacity: FloatArray, mean_price: float, cost_per_user: float = 0.0
) -> FloatArray:
    """Prices in proportion to capacity, with `mean_price` at the largest cell."""
    relative = capacity / np.max(capacity, axis=-1, keepdims=True)
    return np.maximum(mean_price * relative, cost_per_user)


def adaptive_prices(
    price: FloatArray,
    load: FloatArray,
    previous_load: FloatArray,
    step: float,
    cost_per_user: float = 0.0,
) -> FloatArray:
    """The next slot's prices (28): each moves by `step` for every user its cell gained or lost."""
    return np.maximum(price + step * np.subtract(load, previous_load), cost_per_user)


def profit(price: FloatArray, load: FloatArray, cost_per_user: float = 0.0) -> FloatArray:
    """The owner's margin on the users at all cells (27)."""
    return np.sum(np.subtract(price, cost_per_user) * load, axis=-1)
