"""What a finite game declares, so that policies can be scored without sampling."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from slice_env._io.progress import Progress
from slice_env._jit.arrays import IntArray
from slice_env.envs.core import Core
from slice_env.settings import Settings

__all__ = ["ExactModel", "ExactScores", "LineChart"]


class LineChart(Settings):
    """A chart of one policy that a game adds to the report. It is stored in the results."""

    title: str
    x_label: str
    y_label: str
    x: list[float]
    lines: dict[str, list[float]]
    """By its name in the legend, each line's height at every `x`."""


@dataclass
class ExactScores:
    metrics: dict[str, float]
    """Those that apply, of the game's `metrics` that are marked `exact`."""
    notes: list[str] = field(default_factory=list)
    """Sentences to show under the scores."""
    charts: list[LineChart] = field(default_factory=list)


class ExactModel(ABC):
    """It numbers the states in which actions matter, and scores tables of actions.

    A table has the shape (agents, `size`, *action_space.shape), and holds full actions. The library
    fills it by asking a policy, and checks that the policy has no memory and is not random.
    The constructor raises a `TooLargeError` where there are too many states.
    """

    size: int
    """The number of states."""
    loss_name = "nash_conv"
    """The metric that `loss` gives."""
    bounds: dict[str, str]
    """For each metric that is only a bound in this scenario: "upper bound" or "lower bound"."""
    charts_title = "Policies"
    charts_note = ""
    """The heading and the caption of the report's section of charts."""

    def __init__(self, core: Core) -> None:
        self.bounds = {}

    @abstractmethod
    def place(self, core: Core, states: IntArray) -> None:
        """Put copy i of `core` in the state `states[i]`, so that `observe` shows it."""

    @abstractmethod
    def locate(self, core: Core) -> IntArray:
        """The state of each copy of `core`, or -1 where no action matters."""

    @abstractmethod
    def loss(self, actions: np.ndarray) -> float:
        """The figure of a table in self-play that `tune` minimises, and learning curves show."""

    @abstractmethod
    def score(
        self, actions: np.ndarray, opponents: np.ndarray | None, progress: Progress
    ) -> ExactScores:
        """Of `actions` in self-play, or else in each seat in turn against the table `opponents`."""

    def representatives(self, agent: int) -> IntArray | None:
        """For each state, one that stands for all in which the agent observes the same.

        With None, every state has an observation of its own.
        """
        return None
