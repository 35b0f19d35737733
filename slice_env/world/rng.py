"""A counter-based random generator, as in JAX: a draw is a hash of a key and a counter.

Every episode has a key, from which `fold_in` derives those of slices, users and sites. That is why
a seed shows every policy the same world, in any batch and on any number of threads. The hash is
SplitMix64 (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators", 2014).
"""

import math
from enum import IntEnum

import numpy as np

from slice_env._jit.compiled import inline, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER_1, _MULTIPLIER_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Stream(IntEnum):
    """The streams under the key of an episode or of a user. Changing a number changes episodes."""

    USERS = 1
    ARRIVALS = 2
    SHADOWING = 3
    PLACES = 4
    WALK = 5
    PRIORITY = 6
    HOLDING = 7
    GAME = 8
    MOBILITY = 9
    INDOOR = 10
    LOS = 11
    PACKETS = 12
    BURSTS = 13
    FADING = 14
    BLOCK_ERRORS = 15


def generator(key: np.uint64, stream: Stream, *counters: int) -> np.random.Generator:
    """A NumPy generator that depends on these numbers alone, for code outside the kernels."""
    return np.random.default_rng([int(key), stream.value, *counters])


@inline
def fold_in(key: np.uint64, count: int) -> np.uint64:
    """A new key, derived from `key` and the counter `count`."""
    bits = np.uint64(key) + (np.uint64(count + 1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _MULTIPLIER_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MULTIPLIER_2
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(key: np.uint64, count: int) -> float:
    """Draw number `count` of the key's stream, uniform on the open interval (0, 1)."""
    return (float(np.int64(fold_in(key, count) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def randint(key: np.uint64, count: int, choices: int) -> int:
    """A uniform integer from 0 to `choices` - 1."""
    return min(int(uniform(key, count) * choices), choices - 1)


@kernel
def poisson(key: np.uint64, mean: float) -> int:
    """A Poisson count: the number of unit exponential inter-arrival times within `mean`."""
    count, elapsed = 0, -math.log(uniform(key, 0))
    while elapsed < mean:
        count += 1
        elapsed -= math.log(uniform(key, count))
    return count
