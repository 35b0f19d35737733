"""The ranges of a picture's axes. They stay fixed, so that frames can be compared."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.render.scene import Scene

Range = tuple[float, float]

_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 6, 8, 10)
_MIN_RANGE = 0.01  # or a regret of 1e-9 would fill its bar


@dataclass(frozen=True)
class Scales:
    load: Range = (0.0, 0.0)
    panels: dict[str, Range] = field(default_factory=dict)

    @classmethod
    def of(cls, scenes: Iterable[Scene]) -> "Scales":
        scales = cls()
        for scene in scenes:
            scales = scales.widened(scene)
        return scales

    def widened(self, scene: Scene) -> "Scales":
        """These ranges, extended to the next round numbers where `scene` exceeds them."""
        panels = {
            label: _covering(values, self.panels.get(label, (0.0, 0.0)))
            for label, values in scene.panels.items()
        }
        return Scales(_covering(scene.load, self.load), panels)


def fraction_of(values: FloatArray, within: Range) -> FloatArray:
    """Where the values lie in a range, from 0 to 1. NaN counts as zero."""
    low, high = within
    return (np.nan_to_num(values).clip(low, high) - low) / (high - low)


def _covering(values: FloatArray, within: Range) -> Range:
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=within[0]), finite.max(initial=max(within[1], _MIN_RANGE))
    return -_rounded_up(-low) if low < -1e-3 * high else within[0], _rounded_up(high)


def _rounded_up(value: float) -> float:
    exponent = math.floor(math.log10(value))
    rounds = (float(f"{digits}e{exponent}") for digits in _ROUND_NUMBERS)
    return next((near for near in rounds if near >= value * (1 - 1e-9)), value)
