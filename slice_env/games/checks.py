"""Checks of the arrays that callers hand to a game, since kernels trust what they are given."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env.arrays import Floats
from slice_env.errors import InputError

LARGEST = 1e30
"""Products of a few numbers within this factor of 1 neither overflow nor vanish."""


def checked(
    name: str,
    values: ArrayLike,
    shape: tuple[int | None, ...] | None = None,
    low: float = 0.0,
    high: float = LARGEST,
) -> Floats:
    """A fresh float64 copy of `values`, which must have `shape` and lie in [low, high].

    None in `shape` allows any length on that axis, and None for `shape` any shape.
    """
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if shape is not None and array.shape != shape and not _fits(array.shape, shape):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} has shape {array.shape}, but must have shape {wanted}.")
    if array.size and not (low <= array.min() and array.max() <= high):
        index = tuple(np.argwhere(~((low <= array) & (array <= high)))[0])
        place = name + "".join(f"[{step}]" for step in index)
        raise InputError(f"{place} is {array[index]:g}, but must be between {low:g} and {high:g}.")
    return array


def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        length in (None, actual) for actual, length in zip(shape, wanted, strict=True)
    )
