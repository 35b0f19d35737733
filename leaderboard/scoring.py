"""Playing one run at a time, with the suite's own players. The references are played once."""

from pathlib import Path

import numpy as np

from leaderboard.methods import EDITION, Recipe
from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError
from slice_env.eval.suite.playing import TaskTest
from slice_env.train.validation import FIRST_SEED


def references(task: str, first_seed: int, episodes: int) -> dict[str, FloatArray]:
    """The metric of `idle`, `rule` and `bound` in each episode."""
    test = TaskTest(task, EDITION, first_seed, episodes)
    return {name: test.play(player) for name, player in test.reference_players().items()}


def validation_metric(task: str, policy: str | Path, episodes: int) -> float:
    """On the validation seeds of the training distribution."""
    test = TaskTest(task, EDITION, FIRST_SEED, episodes, held_out=False)
    (entry,) = test.entries(str(policy), policy)
    return float(test.play(entry.player).mean())


def scored(
    task: str, policy: str | Path, recipe: Recipe, track: str, first_seed: int, episodes: int
) -> FloatArray:
    """The metric of each episode, on the test's distribution."""
    test = TaskTest(task, EDITION, first_seed, episodes, recipe.form)
    entry, *others = test.entries(str(policy), policy)
    if others:
        raise InputError(f"{policy} holds several runs. Name one, with {{seed}} for its number.")
    if track == "model-free" and entry.training.track == "open":
        raise InputError(f"The suite puts {policy} on the open track. Give its method that track.")
    if entry.training.steps > recipe.steps:
        raise InputError(
            f"{policy} trained for {entry.training.steps:,} steps, but its method's file allows "
            f"{recipe.steps:,}."
        )
    metric = test.play(entry.player)
    if not np.isfinite(metric).all():
        raise InputError(
            f"{policy} has no {test.benchmark.metric} on {task}. An exact metric needs a policy "
            "that has no memory and is not random."
        )
    return metric
