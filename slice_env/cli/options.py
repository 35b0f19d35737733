"""The options that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.registry import GAMES, find_game

if TYPE_CHECKING:
    from slice_env.scenario import Scenario

Game = Annotated[str, Option("--game", help=f"One of: {', '.join(GAMES)}.")]
ScenarioName = Annotated[
    str | None, Option("--scenario", help="A built-in name or a TOML file. [default: the game's]")
]
Cells = Annotated[Path | None, Option("--cells", help="A cell map to play on.", metavar="FILE")]
Seed = Annotated[int, Option("--seed", min=0, help="The seed of all that is random.")]
Episodes = Annotated[int, Option("--episodes", min=1, help="How many episodes to score on.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote.")]
WorkerCount = Annotated[
    int | None,
    Option("--workers", min=1, help="How many processes to use. [default: the cores, if it pays]"),
]
RayAddress = Annotated[
    str | None,
    Option("--ray-address", metavar="HOST:PORT", help="Work on this Ray cluster, or on `auto`."),
]
Json = Annotated[bool, Option("--json", help="Print JSON alone.")]


def chosen_scenario(game: str, scenario: str | None, cells: Path | None) -> "Scenario":
    from slice_env.scenario import load_scenario

    default = find_game(game).scenario
    return load_scenario(default if scenario is None else scenario, cells=cells)
