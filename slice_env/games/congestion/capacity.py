"""How many users a radio head serves at full quality: equations (1)-(5)."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env.checks import MAX_MAGNITUDE, checked
from slice_env.errors import InputError

_ELEMENTS_PER_BLOCK = 7 * 12  # Symbols times subcarriers.
_HERTZ_PER_BLOCK = 200e3  # With guard bands: 100 blocks take 20 MHz.
_NOISE_DBM_PER_HERTZ = -174.0
_GAIN_AT_ONE_METRE = 9.89e-5  # The paper's k: free space at 2.4 GHz.


def head_capacity(
    distance_m: ArrayLike,
    *,
    access_rate: float = 0.8,
    min_sinr_db: float = 0.0,
    resource_blocks: int = 100,
    power_dbm: ArrayLike = 30.0,
    path_loss_exponent: float = 3.0,
) -> FloatArray:
    """Each head's N_r, shape (cells,), from its distances to a sample of users, (cells, users).

    For users at one distance N = Λ/μ · (1 + I) / (2 + I), where I = 1/SINR - 1/SNR is the number of
    tolerable interferers, Λ counts resource elements and μ is `access_rate`. That is equation (4),
    taken as 0 beyond the distance where it reaches 0. Equation (5) is its mean over the sample.
    `power_dbm` may run over the cells.
    """
    distance = checked("distance_m", distance_m, (None, None))
    if not distance.shape[1]:
        raise InputError("distance_m has no columns, but needs one for each user of the sample.")
    checked("access_rate", access_rate, (), low=1 / MAX_MAGNITUDE, high=1)
    checked("min_sinr_db", min_sinr_db, (), low=-100, high=100)
    checked("resource_blocks", resource_blocks, (), low=1)
    each = () if np.ndim(power_dbm) == 0 else distance.shape[:1]
    power = checked("power_dbm", power_dbm, each, low=-100, high=200).reshape(-1, 1)
    checked("path_loss_exponent", path_loss_exponent, (), high=8)
    noise_dbm = _NOISE_DBM_PER_HERTZ + 10 * np.log10(resource_blocks * _HERTZ_PER_BLOCK)
    loss = np.maximum(distance, 1.0) ** path_loss_exponent / _GAIN_AT_ONE_METRE
    interferers = 10 ** (-min_sinr_db / 10) - loss * 10 ** ((noise_dbm - power) / 10)
    in_system = np.maximum(1 + interferers, 0.0)
    utilisation = (in_system / (1 + in_system)).mean(axis=1)
    return _ELEMENTS_PER_BLOCK * resource_blocks / access_rate * utilisation
