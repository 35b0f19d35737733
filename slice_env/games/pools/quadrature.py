"""The expected log rate in a pool, with neither sampling noise nor a Taylor remainder.

A typical user of a slice sees the Poisson counts plus itself. With m users of its slice in the
pool, its rate at cell b is c_b (s / m) / X, where s is the slice's budget and X the cell's load.
The hard part, E log X, follows from Frullani's integral,

    E log X = ∫ (exp(-t) - E exp(-t X)) dt / t.

X is a sum of one independent term for each slice, so E exp(-t X) is a product. Given a slice's m,
its count at the cell is binomial with some probability p, and its factor is q^m, where
z = exp(-t s / m) and q = 1 - p + p z. For the typical user's own slice it is z q^(m - 1). That
leaves a sum over m for each slice and one integral.
"""

import math

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel, vector_kernel

# The trapezoid rule in u, for t = exp(u - exp(-u)). Its error falls as exp(-π² / step).
_STEP = 0.45
_FIRST_NODE = -3.1
_NEGLIGIBLE_EXPONENT = 20.0


def expected_log_fraction(budget: FloatArray, load: FloatArray) -> FloatArray:
    """E log of the fraction of a cell that a typical user gets, shape (slices, cells).

    `budget` (slices,) sums to 1; it and `load` (slices, cells) are positive. Good to about 1e-7.
    """
    return _expected_log_fraction(budget, np.ascontiguousarray(load), load.sum(axis=1))


@kernel
def _expected_log_fraction(
    budget: FloatArray, load: FloatArray, pool_load: FloatArray
) -> FloatArray:
    slices, cells = load.shape
    t, dlog_t = _nodes(budget, pool_load)
    own, rival = np.zeros((slices, cells, len(t))), np.zeros((slices, cells, len(t)))
    result = np.zeros((slices, cells))
    for v in range(slices):
        log_weight = _transforms(budget[v], load[v], pool_load[v], t, own[v], rival[v])
        for b in range(cells):
            result[v, b] = log_weight
    for v in range(slices):
        for w in range(slices):
            if w != v:
                _multiply(own[v], rival[w])
    for k in range(len(t)):
        unit = math.exp(-t[k])
        for v in range(slices):
            for b in range(cells):
                result[v, b] -= (unit - own[v, b, k]) * dlog_t[k]
    return result


@kernel
def _nodes(budget: FloatArray, pool_load: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights for ∫ dt / t, up to where exp(-t X) vanishes for the smallest likely X."""
    last = 0.0
    for v in range(len(budget)):
        reach = _NEGLIGIBLE_EXPONENT * _max_count(pool_load[v]) / budget[v]
        last = max(last, math.log(reach))
    count = int((last - _FIRST_NODE) / _STEP) + 2
    t, dlog_t = np.zeros(count), np.zeros(count)
    for k in range(count):
        u = _FIRST_NODE + k * _STEP
        t[k] = math.exp(u - math.exp(-u))
        dlog_t[k] = _STEP * (1 + math.exp(-u))
    return t, dlog_t


@kernel
def _max_count(mean: float) -> int:
    """A count that a Poisson variable exceeds with a probability below 1e-9."""
    return int(mean + 6.5 * math.sqrt(mean) + 7)


@kernel
def _poisson(mean: float) -> tuple[IntArray, FloatArray]:
    """Nodes and probabilities for the expectation of a smooth function of a Poisson count.

    A wide distribution is sampled at a stride of just under one standard deviation. That is the
    trapezoid rule on a near-Gaussian, exact to 1e-9 with some 15 counts however large the mean.
    """
    std = math.sqrt(mean)
    stride = 1 if mean < 20 else int(0.85 * std)
    first = max(0, int(mean - 6.5 * std))
    size = (_max_count(mean) - first) // stride + 1
    count, prob, total = np.zeros(size, np.int64), np.zeros(size), 0.0
    for i in range(size):
        count[i] = first + i * stride
        prob[i] = math.exp(count[i] * math.log(mean) - mean - math.lgamma(count[i] + 1.0))
        total += prob[i]
    for i in range(size):
        prob[i] /= total
    return count, prob


@vector_kernel
def _transforms(
    budget: float,
    load: FloatArray,
    pool_load: float,
    t: FloatArray,
    own: FloatArray,
    rival: FloatArray,
) -> float:
    """Fill one slice's factors of E exp(-t X), shape (cells, nodes), and return E log(s / m).

    `own` includes the typical user. `rival` does not, yet shares the powers of q: the probability
    of m users is that of m - 1 times mean / m, and what is summed is 1 - q^m, which is 0 at m = 0.
    """
    others, prob = _poisson(pool_load)
    z, q, power, square = np.zeros(len(t)), np.zeros(len(t)), np.zeros(len(t)), np.zeros(len(t))
    log_weight = 0.0
    for i in range(len(others)):
        users = others[i] + 1
        own_prob, rival_prob = prob[i], prob[i] * pool_load / users
        log_weight += own_prob * math.log(budget / users)
        for k in range(len(t)):
            z[k] = math.exp(-t[k] * budget / users)
        for b in range(len(load)):
            cell_prob = load[b] / pool_load
            for k in range(len(t)):
                q[k] = 1 - cell_prob * (1 - z[k])
            _integer_power(q, others[i], power, square)
            for k in range(len(t)):
                own[b, k] += own_prob * z[k] * power[k]
                rival[b, k] += rival_prob * (1 - q[k] * power[k])
    for b in range(len(load)):
        for k in range(len(t)):
            rival[b, k] = 1 - rival[b, k]
    return log_weight


@vector_kernel
def _integer_power(base: FloatArray, exponent: int, power: FloatArray, square: FloatArray) -> None:
    """Set `power` to base^exponent by repeated squaring, which unlike `pow` vectorises."""
    for k in range(len(base)):
        power[k], square[k] = 1.0, base[k]
    while exponent > 0:
        odd = exponent & 1
        for k in range(len(base)):
            power[k] *= square[k] if odd else 1.0
            # Flushed well above the subnormal numbers, whose arithmetic is slow.
            square[k] = square[k] * square[k] if square[k] > 1e-15 else 0.0
        exponent >>= 1


@vector_kernel
def _multiply(product: FloatArray, factor: FloatArray) -> None:
    for b in range(product.shape[0]):
        for k in range(product.shape[1]):
            product[b, k] *= factor[b, k]
