"""A quantity measured along one setting, for several values of another, on the same instances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval, estimate, interval
from slice_env.eval.studies.findings import Row


@dataclass(frozen=True)
class Sweep:
    """`samples` has shape (instances, lines, points). NaN marks a missing point."""

    quantity: str
    along: str
    points: Sequence[Any]
    lines: Sequence[str]
    samples: FloatArray
    scale: str = "linear"

    @property
    def mean(self) -> FloatArray:
        return self.samples.mean(axis=0)

    def at(self, line: int, point: int) -> Interval:
        return interval(estimate(self.samples[:, line, point]))

    def rises(self) -> bool:
        return rises(self.samples)

    def falls(self) -> bool:
        return rises(-self.samples)

    def rows(self) -> list[Row]:
        estimates = np.moveaxis(estimate(self.samples), 0, -1)
        return [
            {"quantity": self.quantity, "line": line, "along": self.along, "at": point}
            | dict(zip(("mean", "low", "high"), estimates[row, column].tolist(), strict=True))
            for row, line in enumerate(self.lines)
            for column, point in enumerate(self.points)
        ]


def rises(samples: FloatArray) -> bool:
    """Whether means rise at every step of the last axis, and significantly from end to end."""
    _, low, _ = estimate(samples[..., -1] - samples[..., 0])
    return bool(np.all(np.diff(samples.mean(axis=0)) > 0) and np.all(low > 0))


def tables_of(groups: dict[str, list[Sweep]]) -> dict[str, list[Row]]:
    return {name: [row for one in group for row in one.rows()] for name, group in groups.items()}
