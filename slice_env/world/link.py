"""From SINR to spectral efficiency, in bit/s/Hz."""

import math

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env._jit.compiled import inline
from slice_env._jit.elementary import log

CQI_EFFICIENCY = (
    0.0, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766,
    1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547,
)  # fmt: skip
"""3GPP TS 36.213, table 7.2.3-1, from CQI 0."""
CQI_THRESHOLDS_DB = (
    -6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7,
)  # fmt: skip
"""The minimum SINR of CQI 1 to 15: a common set for 10% BLER, not part of the standard."""
MIN_EFFICIENCY = CQI_EFFICIENCY[1]
"""The efficiency that a user is guaranteed at its strongest cell."""
MAX_EFFICIENCY = 40.0

_EFFICIENCY = np.array(CQI_EFFICIENCY)
_THRESHOLDS = (10 ** (np.array(CQI_THRESHOLDS_DB) / 10)).astype(np.float32)


@inline
def count_thresholds(sinr: Float32Array, lanes: int, cqi: Float32Array) -> None:
    """Fill `cqi`. Counting vectorises, whereas a binary search would mispredict its branches."""
    for at in range(lanes):
        count = np.float32(0)
        for step in range(len(CQI_THRESHOLDS_DB)):
            count += np.float32(sinr[at] >= _THRESHOLDS[step])
        cqi[at] = count


@inline
def efficiency(sinr: float, cqi: float, shannon: bool) -> float:
    if shannon:
        return min(log(1.0 + sinr) / math.log(2), MAX_EFFICIENCY)
    return _EFFICIENCY[np.uint64(np.int32(cqi))]
