"""From a recipe to a trained run folder."""

from dataclasses import replace
from pathlib import Path

from leaderboard.methods import Recipe
from leaderboard.records import Stored
from slice_env.agents.checkpoint import CHECKPOINT_FILE, Checkpoint, load_checkpoint
from slice_env.errors import InputError
from slice_env.eval.suite.tracks import training_in
from slice_env.settings import Settings
from slice_env.task import TASKS, Task
from slice_env.train import start, train

_LEARNERS = {"benchmarl": "leaderboard.benchmarl_mappo:BenchmarlLearner"}
_PLAN_FILE = "plan.json"


class OtherRunError(InputError):
    """A folder holds a run with other settings, or of another length."""


class _Plan(Stored):
    """A checkpoint does not say what its budget was, on which the learning rate depends."""

    steps: int


def completed(task: str, recipe: Recipe) -> Recipe:
    """With all the learner's settings, so that a change of a task's defaults shows too."""
    if recipe.algorithm is None:
        return recipe
    settings = _resolved(task, recipe)[1]
    return recipe.model_copy(update={"settings": settings.model_dump(mode="json")})


def require_model_free(task: str, recipe: Recipe) -> None:
    """Refuse before it is trained a `completed` recipe that the suite would call open."""
    if recipe.algorithm is None:
        return
    trained_on = _training_task(task, recipe)
    planned = Checkpoint(
        game=trained_on.game.name,
        scenario=trained_on.scenario.stored(),
        task=trained_on.describe(),
        algorithm=_resolved(task, recipe)[0],
        settings=recipe.settings,
        network="",
        network_settings={},
        seed=0,
        command="",
        versions={},
    )
    if training_in(TASKS[task], planned).track == "open":
        raise InputError(
            "the suite puts this learner on the open track, for its algorithm, its opponents or "
            "its row_advantages. Change that, or the method's track."
        )


def differences(task: str, stored: Recipe, wanted: Recipe) -> list[str]:
    """What a `completed` recipe has changed since another was stored."""
    before, now = (recipe.model_dump(exclude={"settings"}) for recipe in (stored, wanted))
    settings = stored.settings
    if wanted.algorithm is not None and before == now:
        # A setting that is newer than the record had the learner's own default then.
        defaults = type(_resolved(task, wanted)[1]).model_construct()
        settings = defaults.model_dump(mode="json") | settings
    if before == now:
        before, now = settings, wanted.settings
    return [
        f"{key} {before.get(key)!r} is now {now.get(key)!r}"
        for key in before | now
        if before.get(key) != now.get(key)
    ]


def finished_run(folder: Path, task: str, recipe: Recipe, seed: int) -> Checkpoint | None:
    """The run in `folder` if it has spent its budget. A run of another recipe is refused."""
    if not (folder / CHECKPOINT_FILE).exists():
        return None
    checkpoint, steps = load_checkpoint(folder)[0], _whole_updates(task, recipe)
    plan = _Plan.load(folder / _PLAN_FILE)
    algorithm = _resolved(task, recipe)[0]
    stored = Recipe(
        algorithm=recipe.algorithm if checkpoint.algorithm == algorithm else checkpoint.algorithm,
        form=checkpoint.form,
        # A run from elsewhere has no plan, and so must be finished.
        steps=checkpoint.steps if plan is None else plan.steps,
        settings=dict(checkpoint.settings),
    )
    changes = differences(task, stored, recipe.model_copy(update={"steps": steps}))
    if (checkpoint.task.get("suite"), checkpoint.seed) != (task, seed):
        changes = [f"it has the seed {checkpoint.seed} of {checkpoint.task.get('suite')}"]
    if changes:
        raise OtherRunError(
            f"{folder} holds another run than the method's file describes: {'; '.join(changes)}. "
            "Add --replace to train it afresh."
        )
    return checkpoint if checkpoint.steps >= steps else None


def trained(folder: Path, task: str, recipe: Recipe, seed: int, replacing: bool) -> Checkpoint:
    """Train into `folder`, or go on from its checkpoint, unless that run is finished."""
    try:
        if checkpoint := finished_run(folder, task, recipe, seed):
            return checkpoint
    except OtherRunError:
        if not replacing:
            raise
        (folder / CHECKPOINT_FILE).unlink()
    steps, resume = _whole_updates(task, recipe), (folder / CHECKPOINT_FILE).exists()
    _Plan(steps=steps).save(folder / _PLAN_FILE)
    return train(
        folder,
        recipe.algorithm,
        _training_task(task, recipe),
        steps=steps,
        seed=seed,
        settings=recipe.settings,
        resume=resume,
        overwrite=not resume,
    )


def _resolved(task: str, recipe: Recipe) -> tuple[str, Settings]:
    assert recipe.algorithm is not None
    return start.resolved(recipe.algorithm, _training_task(task, recipe), recipe.settings)


def _training_task(task: str, recipe: Recipe) -> Task:
    game = TASKS[task].game
    if recipe.algorithm in _LEARNERS:
        game = replace(game, learners=_LEARNERS)
    return Task(game, form=recipe.form)


def _whole_updates(task: str, recipe: Recipe) -> int:
    """The most steps within the budget at which the learner can stop. `train` would round up."""
    trained_on = _training_task(task, recipe)
    request = start.Request(recipe.algorithm, trained_on, None, {}, 0, recipe.settings)
    stride = start.begin(request)[0].steps_per_yield
    if stride > recipe.steps:
        raise InputError(
            f"One update takes {stride:,} steps, but the budget is {recipe.steps:,}. Give the "
            "learner fewer copies."
        )
    return recipe.steps // stride * stride
