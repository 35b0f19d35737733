"""The training loop: budget and checkpoints, for any learner."""

import os
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from slice_env._io.locking import claim_folder
from slice_env._io.progress import Progress, silent
from slice_env.agents.availability import require_learning
from slice_env.agents.checkpoint import (
    CHECKPOINT_FILE,
    Checkpoint,
    first_not_finite,
    save_checkpoint,
)
from slice_env.errors import InputError
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike
from slice_env.train.budget import Budget
from slice_env.train.curve import Curve
from slice_env.train.validation import Schedule, Validation

if TYPE_CHECKING:
    from slice_env.train.learner import Learner, Log

_SECONDS_BETWEEN_CHECKPOINTS = 2.0
_STARTING = threading.RLock()
"""Making a learner imports parts of torch and RLlib whose circular imports are not thread-safe."""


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
    device: str = "cpu",
    eval_every: int | None = None,
    eval_episodes: int = 8,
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

    `device` is torch's name of where the networks train, such as "cuda". It is not part of the run,
    which may be resumed on another. Only our PPOs can leave the CPU.

    With `eval_every`, the deterministic policy plays `eval_episodes` validation episodes every so
    many steps. The scores are the result's `validation_curve`. Training is as it is without them,
    and their time is not charged to `minutes`.

    Divergence raises an `InputError`. A run that ends above its `cost_limit` warns, and the result
    has the figures as its `constraint`, or with a limit for each slice as its `constraints`.
    """
    folder, budget = Path(out), Budget(steps, minutes)
    schedule = Schedule(eval_every, eval_episodes)
    schedule.check(steps)
    with claim_folder(folder, overwrite or resume):
        has_checkpoint = resume and (folder / CHECKPOINT_FILE).exists()
        if resume and not has_checkpoint:
            warnings.warn(f"{folder} holds no checkpoint, so training starts afresh.", stacklevel=2)
        require_learning("Training")

        with _STARTING:
            from slice_env.agents.isolation import one_thread
            from slice_env.train import start

        request = start.Request(algorithm, game, scenario, choices, seed, settings or {}, device)
        with one_thread():
            with _STARTING:
                learner, checkpoint = (
                    start.resume(folder, request) if has_checkpoint else start.begin(request)
                )
            validation = Validation(learner, checkpoint, folder, schedule)
            checkpoint = _loop(learner, checkpoint, validation, budget, folder, progress or silent)
    for name, constraint in checkpoint.constraints.items():
        if not constraint.met:
            warnings.warn(
                f"The run in {folder} missed its limit{f' for {name}' if name else ''}: it ends "
                f"with a mean cost of {constraint.cost:.4g}, above the cost_limit of "
                f"{constraint.limit:g}. Train for longer, or raise the limit if no policy can keep "
                "it.",
                stacklevel=2,
            )
    return checkpoint


def _loop(
    learner: "Learner",
    start: Checkpoint,
    validation: Validation,
    budget: Budget,
    folder: Path,
    progress: Progress,
) -> Checkpoint:
    from slice_env.agents.isolation import DrawingFrom
    from slice_env.train.divergence import DivergenceError
    from slice_env.train.start import episode_seed

    steps, episodes, seconds, checkpoint = start.steps, start.episodes, start.seconds, start
    learner.progress, curve = budget.spent(steps, seconds), Curve(start.learning_curve, folder)
    progress("Training", min(learner.progress, 1.0))
    drawing = DrawingFrom(learner.generators) if learner.runs_foreign_code else nullcontext()
    with drawing:
        learner.envs.reset(seed=0)  # Compiling is not charged to the budget.
        learner.envs.step(np.zeros(learner.envs.action_space.shape or ()))
    if learner.progress < 1:
        validation.validate(steps)
    began = time.perf_counter() - seconds
    try:
        while learner.progress < 1:
            episodes += 1
            learner.generators.manual_seed(episode_seed(start.seed, episodes))
            # Seeds from 2^64 up, so that no episode of training comes up in scoring.
            logs = learner.learn(2**64 + episode_seed(start.seed, episodes))
            for log in _each_within(drawing, logs):
                steps, seconds = steps + learner.steps_per_yield, time.perf_counter() - began
                learner.progress = budget.spent(steps, seconds)
                curve.record(log)
                if validation.validate(steps):
                    began = time.perf_counter() - seconds  # Measuring is not charged either.
                progress("Training", min(learner.progress, 1.0))
                if learner.progress >= 1:
                    break
            costs = learner.running_costs()
            curve.record({key: cost for key, cost in costs.items() if not curve.has(key)})
            if curve.is_due(learner.progress) and (exact := validation.exact_log()):
                curve.record(exact)
                began = time.perf_counter() - seconds
            curve.add_point(steps, seconds, learner.progress)
            is_due = seconds >= checkpoint.seconds + _SECONDS_BETWEEN_CHECKPOINTS
            if learner.progress >= 1 or is_due:
                if name := first_not_finite(start, tensors := learner.tensors()):
                    raise DivergenceError(f"{name} is not finite")
                reached = {"steps": steps, "episodes": episodes, "seconds": seconds}
                curves = {"learning_curve": curve.points, "validation_curve": validation.points}
                checkpoint = start.model_copy(update=reached | curves)
                checkpoint = save_checkpoint(folder, checkpoint, tensors)
                curve.flush(validation.points)
    except DivergenceError as symptom:
        kept = f"Its checkpoint of step {checkpoint.steps:,} is kept"
        raise InputError(
            f"Training into {folder} diverged after {steps:,} steps: {symptom}. "
            f"{kept if checkpoint.steps else 'Nothing was saved'}. Start a new run with a lower "
            "learning_rate, or with less extreme settings or rewards."
        ) from None
    return checkpoint


def _each_within(context: AbstractContextManager[Any], logs: Iterator["Log"]) -> Iterator["Log"]:
    """The learner works within `context`, but the caller's `progress` does not."""
    while True:
        with context:
            log = next(logs, None)
        if log is None:
            return
        yield log
