"""What a study is given, and what it hands back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env.eval.statistics import Interval, bootstrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Trial:
    quick: bool
    """Fewer samples, and so wider intervals. The settings and the rules stay as they are."""
    seed: int
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
    """Like `map`, but maybe in other processes: the function and the jobs must pickle."""


@dataclass(frozen=True)
class Claim:
    claim: str
    published: str
    measured: str
    """With its 95% interval, unless it is exact."""
    rule: str
    """When the claim counts as holding. It was fixed from the paper before anything was run."""
    holds: bool
    cause: str = ""
    """The likely reason, should the claim not hold."""


@dataclass(frozen=True)
class Findings:
    claims: list[Claim]
    tables: dict[str, list[dict[str, Any]]]
    """The data behind the figure, as rows. Each table becomes `<study>-<name>.csv`."""
    figure: "Figure"


def mean_of(samples: ArrayLike) -> Interval:
    """The mean of independent samples, with its bootstrap interval."""
    values = np.asarray(samples, float)
    interval = bootstrap(values, np.ones(len(values)))
    if interval is None:
        raise ValueError("A study's samples must be finite, and there must be some.")
    return interval


def shown(interval: Interval, style: str = ".1%") -> str:
    return f"{interval.mean:z{style}} ({interval.low:z{style}} to {interval.high:z{style}})"
