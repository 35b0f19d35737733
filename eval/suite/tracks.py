"""Which track a run belongs to, and whether it kept the task's budget of steps."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

from slice_env.agents.checkpoint import Checkpoint
from slice_env.agents.run_folder import RunFolder
from slice_env.baselines.rule import TunedRule
from slice_env.checks import integer
from slice_env.envs.baseline import Baseline
from slice_env.errors import InputError
from slice_env.eval.match import Match
from slice_env.registry import GAMES
from slice_env.scenario import Scenario
from slice_env.suite import SUITE
from slice_env.task import Task
from slice_env.views.lineup import is_built_in

Track = Literal["model-free", "open"]

_MODEL_FREE_LEARNERS = ("ppo", "mappo", "ppo-lagrangian", "sb3", "rllib")
_FREE_CHOICES = ("suite", "form", "actor")
"""The roles of `Task.describe` that change neither the world, the reward nor what is observed."""


class Training(NamedTuple):
    track: Track | None = None
    """None if it is not known."""
    steps: int = 0
    """0 if they are not known."""
    over_budget: bool = False


def training_of(task: Task, match: Match, given: Any) -> Training:
    """Of the policy in `match`, which the user gave as `given`. `task` is as it is for training."""
    factory, policy = match.source.factory, match.policies[0]
    if isinstance(factory, RunFolder):
        return training_in(task, factory.checkpoint)
    if isinstance(factory, TunedRule) or (isinstance(policy, Baseline) and is_built_in(policy)):
        return Training("open")
    declared = _declared(task, match.source.name, [policy, given])
    return Training("open", declared.steps) if "sees_state" in match.marks() else declared


def _declared(task: Task, name: str, holders: Sequence[Any]) -> Training:
    """From the attributes `track` and `training_steps`, on the first holder that has each."""
    track, steps = (
        next((getattr(holder, key) for holder in holders if hasattr(holder, key)), None)
        for key in ("track", "training_steps")
    )
    if track not in (None, *get_args(Track)):
        raise InputError(
            f'The track of {name!r} is {track!r:.60}, but must be "model-free" or "open".'
        )
    if steps is None and track == "model-free":
        raise InputError(
            f"{name!r} is on the model-free track, which has a budget. Give it the attribute "
            "training_steps too."
        )
    steps = 0 if steps is None else integer(f"training_steps of {name!r}", steps)
    return Training(track, steps, track == "model-free" and _exceeds_budget(task, steps))


def training_in(task: Task, checkpoint: Checkpoint) -> Training:
    """`train --steps` finishes the batch in which its steps run out, and the budget allows that."""
    steps, settings = checkpoint.steps, checkpoint.settings
    if checkpoint.algorithm not in _MODEL_FREE_LEARNERS:
        return Training("open" if checkpoint.algorithm in task.game.learners else None, steps)
    # The default opponent is part of the task's Gymnasium id. Any other may carry a solution.
    has_help = settings.get("opponents") not in (None, "random", task.game.opponents)
    if has_help or settings.get("row_advantages") or not _was_trained_on(task, checkpoint):
        return Training("open", steps)
    return Training("model-free", steps, _exceeds_budget(task, steps - _last_batch(checkpoint) + 1))


def _last_batch(checkpoint: Checkpoint) -> int:
    """Its steps: one of every copy for our PPO, and a batch of episodes for another library's."""
    groups, size = (checkpoint.settings.get(key) for key in ("num_groups", "group_size"))
    if isinstance(groups, int) and isinstance(size, int):
        return groups * size
    return checkpoint.steps // checkpoint.episodes if checkpoint.episodes else 1


def _exceeds_budget(task: Task, steps: int) -> bool:
    budget = task.game.benchmark.budget if task.game.benchmark else None
    return budget is not None and steps > budget


def _was_trained_on(task: Task, checkpoint: Checkpoint) -> bool:
    """Under the task's id, or under its game's name with the same core, reward and scenario."""
    game = SUITE.get(checkpoint.task.get("suite", "")) or GAMES.get(checkpoint.game)
    trained, wanted = (
        {role: name for role, name in roles.items() if role not in _FREE_CHOICES}
        for roles in (checkpoint.task, task.describe())
    )
    if game is None or game.core != task.game.core or trained != wanted:
        return False
    scenario = Scenario.parse(checkpoint.scenario, "the scenario of the run")
    return (
        scenario.replace(description=task.scenario.description).stored() == task.scenario.stored()
    )
