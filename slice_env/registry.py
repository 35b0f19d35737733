"""The games. Adding one takes a line here, and a module in `games`, `envs` and `baselines`."""

import pkgutil
from typing import Any, NamedTuple


class Game(NamedTuple):
    core: str
    """The class in `slice_env.envs.<name>`."""
    scenario: str
    """The default."""
    opponents: str
    """The baseline that a lone learner meets by default."""
    summary: str


GAMES = {
    "scpa": Game("ScpaCore", "urban", "best-response", "bid a share on users; cells split by bid"),
    "nes": Game("NesCore", "guaranteed", "lac", "admit and keep users with guaranteed rates"),
    "association": Game("AssociationCore", "uniform", "strongest", "pick a cell for each user"),
    "congestion": Game("CongestionCore", "cluster", "best-response", "spread users at a price"),
    "market": Game("MarketCore", "traders", "two-step", "ask for a share and a deviation"),
}


def find_game(name: str) -> Game:
    if not isinstance(name, str) or name not in GAMES:
        from slice_env.errors import InputError
        from slice_env.settings import suggest

        raise InputError(f"There is no game {name!r}. {suggest(str(name), GAMES)}")
    return GAMES[name]


def core_class(name: str) -> Any:
    return pkgutil.resolve_name(f"slice_env.envs.{name}:{find_game(name).core}")


def baselines_of(name: str) -> Any:
    """The game's baselines by name, in the order of the report."""
    find_game(name)
    return pkgutil.resolve_name(f"slice_env.baselines.{name}:BASELINES")
