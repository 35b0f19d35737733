"""Calling a user's function, and checking what it returns before a kernel sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.checks import MAX_MAGNITUDE
from slice_env.errors import InputError
from slice_env.plugins.references import name_of


@dataclass(frozen=True)
class Plugin:
    role: str
    """The argument of `Task` that it was given as."""
    function: Callable[..., Any]

    def __str__(self) -> str:
        return f"The {self.role} plug-in {name_of(self.function)}"

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except InputError as error:
            raise InputError(f"{self} failed. {error}") from error
        except Exception as error:
            error.add_note(f"{self} raised this error.")
            raise

    def checked(
        self,
        result: Any,
        axes: dict[str, int],
        *,
        what: str = "an array",
        limit: float = MAX_MAGNITUDE,
        mask: BoolArray | None = None,
    ) -> FloatArray:
        """A float64 copy of `result`, which must have these named axes and lie within ±`limit`.

        Entries where `mask` is False are padding. They may hold anything, and become 0.
        """
        shape = tuple(axes.values())
        try:
            array = np.asarray(np.ma.filled(result, np.nan) if np.ma.is_masked(result) else result)
        except (TypeError, ValueError, RuntimeError):
            array = np.asarray(None)
        if array.dtype.kind not in "fiub":
            raise InputError(
                f"{self} returned {result!r:.60}, but must return numbers of shape {shape}."
            )
        if array.shape != shape:
            raise InputError(
                f"{self} returned {what} of shape {array.shape}, but the shape must be "
                f"({', '.join(axes)}) = {shape}."
            )
        array = np.array(array if mask is None else np.where(mask, array, 0), float, order="C")
        if array.size and not -limit <= array.min() <= array.max() <= limit:
            index = tuple(np.argwhere(~(abs(array) <= limit))[0].tolist())
            value = "NaN" if np.isnan(array[index]) else f"{array[index]:g}"
            raise InputError(
                f"{self} returned {what} with {value} at ({', '.join(axes)}) = {index}, but every "
                f"number must be finite and within ±{limit:g}."
            )
        return array
