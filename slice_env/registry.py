"""Looking up a built-in game or a task of the suite by its name."""

from typing import TYPE_CHECKING

from slice_env.catalog import GAMES
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.suite import SUITE

if TYPE_CHECKING:
    from slice_env.envs.policy import Factory

DEFAULT_GAME = "scpa"


def find_game(name: str) -> Game:
    """The built-in game or suite task of this name. No user's code runs, so a file may give it."""
    known = GAMES | SUITE
    if not isinstance(name, str) or name not in known:
        from slice_env.settings import suggest

        raise InputError(
            f"There is no game {name!r:.60}. {suggest(str(name), known)} "
            "Name a game or task of your own as module:name or file.py:name."
        )
    return known[name]


def baselines_of(name: str) -> "dict[str, Factory]":
    """A built-in game's baselines by name, in the order of the report."""
    return find_game(name).load_baselines()
