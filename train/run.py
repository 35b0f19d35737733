"""The training loop: budget and checkpoints, for any learner."""

import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from slice_env._io.locking import claim_folder
from slice_env._io.progress import Progress, silent
from slice_env.agents.availability import require_learning
from slice_env.agents.checkpoint import CHECKPOINT_FILE, Checkpoint, save_checkpoint
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike
from slice_env.train.budget import Budget
from slice_env.train.curve import Curve

if TYPE_CHECKING:
    from slice_env.train.learner import Learner

_SECONDS_BETWEEN_CHECKPOINTS = 2.0


def train(
    out: str | os.PathLike[str],
    algorithm: str | None = None,
    game: GameLike | None = None,
    scenario: ScenarioLike | None = None,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> Checkpoint:
    """Train a policy into the run folder `out`, for a total of `steps` or of `minutes`.

    `game`, `scenario` and `choices` are as for `Task`, and `settings` are the learner's. What is
    left out is taken from the run that is resumed, or else is `scpa` with seed 0. The default
    learner is the game's own `algorithm`, or `ppo` if the task has another reward.

    Code is never taken from a resumed run. Name its own game, plug-ins and opponents again.
    """
    folder, budget = Path(out), Budget(steps, minutes)
    with claim_folder(folder, overwrite or resume):
        has_checkpoint = resume and (folder / CHECKPOINT_FILE).exists()
        if resume and not has_checkpoint:
            warnings.warn(f"{folder} holds no checkpoint, so training starts afresh.", stacklevel=2)
        require_learning("Training")

        import torch

        from slice_env.agents.policy import one_thread
        from slice_env.train import start

        request = start.Request(algorithm, game, scenario, choices, seed, settings or {})
        with one_thread(), torch.random.fork_rng():
            learner, checkpoint = (
                start.resume(folder, request) if has_checkpoint else start.begin(request)
            )
            curve = Curve(checkpoint.learning_curve, folder)
            return _loop(learner, checkpoint, budget, curve, folder, progress or silent)


def _loop(
    learner: "Learner",
    start: Checkpoint,
    budget: Budget,
    curve: Curve,
    folder: Path,
    progress: Progress,
) -> Checkpoint:
    import torch

    from slice_env.train.start import episode_seed

    steps, episodes, seconds, saved_at = start.steps, start.episodes, start.seconds, start.seconds
    learner.progress, checkpoint = budget.spent(steps, seconds), start
    progress("Training", min(learner.progress, 1.0))
    learner.envs.reset(seed=0)  # Compiling is not charged to the budget.
    learner.envs.step(np.zeros(learner.envs.action_space.shape or ()))
    began = time.perf_counter() - seconds
    while learner.progress < 1:
        episodes += 1
        torch.manual_seed(episode_seed(start.seed, episodes))
        # Seeds from 2^64 up, so that no episode of training comes up in scoring.
        for log in learner.learn(2**64 + episode_seed(start.seed, episodes)):
            steps, seconds = steps + learner.steps_per_yield, time.perf_counter() - began
            learner.progress = budget.spent(steps, seconds)
            curve.record(log)
            progress("Training", min(learner.progress, 1.0))
            if learner.progress >= 1:
                break
        curve.add_point(steps, seconds, learner.progress)
        if learner.progress >= 1 or seconds >= saved_at + _SECONDS_BETWEEN_CHECKPOINTS:
            reached = {"steps": steps, "episodes": episodes, "seconds": seconds}
            checkpoint = start.model_copy(update=reached | {"learning_curve": curve.points})
            checkpoint = save_checkpoint(folder, checkpoint, learner.tensors())
            curve.flush()
            saved_at = seconds
    return checkpoint
