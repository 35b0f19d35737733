"""The options that several commands take."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.errors import InputError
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
With = Annotated[
    list[str] | None,
    Option(
        "--with",
        metavar="KEY=VALUE",
        help="Replace a key of the scenario: slices.video.users=80, say. Repeatable.",
    ),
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
    game: "str | Task",
    scenario: str | None,
    cell_map: tuple[Path | None, str | None, str | None] = (None, None, None),
    form: str | None = None,
    reward: str | None = None,
    overrides: list[str] | None = None,
) -> "Task":
    """`cell_map` holds --cells, --radio and --operator, and `overrides` each --with."""
    from slice_env.scenario import load_scenario
    from slice_env.scenario.overrides import parse_value
    from slice_env.task import Task

    with redirect_stdout(sys.stderr):  # What a user's module prints must not get into the JSON.
        task = Task(game, scenario, form=form, reward=reward)
    if cell_map != (None, None, None):
        cells, radio, operator = cell_map
        task = Task(task, load_scenario(task.scenario, cells=cells, radio=radio, operator=operator))
    texts = assignments("--with", overrides, "KEY=VALUE")
    return task.with_keys({key: parse_value(texts[key]) for key in texts}) if texts else task


def assignments(flag: str, words: list[str] | None, form: str) -> dict[str, str]:
    """What follows the equals sign in each use of `flag`, by the key before it."""
    texts = dict[str, str]()
    for word in words or ():
        key, sign, text = (part.strip() for part in word.partition("="))
        if not (key and sign):
            raise InputError(f"{flag} is {word!r:.200}, but must be {form}.")
        if key in texts:
            raise InputError(f"{flag} names {key} twice. Give it once, as {form}.")
        texts[key] = text
    return texts
