"""A row of the table, as its TOML file describes it.

A candidate's keys replace those of its task, and a task's those of `[common]`. All but the keys
of a `Recipe` are settings of the learner.
"""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from slice_env.envs import FULL
from slice_env.errors import InputError
from slice_env.eval.suite import playing
from slice_env.game import Benchmark
from slice_env.settings import Count, Settings, suggest
from slice_env.suite import EDITIONS
from slice_env.task import TASKS

EDITION = 2
TASK_IDS = EDITIONS[EDITION]
TUNING_SEED = 100
"""The seed of every candidate's run. The final runs count from 0."""
ONLY_CANDIDATE = "default"
_RECIPE_KEYS = ("algorithm", "policy", "form", "steps")


class Recipe(Settings):
    """All that decides a run, but for its seed."""

    algorithm: str | None = None
    """A learner of `slice-env train`, or `benchmarl`."""
    policy: str | None = None
    """In its place, whatever `slice-env suite` can score. It may hold `{task}` and `{seed}`."""
    form: str = FULL
    steps: Count
    """The most that it may train for."""
    settings: dict[str, Any] = Field(default_factory=dict)


class _MethodFile(Settings):
    label: str
    track: Literal["model-free", "open"]
    library: str
    """The distribution that trains it, whose version is recorded."""
    runs: Annotated[Count, Field(ge=1, le=TUNING_SEED)]
    common: dict[str, Any] = Field(default_factory=dict)
    tasks: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]


class Method(Settings):
    name: str
    label: str
    track: str
    library: str
    runs: int
    candidates: dict[str, dict[str, Recipe]]
    """By task, and then by name."""

    @property
    def is_rule(self) -> bool:
        """The rule is never run as a method, since its episodes are among the references."""
        tasks = self.candidates.values()
        return all(recipe.policy == "rule" for recipes in tasks for recipe in recipes.values())


def benchmark_of(task: str) -> Benchmark:
    return playing.benchmark_of(task, EDITION)


def load_methods(folder: Path) -> dict[str, Method]:
    """In the order of the table: by track, and those with more tasks first."""
    methods = list(map(load_method, sorted(folder.glob("*.toml"))))
    if not methods:
        raise InputError(f"{folder} holds no method's .toml file.")
    methods.sort(key=lambda method: (method.track, -len(method.candidates)))
    return {method.name: method for method in methods}


def load_method(path: Path) -> Method:
    try:
        file = _MethodFile.parse(tomllib.loads(path.read_text("utf-8-sig")), str(path))
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    candidates = {}
    for task in file.tasks:
        if task not in TASK_IDS:
            raise InputError(f"{path}: the edition has no task {task!r}. {suggest(task, TASK_IDS)}")
    for task in filter(file.tasks.__contains__, TASK_IDS):
        keys = file.common | file.tasks[task]
        changes = keys.pop("candidates", None) or {ONLY_CANDIDATE: {}}
        if not isinstance(changes, dict) or not all(isinstance(c, dict) for c in changes.values()):
            raise InputError(
                f"{path}: {task} must give its candidates as candidates.NAME = {{ KEY = VALUE }}."
            )
        candidates[task] = {
            name: _recipe(keys | changed, file.track, task, f"{path}, {task}, candidate {name}")
            for name, changed in changes.items()
        }
    row = file.model_dump(exclude={"common", "tasks"})
    return Method(name=path.stem, candidates=candidates, **row)


def _recipe(keys: dict[str, Any], track: str, task: str, source: str) -> Recipe:
    budget = benchmark_of(task).budget if track == "model-free" else None
    named = {key: keys.pop(key) for key in _RECIPE_KEYS if key in keys}
    recipe = Recipe.parse(
        ({"steps": budget} if budget else {}) | named | {"settings": keys}, source
    )
    if (recipe.algorithm is None) == (recipe.policy is None):
        raise InputError(f"{source}: give either an algorithm to train, or a policy to score.")
    if budget and recipe.steps > budget:
        raise InputError(
            f"{source}: steps is {recipe.steps:,}, but the model-free track allows {budget:,}."
        )
    if recipe.form not in (forms := TASKS[task].game.form_names):
        raise InputError(
            f"{source}: there is no form {recipe.form!r}. {suggest(recipe.form, forms)}"
        )
    return recipe
