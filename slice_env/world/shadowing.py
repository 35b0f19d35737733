"""Log-normal shadowing with spatial correlation.

Drawing a Gaussian per user and site at every step would cost more than all the rest of the radio
model. Instead there is one fixed Gaussian field, and each site reads it at a random offset drawn
for each episode. So shadowing is a function of position: a stationary user keeps its channel, and
nearby users have correlated ones.
"""

from functools import cache

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env._jit.compiled import inline
from slice_env.world.rng import Stream, fold_in

SIDE = 256
"""The field has this many pixels per side. Each row wraps into the next, so it has no edge."""
PIXELS_PER_DISTANCE = 6.5
_INDEX_MASK = SIDE * SIDE - 1


@cache
def shadowing_field() -> Float32Array:
    """Unit Gaussians whose correlation at d pixels is exp(-d / `PIXELS_PER_DISTANCE`)."""
    rows, columns = np.divmod(np.arange(SIDE * SIDE) + SIDE // 2, SIDE)
    distance = np.hypot(np.minimum(rows, SIDE - rows), columns - SIDE // 2)
    spectrum = np.fft.rfft(np.exp(-distance / PIXELS_PER_DISTANCE)).real.clip(0)
    # Fixed amplitudes give this one sample the correlation exactly. NumPy keeps raw bits stable.
    phase = np.random.PCG64(0).random_raw(len(spectrum)) * (2 * np.pi / 2**64)
    field = np.fft.irfft(np.sqrt(spectrum) * np.exp(1j * phase))
    return ((field - field.mean()) / field.std()).astype(np.float32)


@inline
def pixel_at(x: float, y: float) -> int:
    """The flat index in the field of a position given in pixels."""
    return (int(np.floor(x)) + SIDE * int(np.floor(y))) & _INDEX_MASK


@inline
def site_shift(key: np.uint64, site: int) -> np.uint16:
    """The offset at which a site reads the field in the episode with this key."""
    return np.uint16(fold_in(fold_in(key, Stream.SHADOWING.value), site) & np.uint64(_INDEX_MASK))
