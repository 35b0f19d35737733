"""Type aliases for arrays. Shapes are given where the arrays are used."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
KeyArray = NDArray[np.uint64]
RecordArray = NDArray[np.void]
Record = Any  # an element of a `RecordArray`, whose fields are attributes


def record_dtype(fields: list[Any], *, align: bool = False) -> np.dtype[np.void]:
    """A structured dtype whose fields are attributes in a kernel, compiled or not."""
    return np.dtype((np.record, np.dtype(fields, align=align)))


def namespace_of(array: Any) -> Any:
    """NumPy for an array and torch for a tensor, for code that runs on both."""
    return np if isinstance(array, np.ndarray) else sys.modules["torch"]
