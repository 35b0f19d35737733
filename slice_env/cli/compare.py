"""`slice-env compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.evaluate import print_marks
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_tables,
    print_text,
    progress_bars,
    showing_finished,
)
from slice_env.game import Game
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.eval.comparison import Comparison

_POLICY = "A policy or a folder of runs, as for evaluate. Repeat it for more."


def compare(
    policy: Annotated[list[str], Option(help=_POLICY)],
    episodes: options.Episodes = 16,
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    form: options.Form = None,
    reward: options.Reward = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="A folder for the scores and a heat map.")] = None,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Compare methods over their runs, in self-play and in cross-play."""
    from slice_env.eval import comparison

    task = options.chosen_task(game, scenario, (cells, radio, operator), form, reward, overrides)
    show = _print_json if json else partial(_print_tables, game=task.game)
    with showing_finished(show), progress_bars() as progress:
        results = comparison.compare(
            {name: name for name in policy},
            task,
            episodes=episodes,
            seed=seed,
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray_address=ray_address,
            progress=progress,
        )
    show(results)
    if out is not None:
        heat_map = f"Heat map: {out / comparison.CROSS_PLAY_FILE}"
        (print_error if json else print_text)(heat_map if results.has_cross_play else f"In: {out}")


def _print_json(results: "Comparison") -> None:
    keys = {"methods", "partial", "episodes"} if results.partial else {"methods"}
    print_json(results.model_dump(include=keys))
    print_marks(results.methods)


def _print_tables(results: "Comparison", game: Game) -> None:
    from slice_env.eval.comparison import comparison_tables

    print_tables(comparison_tables(results, game))
