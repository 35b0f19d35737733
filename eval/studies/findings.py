"""The input and the output of a study."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval, mean_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
Seed = tuple[int, ...]
Verdict = Literal["reproduced", "not reproduced", "undetermined"]


@dataclass(frozen=True)
class StudyContext:
    quick: bool
    """Fewer samples, and so wider intervals. The settings and the rules stay as they are."""
    seed: int
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
    """Like `map`, but maybe in other processes: the function and the jobs must pickle."""

    def rows(self, experiment: Callable[[Any], list[Row]], jobs: Iterable[Any]) -> list[Row]:
        """The rows of all jobs, in one list."""
        return [row for rows in self.map(experiment, jobs) for row in rows]

    def stacked(
        self, experiment: Callable[[Any], dict[str, FloatArray]], jobs: Iterable[Any]
    ) -> dict[str, FloatArray]:
        """The named arrays of all jobs, each with the jobs on a new first axis."""
        samples = list(self.map(experiment, jobs))
        return {name: np.array([sample[name] for sample in samples]) for name in samples[0]}


@dataclass(frozen=True)
class Claim:
    claim: str
    published: str
    measured: str
    """With its 95% interval, unless it is exact."""
    rule: str
    """When the claim counts as holding."""
    holds: bool
    cause: str = ""
    """Why the claim does not hold. It is given only where a run of the study has tested it."""
    omitted_setting: str = ""
    """A setting that the text does not give, and on which the result turns, with its range here."""

    @property
    def verdict(self) -> Verdict:
        if self.holds:
            return "reproduced"
        return "undetermined" if self.omitted_setting else "not reproduced"


@dataclass(frozen=True)
class Findings:
    claims: list[Claim]
    tables: dict[str, list[Row]]
    """The data behind the figure, as rows. Each table becomes `<study>-<name>.csv`."""
    figure: "Figure"


def mean_of(samples: ArrayLike) -> Interval:
    """The mean of independent samples, with its t interval."""
    interval = mean_interval(np.asarray(samples, float))
    if interval is None:
        raise ValueError("A study's samples must be finite, and there must be some.")
    return interval


def format_ci(interval: Interval, style: str = ".1%") -> str:
    return f"{interval.mean:z{style}} ({interval.low:z{style}} to {interval.high:z{style}})"
