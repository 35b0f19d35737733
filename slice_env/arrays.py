"""Names for the kinds of array. Shapes are given where the arrays are used."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Records = NDArray[np.void]
Record = Any  # one of `Records` inside a kernel, where its fields are attributes
