"""The effective SINR of a band under frequency-selective Rayleigh fading, as tracks of gains.

The channel has taps of equal power, whose delays follow an exponential profile, and each has the
Jakes spectrum. The effective SINR has the same Shannon capacity as the mean over the subbands.
"""

from functools import lru_cache

import numpy as np

from slice_env._jit.compiled import inline
from slice_env.world import fading

TRACK_SINRS_DB = range(-10, 30, 5)
"""The mean SINRs that have a track. The higher it is, the more the band's weak parts cost."""
_TAPS, _SUBBANDS = 24, 24
_FIRST_LEVEL = TRACK_SINRS_DB.start * fading.LEVELS_PER_DB
_STEP, _ROWS = TRACK_SINRS_DB.step * fading.LEVELS_PER_DB, len(TRACK_SINRS_DB)


@inline
def track_of(level: int) -> int:
    """The row of the tracks for a mean SINR."""
    return min(max((level - _FIRST_LEVEL + _STEP // 2) // _STEP, 0), _ROWS - 1)


@lru_cache(maxsize=8)
def effective_tracks(spread_cycles: float) -> fading.Track:
    """(TRACK_SINRS_DB, samples), for a band whose width times the RMS delay spread is given."""
    if spread_cycles == 0:
        return np.tile(fading.fading_track(), (len(TRACK_SINRS_DB), 1))
    delays = -np.log1p(-(np.arange(_TAPS) + 0.5) / _TAPS)
    delays *= spread_cycles / delays.std()
    taps = np.array([fading.jakes_process(2 + tap) for tap in range(_TAPS)], np.complex64)
    sinr = 10 ** (np.array(TRACK_SINRS_DB, np.float32)[:, None] / 10)
    capacity = np.zeros((len(sinr), fading.SAMPLES))
    for frequency in (np.arange(_SUBBANDS) + 0.5) / _SUBBANDS:
        phasors = np.exp(-2j * np.pi * frequency * delays).astype(np.complex64)
        power = np.abs(np.einsum("l,lt->t", phasors, taps)) ** 2
        capacity += np.log1p(sinr * (power / power.mean()))
    levels = 10 * fading.LEVELS_PER_DB * np.log10(np.expm1(capacity / _SUBBANDS) / sinr)
    return np.rint(levels).clip(fading.MIN_GAIN, fading.MAX_GAIN).astype(np.int16)
