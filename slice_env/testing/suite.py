"""Running the pitfall checks on a game, and reporting those that fail."""

import textwrap
import traceback
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.scenario.loading import ScenarioLike
from slice_env.settings import suggest
from slice_env.task import GameLike, Task
from slice_env.testing import clients, contract, determinism, views
from slice_env.views.parallel import parallel_env

Check = Callable[[Task], None]

CHECKS: dict[str, Check] = {
    name: check
    for module in (contract, determinism, views, clients)
    for name, check in vars(module).items()
    if name.startswith("check_") and check.__module__ == module.__name__
}
"""Each one's docstring says what must hold."""

_PACKAGE = Path(__file__).parents[1]


def check_game(
    game: GameLike,
    scenario: ScenarioLike | None = None,
    *,
    steps: int = 6,
    only: Iterable[str] | None = None,
    skip: Iterable[str] = (),
) -> None:
    """Try a game or a task on the ways in which multi-agent environments break for their users.

    Episodes are cut to `steps`. `only` names the checks to run, by default all, and `skip` those
    to leave out. It raises an `AssertionError` that lists each check that fails, what must hold,
    and what was found.
    """
    task = Task(game, scenario)
    task = Task(task, task.scenario.replace(steps=integer("steps", steps, low=2)))
    parallel_env(task)  # A game that cannot even be made gets that error, once.
    failures, skipped = {}, _chosen(skip)
    for name in (name for name in _chosen(only) if name not in skipped):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # the libraries' advice on style
                CHECKS[name](task)
        except Exception as error:
            failures[name] = error
    if failures:
        lines = [f"{task.game.name} fails {len(failures)} of the checks."]
        lines += [f"{name}: {CHECKS[name].__doc__}\n{_found(e)}" for name, e in failures.items()]
        raise AssertionError("\n\n".join(lines)) from next(iter(failures.values()))


def _chosen(only: Iterable[str] | None) -> list[str]:
    names = list(CHECKS if only is None else [only] if isinstance(only, str) else only)
    for name in names:
        if name not in CHECKS:
            raise InputError(f"There is no check {name!r}. {suggest(str(name), CHECKS)}")
    return names


def _found(error: Exception) -> str:
    """The error, and for one that the game's own code raised, the line."""
    text = str(error).strip() or "A library's own assertion failed."
    if not isinstance(error, AssertionError):
        frames = traceback.extract_tb(error.__traceback__)
        outside = [f for f in frames if _PACKAGE not in Path(f.filename).parents]
        last = (outside or frames)[-1]
        text = f"{type(error).__name__}: {text} ({last.filename}, line {last.lineno})"
    return textwrap.indent(text, "    ")
