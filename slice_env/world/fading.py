"""Rayleigh fading with Clarke's correlation in time, and the bits that a faded block carries.

There is one fixed track of fading gains. Each user reads it from a random offset, at a speed that
is in proportion to its Doppler shift. So a gain costs one look-up, and only where it is needed.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline
from slice_env.world.link import CQI_EFFICIENCY, CQI_THRESHOLDS_DB, MAX_EFFICIENCY

LEVELS_PER_DB = 10
"""Gains and SINRs are integers of tenths of a decibel, on which all CQI thresholds fall."""
MIN_GAIN, MAX_GAIN = -600, 130
MIN_SINR, MAX_SINR = -300, 1200
"""The levels to which the mean SINR is clipped."""
LOWEST = MIN_SINR + MIN_GAIN
"""The level of the first entry in a table by SINR."""

SAMPLES, SAMPLES_PER_CYCLE = 2**16, 32
"""The length of the track, and its samples in one period of the Doppler shift."""
_FRACTION_BITS = 16
POSITIONS = SAMPLES << _FRACTION_BITS
POSITIONS_PER_CYCLE = SAMPLES_PER_CYCLE << _FRACTION_BITS

Track = NDArray[np.int16]


def jakes_process(seed: int) -> NDArray[np.complex128]:
    """(SAMPLES,): a periodic complex gain, whose power has the autocorrelation J0(2π f τ)²."""
    cycles = SAMPLES // SAMPLES_PER_CYCLE
    edges = np.clip((np.arange(-cycles, cycles + 2) - 0.5) / cycles, -1, 1)
    power = np.diff(np.arcsin(edges))  # The integral of the spectrum over each frequency bin.
    # Fixed amplitudes give this one sample the correlation exactly. NumPy keeps raw bits stable.
    phase = np.random.PCG64(seed).random_raw(len(power)) * (2 * np.pi / 2**64)
    spectrum = np.zeros(SAMPLES, complex)
    spectrum[np.arange(-cycles, cycles + 1)] = np.sqrt(power) * np.exp(1j * phase)
    return np.fft.ifft(spectrum)


@cache
def fading_track() -> Track:
    """A periodic sample of the power gain, in levels."""
    # Each gain is replaced by the exponential quantile of its rank, so deep fades are exact too.
    track = np.empty(SAMPLES, np.int16)
    quantiles = -np.log1p(-(np.arange(SAMPLES) + 0.5) / SAMPLES)
    levels = np.rint(10 * LEVELS_PER_DB * np.log10(quantiles))
    track[np.abs(jakes_process(1)).argsort()] = levels
    return track


@inline
def gain_at(track: Track, position: int) -> int:
    """The gain in levels. A track of one sample stands for no fading."""
    return int(track[np.uint64((position >> _FRACTION_BITS) & (len(track) - 1))])


def unfaded_position(track: Track) -> int:
    return int(np.abs(track).argmin()) << _FRACTION_BITS


def efficiency_by_level(shannon: bool) -> FloatArray:
    """In bit/s/Hz, for each level of the faded SINR from `LOWEST` on."""
    level = np.arange(LOWEST, MAX_SINR + MAX_GAIN + 1)
    if shannon:
        return np.minimum(np.log2(1 + 10 ** (level / (10 * LEVELS_PER_DB))), MAX_EFFICIENCY)
    thresholds = np.rint(np.array(CQI_THRESHOLDS_DB) * LEVELS_PER_DB)
    return np.take(CQI_EFFICIENCY, np.searchsorted(thresholds, level, side="right"))


def mean_over_fading(by_level: FloatArray | IntArray, track: Track) -> FloatArray:
    """The mean of a table over the track's gains, by the level of the mean SINR."""
    weights = np.bincount(track - MIN_GAIN, minlength=MAX_GAIN - MIN_GAIN + 1) / len(track)
    return np.pad(np.correlate(by_level, weights), (-MIN_GAIN, MAX_GAIN), mode="edge")
