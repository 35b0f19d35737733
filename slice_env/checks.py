"""Checks of the numbers and arrays that callers pass, since kernels trust what they are given."""

import operator
import sys
from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.errors import InputError

Shape = tuple[int | None, ...]
"""None allows any length on that axis."""

MAX_MAGNITUDE = 1e30
"""Products of a few numbers within this factor of 1 neither overflow nor vanish."""
FINITE = sys.float_info.max


def integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """`value` as an int, if it is an integer from `low` to `high`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value):
        fits = False
    else:
        fits = low <= value and (high is None or value <= high)
    if not fits:
        span = f"{low} up" if high is None else f"{low} to {high:,}"
        raise InputError(f"{name} is {value!r:.60}, but must be an integer from {span}.")
    return operator.index(value)


def episode_seeds(seed: Any, episodes: Any, low: int = 1) -> range:
    """The seeds of `episodes` episodes, from `seed` on. There must be at least `low` of them."""
    first = integer("seed", seed)
    return range(first, first + integer("episodes", episodes, low))


def checked(
    name: str,
    values: ArrayLike,
    shape: Shape | None = None,
    low: float = 0.0,
    high: float = MAX_MAGNITUDE,
) -> FloatArray:
    """A fresh float64 copy of `values`, which must lie in [low, high] and have any given shape."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if shape is not None and array.shape != shape and not _fits(array.shape, shape):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} has shape {array.shape}, but must have shape {wanted}.")
    if array.size and not (low <= array.min() and array.max() <= high):
        span = f"finite and at least {low:g}" if high == FINITE else f"between {low:g} and {high:g}"
        raise_where(name, array, ~((low <= array) & (array <= high)), f"must be {span}")
    return array


def integers(
    name: str, values: ArrayLike, shape: Shape | None = None, low: int = 0, high: int = 2**40
) -> IntArray:
    """As `checked`, for integers."""
    array = checked(name, values, shape, low, high)
    rounded = array.astype(np.int64)
    raise_where(name, array, rounded != array, "must be an integer")
    return rounded


def indices(name: str, values: ArrayLike, shape: Shape | None, count: int, of: str) -> IntArray:
    """As `checked`, for numbers that each name one of `count` things, which are called `of`."""
    array = checked(name, values, shape, -FINITE, FINITE)
    unknown = (array < 0) | (array >= count) | (array != np.floor(array))
    raise_where(name, array, unknown, f"there are {count} {of}, numbered from 0")
    return array.astype(np.int64)


def require_length(name: str, values: Sized, other: str, length: int) -> None:
    """Refuse a list that should run over the same things as `other`, but does not."""
    if len(values) != length:
        raise InputError(f"{name} has {len(values)} entries, but {other} has {length}.")


def raise_where(name: str, values: np.ndarray, wrong: Any, reason: str) -> None:
    """Name the first entry of `values` that is `wrong`. `reason` follows the word "but"."""
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        steps = "".join(f"[{step}]" for step in place)
        raise InputError(f"{name}{steps} is {values[place]:g}, but {reason}.")


def _fits(shape: tuple[int, ...], wanted: Shape) -> bool:
    return len(shape) == len(wanted) and all(
        length in (None, actual) for actual, length in zip(shape, wanted, strict=True)
    )
