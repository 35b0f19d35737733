"""The sweeps over all states.

A `weight` or a `sale` has shape (providers, phases, classes, occupancies), and values have shape
(phases, occupancies). `after` is `States.after`. The `continuation` is the expected relative value
of the next step, once this step's sale is settled.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel, vector_kernel
from slice_env._jit.elementary import exp, log
from slice_env.games.broker.market import MAX_MULTIPLE, MIN_MULTIPLE


@vector_kernel
def multiply_axis(
    starts: IntArray, columns: IntArray, entries: FloatArray, values: FloatArray
) -> FloatArray:
    """A square CSR matrix times the middle axis of three. Its indices are unsigned, for speed."""
    product = np.empty_like(values)
    outer, rows, inner = values.shape
    for block in range(outer):
        if inner == 1:
            for row in range(rows):
                total = 0.0
                for entry in range(starts[row], starts[row + 1]):
                    total += entries[entry] * values[block, columns[entry], 0]
                product[block, row, 0] = total
            continue
        for row in range(rows):
            for at in range(inner):
                product[block, row, at] = 0.0
            for entry in range(starts[row], starts[row + 1]):
                chance, column = entries[entry], columns[entry]
                for at in range(inner):
                    product[block, row, at] += chance * values[block, column, at]
    return product


@vector_kernel
def logit_weights(
    price: FloatArray, value: FloatArray, spread: float, after: IntArray
) -> FloatArray:
    """The weights of one provider's prices in the tenant's choice: 0 where it has no room."""
    weight = np.empty_like(price)
    for phase in range(price.shape[0]):
        for class_ in range(price.shape[1]):
            worth, sharpness = value[class_], 1 / (spread * value[class_])
            for at in range(price.shape[2]):
                liked = exp((worth - price[phase, class_, at]) * sharpness)
                weight[phase, class_, at] = liked if np.int64(after[class_, at]) != at else 0.0
    return weight


@kernel
def expect_sales(sale: FloatArray, after: IntArray, continuation: FloatArray) -> FloatArray:
    """The expected continuation, before the request is known."""
    expected = continuation.copy()
    for provider in range(sale.shape[0]):
        for phase in range(sale.shape[1]):
            later, total = continuation[phase], expected[phase]
            for class_ in range(sale.shape[2]):
                chance, target = sale[provider, phase, class_], after[provider, class_]
                for at in range(len(later)):
                    total[at] += chance[at] * (later[target[at]] - later[at])
    return expected


@kernel
def spread_sales(sale: FloatArray, after: IntArray, distribution: FloatArray) -> FloatArray:
    """The transpose of `expect_sales`: the distribution of states once the sale is settled."""
    moved = distribution.copy()
    for provider in range(sale.shape[0]):
        for phase in range(sale.shape[1]):
            for class_ in range(sale.shape[2]):
                for at in range(sale.shape[3]):
                    mass = sale[provider, phase, class_, at] * distribution[phase, at]
                    moved[phase, at] -= mass
                    moved[phase, after[provider, class_, at]] += mass
    return moved


@kernel
def opportunity_costs(
    provider: int, weight: FloatArray, after: IntArray, continuation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What winning a request costs the provider later on, and the weight of all other choices.

    If it does not win, a rival may, which changes the provider's prospects too.
    """
    cost, others = np.zeros(weight.shape[1:]), np.ones(weight.shape[1:])
    for phase in range(weight.shape[1]):
        later = continuation[phase]
        for class_ in range(weight.shape[2]):
            lost, total = cost[phase, class_], others[phase, class_]
            for rival in range(weight.shape[0]):
                if rival != provider:
                    liked, target = weight[rival, phase, class_], after[rival, class_]
                    for at in range(len(later)):
                        total[at] += liked[at]
                        lost[at] += liked[at] * (later[target[at]] - later[at])
            target = after[provider, class_]
            for at in range(len(later)):
                lost[at] = lost[at] / total[at] + later[at] - later[target[at]]
    return cost, others


@vector_kernel
def best_prices(
    cost: FloatArray, others: FloatArray, value: FloatArray, spread: float
) -> FloatArray:
    """The price in the allowed range that maximises (price - cost) times the chance of winning."""
    price = np.empty_like(cost)
    for phase in range(cost.shape[0]):
        for class_ in range(cost.shape[1]):
            worth, scale = value[class_], spread * value[class_]
            for at in range(cost.shape[2]):
                lost = cost[phase, class_, at]
                omega = wright_omega((worth - lost) / scale - 1 - log(others[phase, class_, at]))
                best = lost + scale * (1 + omega)
                price[phase, class_, at] = min(
                    max(best, MIN_MULTIPLE * worth), MAX_MULTIPLE * worth
                )
    return price


@inline
def wright_omega(z: float) -> float:
    """The root w of w + log w = z, to about 1e-8. Unlike SciPy's, it vectorises in a kernel.

    A start within 2% takes one step of Halley's method on that equation, and one of Newton's.
    """
    z = max(z, -30.0)
    softplus = max(z, 0.0) + log(1 + exp(-abs(z)))
    w = softplus * (1 - log(1 + softplus) / (2 + softplus))
    error = z - w - log(w)
    w *= 1 + error / (1 + w - error / (2 * (1 + w)))
    return w * (1 + (z - w - log(w)) / (1 + w))
