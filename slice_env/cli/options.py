"""The options that several commands take."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.registry import GAMES

if TYPE_CHECKING:
    from slice_env.task import Task

GAME_HELP = (
    f"One of {', '.join(GAMES)}, a task of the suite, or a Game or Task as module:name or "
    "file.py:name."
)
Game = Annotated[str, Option("--game", help=GAME_HELP)]
Form = Annotated[str | None, Option("--form", help="How a seat sees and acts. [default: full]")]
Reward = Annotated[
    str | None,
    Option("--reward", help="regret, another that the game offers, or a function's module:name."),
]
ScenarioName = Annotated[
    str | None, Option("--scenario", help="A built-in name or a TOML file. [default: the game's]")
]
Cells = Annotated[Path | None, Option("--cells", help="A cell map to play on.", metavar="FILE")]
Radio = Annotated[
    str | None, Option("--radio", help="The map's technology: LTE, say. [default: the newest]")
]
Operator = Annotated[
    str | None,
    Option("--operator", help="The map's operator: 310-260, say. [default: its largest]"),
]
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


def chosen_task(
    game: str,
    scenario: str | None,
    cell_map: tuple[Path | None, str | None, str | None] = (None, None, None),
    form: str | None = None,
    reward: str | None = None,
) -> "Task":
    """`cell_map` holds --cells, --radio and --operator."""
    from slice_env.scenario import load_scenario
    from slice_env.task import Task

    with redirect_stdout(sys.stderr):  # What a user's module prints must not get into the JSON.
        task = Task(game, scenario, form=form, reward=reward)
    if cell_map == (None, None, None):
        return task
    cells, radio, operator = cell_map
    return Task(task, load_scenario(task.scenario, cells=cells, radio=radio, operator=operator))
