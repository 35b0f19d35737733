"""The exact loss of a policy while it learns, such as its NashConv, for the learning curve."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from slice_env.agents.checkpoint import Checkpoint, first_not_finite
from slice_env.agents.policy import LearnedPolicy
from slice_env.errors import TooLargeError
from slice_env.train.learner import Learner, Log
from slice_env.views.sources import Source
from slice_env.views.tabulation import NotTabularError, Tabulator

MAX_ACTIONS = 500_000
"""Of a table. With more, the measurements would take longer than most training."""
_MAX_POINTS = 25  # for one budget


class ExactCurve:
    """Measures a copy of the deterministic policy in self-play, and so leaves training as it is."""

    def __init__(self, learner: Learner, checkpoint: Checkpoint, folder: Path) -> None:
        self._learner, self._checkpoint, self._folder = learner, checkpoint, folder
        self._tabulator, self._due = None, 0.0
        task = learner.envs.core.task
        if task.game.exact is not None and checkpoint.network != "recurrent":
            with suppress(TooLargeError):
                tabulator = Tabulator(task)
                if tabulator.model.size * len(task.scenario.slices) <= MAX_ACTIONS:
                    self._tabulator = tabulator

    def is_due(self) -> bool:
        return self._tabulator is not None and self._learner.progress >= min(self._due, 1)

    def measure(self) -> Log:
        """It is empty where the policy cannot be tabulated, or has diverged."""
        assert self._tabulator is not None
        tensors, checkpoint, model = (
            self._learner.tensors(),
            self._checkpoint,
            self._tabulator.model,
        )
        self._due = self._learner.progress + 1 / _MAX_POINTS
        if first_not_finite(checkpoint, tensors):
            return {}
        policy = partial(LearnedPolicy, checkpoint=checkpoint, tensors=tensors, folder=self._folder)
        source = Source(str(self._folder), policy, checkpoint.form)
        try:
            # A network has no memory, but features may bring it some.
            table = self._tabulator.table(source, check=bool(checkpoint.features))
            return {model.loss_name: model.loss(table)}
        except (NotTabularError, TooLargeError):
            self._tabulator = None
            return {}
