"""Making a learner: for a new run, or from a checkpoint.

A checkpoint is data. The names of code in it are compared with those that the user gives, and are
never imported.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._io.storage import provenance
from slice_env.agents.checkpoint import Checkpoint, load_checkpoint
from slice_env.agents.isolation import DrawingFrom, Generators, keep_off_accelerators
from slice_env.agents.policy import Tensors, check_shapes, misfit
from slice_env.aliases import with_standard_keys
from slice_env.checks import integer
from slice_env.envs import FULL
from slice_env.envs.core import Core
from slice_env.envs.make import make_core
from slice_env.errors import InputError
from slice_env.plugins.references import loaded_subclass
from slice_env.registry import DEFAULT_GAME, GAMES
from slice_env.scenario.loading import Scenario, ScenarioLike, as_in_format_1
from slice_env.settings import Settings, suggest
from slice_env.suite import SUITE
from slice_env.task import Choices, GameLike, Task, reward_names
from slice_env.train import model_based
from slice_env.train.device import CPU, find_device, parse_device
from slice_env.train.divergence import watch_weights
from slice_env.train.learner import Learner
from slice_env.train.ppo import PpoLearner
from slice_env.train.sizes import require_room
from slice_env.views.sources import needs_import

LEARNERS = {
    "ppo": "slice_env.train.ppo:PpoLearner",
    "mappo": "slice_env.train.ppo:MappoLearner",
    "ppo-lagrangian": "slice_env.train.lagrangian:LagrangianLearner",
    "sb3": "slice_env.train.sb3_learner:Sb3Learner",
    "rllib": "slice_env.train.rllib:RllibLearner",
}
"""Those that suit every game."""

_NEVER_IMPORTED = "A name in a checkpoint is never imported, because that would run its code."


@dataclass(frozen=True)
class Request:
    """The arguments of `train`. What the caller left out is None, or empty."""

    algorithm: str | None
    game: GameLike | None
    scenario: ScenarioLike | None
    choices: Choices
    seed: int | None
    settings: Mapping[str, Any]
    device: str = "cpu"


def episode_seed(seed: int, episode: int) -> int:
    return int(np.random.SeedSequence([seed, episode]).generate_state(1, np.uint64)[0])


def begin(request: Request) -> tuple[Learner, Checkpoint]:
    game = DEFAULT_GAME if request.game is None else request.game
    task = Task(game, request.scenario, **request.choices)
    algorithm = _short_name(request.algorithm, task)
    if algorithm is None:
        is_usual = (task.reward, task.form) == (task.game.reward, FULL)
        algorithm = task.game.algorithm if is_usual else "ppo"
    seed = integer("seed", 0 if request.seed is None else request.seed)
    settings = _settings(algorithm, task, request.settings)
    learner = _new_learner(algorithm, make_core(task), settings, seed, request.device)
    return learner, Checkpoint(
        game=task.game.name,
        scenario=task.scenario.stored(),
        task=task.describe(),
        features=list(learner.envs.core.observation_layout.features),
        algorithm=algorithm,
        settings=settings.model_dump(mode="json"),
        network=learner.network_name,
        network_settings=learner.network_settings,
        seed=seed,
        **provenance(),
    )


def resume(folder: Path, request: Request) -> tuple[Learner, Checkpoint]:
    checkpoint, tensors = load_checkpoint(folder)
    algorithm, task = checkpoint.algorithm, _resumed_task(folder, checkpoint, request)
    _require_same(folder, "algorithm", algorithm, _short_name(request.algorithm, task))
    _require_same(folder, "seed", checkpoint.seed, request.seed)
    # A setting that is newer than the run keeps the learner's own default, and not the game's.
    parse = _learner_class(algorithm, task).settings_class.parse
    settings, asked = (
        parse(dict(checkpoint.settings), algorithm),
        with_standard_keys(request.settings),
    )
    for key, value in parse(dict(checkpoint.settings) | asked, algorithm):
        _require_same(folder, f"setting {key}", getattr(settings, key), value, even_if_none=True)
    opponents = getattr(settings, "opponents", None)
    if opponents and needs_import(opponents, task.game) and "opponents" not in asked:
        raise InputError(
            f"{folder} was trained against {opponents!r}. {_NEVER_IMPORTED} If you trust it, name "
            "it again with --opponents."
        )
    core = make_core(task)
    _check_sizes(folder, checkpoint, tensors, core, settings)
    learner = _new_learner(algorithm, core, settings, checkpoint.seed, request.device)
    try:
        learner.restore(tensors)
    except (RuntimeError, ValueError) as error:
        raise misfit(folder, error) from None
    return learner, checkpoint


def resolved(algorithm: str, task: Task, changes: Mapping[str, Any]) -> tuple[str, Settings]:
    """The name and the settings that a new run would store, without making its learner."""
    algorithm = _short_name(algorithm, task) or algorithm
    return algorithm, _settings(algorithm, task, changes)


def _learner_class(algorithm: str, task: Task) -> type[Learner]:
    learners = dict(task.game.learners) | LEARNERS
    if algorithm not in learners:
        raise InputError(
            f"There is no algorithm {algorithm!r} for {task.game.name}. "
            + suggest(str(algorithm), learners)
        )
    learner = learners[algorithm]
    learner = model_based.LEARNERS.get(learner, learner) if isinstance(learner, str) else learner
    return loaded_subclass(learner, "learner", Learner)  # type: ignore[type-abstract]


def _short_name(algorithm: str | None, task: Task) -> str | None:
    """A model-based learner may be asked for by its full name. Runs store the game's for it."""
    short = {full: name for name, full in task.game.learners.items() if isinstance(full, str)}
    return algorithm and short.get(algorithm, algorithm)


def _settings(algorithm: str, task: Task, changes: Mapping[str, Any]) -> Settings:
    learner_class = _learner_class(algorithm, task)
    chosen = learner_class.defaults(algorithm, task) | with_standard_keys(dict(changes))
    return learner_class.settings_class.parse(chosen, algorithm)


def _new_learner(
    algorithm: str, core: Core, settings: Settings, seed: int, device_name: str
) -> Learner:
    """Its weights are drawn on the CPU, so a seed gives the same start on every device."""
    learner_class = _learner_class(algorithm, core.task)
    if not issubclass(learner_class, PpoLearner) and parse_device(device_name).type != CPU.type:
        raise InputError(
            f"The learner {algorithm!r} trains on the CPU alone, and cannot use {device_name}. "
            "Leave out --device, or use ppo, mappo or ppo-lagrangian."
        )
    device = find_device(device_name)
    require_room(learner_class, core, settings)
    generators = Generators(episode_seed(seed, 0))
    with DrawingFrom(generators):
        learner = learner_class(core.task, settings)
    learner.generators = generators
    if isinstance(learner, PpoLearner):
        learner.move_to(device)
    else:  # PPO's optimizer has no `step` to hook, and PPO checks its weights after each update.
        keep_off_accelerators(learner.optimizer)
        watch_weights(learner.optimizer)
    return learner


def _resumed_task(folder: Path, checkpoint: Checkpoint, request: Request) -> Task:
    """The task that the user names, filled up with the checkpoint's data."""
    built_in = SUITE.get(checkpoint.task.get("suite", "")) or GAMES.get(checkpoint.game)
    game = built_in if request.game is None else request.game
    if game is None:
        raise InputError(
            f"{folder} was trained on {checkpoint.game!r}, which is no built-in game. "
            f"{_NEVER_IMPORTED} Name that game again with --game."
        )
    task = Task(game, request.scenario, **request.choices)
    _require_same(folder, "game", checkpoint.game, task.game.name)
    scenario = Scenario.parse(checkpoint.scenario, "the scenario of the run")
    # A run that began in format 1 goes on in that world, under the name that it was given then.
    same = task.scenario.stored(), as_in_format_1(task.scenario).stored()
    if task.names_scenario and scenario.stored() not in same:
        raise InputError(
            f"{folder} was trained with another scenario. Resume it so, or start a new run."
        )
    asks_for_form = task.form != FULL or request.choices.get("form") is not None
    _require_same(folder, "form", checkpoint.form, task.form if asks_for_form else None)
    task = Task(task, scenario, form=checkpoint.form)
    if task.reward == task.game.reward and checkpoint.task.get("reward") in reward_names(task.game):
        task = Task(task, reward=checkpoint.task["reward"])

    named = task.describe()
    _require_same(
        folder, "suite task", checkpoint.task.get("suite"), task.suite_id, even_if_none=True
    )
    for role in checkpoint.task | named:
        if role not in named:
            raise InputError(
                f"{folder} was trained with the {role} {checkpoint.task[role]!r}. "
                f"{_NEVER_IMPORTED} Name the task that has it again with --game."
            )
        # One function may be reached through several modules: as a script, or by its file, say.
        if checkpoint.task.get(role, "").split(":", 1)[-1] != named[role].split(":", 1)[-1]:
            _require_same(folder, role, checkpoint.task.get(role), named[role])
    return task


def _require_same(
    folder: Path, what: str, stored: Any, asked: Any, even_if_none: bool = False
) -> None:
    if (even_if_none or asked is not None) and asked != stored:
        raise InputError(
            f"{folder} was trained with the {what} {stored!r}, not {asked!r}. Resume it so, or "
            "start a new run."
        )


def _check_sizes(
    folder: Path, checkpoint: Checkpoint, tensors: Tensors, core: Core, settings: Settings
) -> None:
    """Hold the sizes in `settings` against the stored tensors, before the learner allocates any."""
    learner_class = _learner_class(checkpoint.algorithm, core.task)
    features = list(core.observation_layout.features)
    _require_same(folder, "feature columns", checkpoint.features, features)
    check_shapes(partial(learner_class.networks, core, settings), tensors, folder)
