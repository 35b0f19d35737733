"""`Task`: a game, a scenario and a researcher's choices, as one value."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from numpy.typing import ArrayLike

from slice_env.envs import FULL
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.plugins.references import is_reference, loaded, name_of, resolve
from slice_env.registry import DEFAULT_GAME, GAMES, find_game
from slice_env.scenario.loading import Scenario, ScenarioLike, load_scenario
from slice_env.scenario.overrides import overridden
from slice_env.settings import suggest
from slice_env.suite import EDITIONS, SUITE

if TYPE_CHECKING:
    from slice_env.envs.step import Step
    from slice_env.world.plugins import Links

Reward = Callable[["Step"], ArrayLike]
Features = Callable[["Step"], Mapping[str, ArrayLike]]
PathLoss = Callable[["Links"], ArrayLike]
Mobility = Callable[[Any, float, Any], ArrayLike]

REGRET = "regret"
"""The name of the reward that is minus the regret."""


class Choices(TypedDict, total=False):
    """The keywords of `Task`, which every view takes too."""

    form: str | None
    reward: Reward | str | None
    features: Features | str | None
    path_loss: PathLoss | str | None
    mobility: Mapping[str, Mobility | str] | Mobility | str | None


@dataclass(frozen=True, init=False)
class Task:
    """A game, a scenario, and plug-ins that change the reward, the observation or the world.

    `game` is a built-in name, a suite id, a `Game`, a `Task`, `"module:name"` or `"file.py:name"`.
    Given a task, the arguments that are not None replace its choices. `scenario` is by default the
    game's own.

    `form` is how a seat sees and acts: `"full"`, or `"compact"` or `"discrete"` if the game has it.

    - `reward(step)` returns (envs, agents). It may also be a name that the game offers.
    - `features(step)` returns a dict of further observation columns, each (envs, agents, rows).
    - `path_loss(links)` returns decibels, in the shape of `links.distance_m`.
    - `mobility(position_m, step_s, rng)` returns the new positions of one slice's users. Give a
      dict to move only the slices that it names.

    Each plug-in may also be given as `"module:name"` or `"file.py:name"`.
    """

    game: Game
    scenario: Scenario = field(repr=False)
    form: str
    reward: Reward | str | None
    features: Features | None
    path_loss: PathLoss | None
    mobility: Mapping[str, Mobility] | Mobility | None = field(hash=False)
    names_scenario: bool = field(init=False, repr=False, compare=False)
    """False if the scenario is the game's default, which a resumed run replaces with its own."""
    warned: set[str] = field(init=False, repr=False, compare=False)
    """The warnings of idle keys that have been given, which copies of this task share."""

    def __init__(
        self,
        game: "GameLike" = DEFAULT_GAME,
        scenario: ScenarioLike | None = None,
        *,
        form: str | None = None,
        reward: Reward | str | None = None,
        features: Features | str | None = None,
        path_loss: PathLoss | str | None = None,
        mobility: Mapping[str, Mobility | str] | Mobility | str | None = None,
    ) -> None:
        base = _find(game)
        values: dict[str, Any] = dict.fromkeys(entry.name for entry in fields(self))
        if isinstance(base, Task):
            values |= vars(base)
        else:
            default = load_scenario(base.scenario) if scenario is None else None
            values |= {"game": base, "scenario": default, "form": FULL, "warned": set()}
            values["reward"] = _reward(base, base.reward)
        overrides = {
            "scenario": None if scenario is None else load_scenario(scenario),
            "form": form,
            "reward": _reward(values["game"], reward),
            "features": _function("features", features),
            "path_loss": _function("path_loss", path_loss),
            "mobility": _mobility(mobility),
        }
        values |= {name: value for name, value in overrides.items() if value is not None}
        values["names_scenario"] = bool(values["names_scenario"]) or scenario is not None
        vars(self).update(values)
        self._check()

    @property
    def suite_id(self) -> str | None:
        """The id of the suite's task that this one is, or was made from."""
        return None if self.game.benchmark is None else self.game.benchmark.id

    def for_test(self) -> "Task":
        """This task as the suite scores it: with the rivals and ranges that training holds out."""
        held_out = self.game.benchmark and self.game.benchmark.test_settings
        if not held_out:
            return self
        return Task(self, self.scenario.replace(games={self.game.name: held_out}))

    def with_scenario(self, scenario: ScenarioLike) -> "Task":
        """The same as `Task(self, scenario)`."""
        return Task(self, scenario)

    def with_keys(self, overrides: Mapping[str, Any]) -> "Task":
        """This task with other values for keys of its scenario, such as `slices.video.users`."""
        settings = loaded(self.game.settings, "settings class")
        return Task(self, overridden(self.scenario, overrides, self.game.name, settings))

    def shipped_rule(self, game: str) -> tuple[Path | None, bool]:
        """The constants that the rule of the built-in `game` takes, and if they were tuned here.

        They are those of the suite's task, or else the game's. A game that has none borrows those
        of its first task with the same slices, or else of the first that lends them.
        """
        sources = [find_game(self.suite_id or game)]
        if sources[0].tuned_rule is None:
            tasks = [TASKS[name] for name, variant in SUITE.items() if variant.name == game]
            sources = [task.game for task in tasks if task.scenario.slices == self.scenario.slices]
            for task in tasks:
                lends = task.game.benchmark and task.game.benchmark.lends_rule
                if lends and lends(self.scenario):
                    sources.append(task.game)
        if not sources:
            return None, False
        plugins = (None if isinstance(self.reward, str) else self.reward), self.path_loss
        worlds = _tuned_worlds(sources[0])
        is_tuned = _world_of(self) in worlds and not any((*plugins, self.mobility))
        return sources[0].tuned_rule, is_tuned

    def describe(self) -> dict[str, str]:
        """The names of all that a built-in game's name and a scenario leave out.

        Checkpoints and results record them for people to read. They are never imported again.
        """
        parts: dict[str, Any] = {"reward": self.reward, "features": self.features}
        parts |= {"form": None if self.form == FULL else self.form, "path_loss": self.path_loss}
        if isinstance(self.mobility, Mapping):
            parts |= {f"mobility of {name}": move for name, move in self.mobility.items()}
        else:
            parts["mobility"] = self.mobility
        built_in = GAMES.get(self.game.name)
        if self.suite_id is not None:
            parts, built_in = {"suite": self.suite_id} | parts, find_game(self.suite_id)
        if self.game.actor != (built_in or Game).actor:
            parts = {"actor": self.game.actor} | parts
        if built_in is None or built_in.load_core() is not self.game.load_core():
            parts = {"core": self.game.load_core()} | parts
        return {
            role: part if isinstance(part, str) else name_of(part)
            for role, part in parts.items()
            if part is not None
        }

    def mobility_by_slice(self) -> dict[int, Mobility]:
        """The mobility plug-ins, by the index of the slice that each moves."""
        names = self.scenario.names
        if not isinstance(self.mobility, Mapping):
            return {} if self.mobility is None else dict.fromkeys(range(len(names)), self.mobility)
        for name in self.mobility:
            if name not in names:
                raise InputError(
                    f"mobility names the slice {name!r}, which the scenario does not have. "
                    + suggest(str(name), names)
                )
        return {names.index(name): move for name, move in self.mobility.items()}

    def _check(self) -> None:
        game = self.game
        if self.form != FULL:
            game.load_form(self.form)
        if self.names_scenario:  # Otherwise the scenario that has these slices may yet be given.
            self.mobility_by_slice()
        for role in ("path_loss", "mobility"):
            if getattr(self, role) is not None and not game.load_core().has_world:
                raise InputError(
                    f"{role} would have no effect, because {game.name} does not move users among "
                    "cells. Leave it out."
                )


GameLike = str | Game | Task


class _Tasks(Mapping[str, Task]):
    """It reads a task's scenario on first use."""

    def __getitem__(self, name: str) -> Task:
        return _suite_task(name)

    def __iter__(self) -> Iterator[str]:
        return iter(EDITIONS[1])

    def __len__(self) -> int:
        return len(EDITIONS[1])

    def __repr__(self) -> str:
        return f"TASKS({', '.join(self)})"


@cache
def _suite_task(name: str) -> Task:
    return Task(SUITE[name])


TASKS: Mapping[str, Task] = _Tasks()
"""The tasks of the suite by id, as they are for training.

Any id can be looked up, but a loop meets the first edition's ten, as `score_suite()` does.
`slice_env.suite.EDITIONS` has the ids of each edition.
"""


def _world_of(task: Task) -> dict[str, Any]:
    """Its scenario, whatever that is called and however long it is played."""
    return dict(task.scenario) | {"description": None, "steps": None}


@cache
def _tuned_worlds(game: Game) -> tuple[dict[str, Any], ...]:
    """Where a built-in game's or task's rule counts as tuned. Every rule that is made asks."""
    tuned_on = Task(game)
    return _world_of(tuned_on), _world_of(tuned_on.for_test())


def reward_names(game: Game) -> list[str]:
    """The rewards that a task can ask for by name."""
    return [REGRET] * game.load_core().has_regret + list(game.rewards)


def _find(game: Any) -> Game | Task:
    if isinstance(game, Game | Task):
        return game
    name = os.fspath(game) if isinstance(game, os.PathLike) else game
    if not is_reference(name):
        return find_game(name)
    resolved = resolve(name, "game")
    if not isinstance(resolved, Game | Task):
        raise InputError(
            f"The game {name!r} is {resolved!r:.60}, but must be a slice_env.Game or "
            "slice_env.Task."
        )
    return resolved


def _reward(game: Game, reward: Any) -> Any:
    if not isinstance(reward, str):
        return _function("reward", reward)
    if reward in (offered := reward_names(game)):
        return reward
    if is_reference(reward):
        return _function("reward", reward)
    raise InputError(
        f"{game.name} offers no reward {reward!r}. "
        + (f"{suggest(reward, offered)} " if offered else "")
        + "Give one of your own as a function, or as module:name."
    )


def _mobility(mobility: Any) -> Any:
    if isinstance(mobility, Mapping):
        by_slice = {name: move for name, move in mobility.items() if move is not None}
        return {name: _function(f"mobility of {name!r}", move) for name, move in by_slice.items()}
    return _function("mobility", mobility)


def _function(role: str, plugin: Any) -> Any:
    function = resolve(plugin, f"{role} plug-in") if is_reference(plugin) else plugin
    if plugin is not None and not callable(function):
        raise InputError(f"{role} is {plugin!r:.60}, but must be a function, or its module:name.")
    return function
