"""`slice-env compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env._io.text import pluralised
from slice_env.cli import options
from slice_env.cli.evaluate import print_marks
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_table,
    print_text,
    progress_bars,
    showing_finished,
)
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.eval.comparison import Comparison

_POLICY = "A policy as for evaluate, or a folder of runs from train --seeds. Repeat it for more."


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
    show = _print_json if json else _print_tables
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
        (print_error if json else print_text)(f"Heat map: {out / comparison.CROSS_PLAY_FILE}")


def _print_json(results: "Comparison") -> None:
    keys = {"methods", "partial", "episodes"} if results.partial else {"methods"}
    print_json(results.model_dump(include=keys))
    print_marks(results.methods, json=True)


def _print_tables(results: "Comparison") -> None:
    from slice_env.eval.comparison import METRICS
    from slice_env.eval.tables import interval_note, metric_heading, score_text

    self_play, cross_play = [], []
    for name, method in results.methods.items():
        marked = method.label(name)
        scores = (score_text(metric, method.metrics[metric]) for metric in METRICS)
        self_play.append([marked, str(method.runs), *map("\n".join, scores)])
        returns = (score_text("return", score) for score in method.against.values())
        cross_play.append([marked, *map("\n".join, returns)])
    headings = [metric_heading(metric, results.regret_is_exact) for metric in METRICS]
    print_text("Self-play: each run plays every slice.")
    print_table(["policy", "runs", *headings], self_play, numbers_from=1)
    print_text("\nCross-play: one slice's return, where the column's policy plays all the others.")
    print_table(["policy", *results.methods], cross_play, numbers_from=1)
    episodes = pluralised(results.episodes, "episode")
    print_text(f"Interquartile means over runs and {episodes}{interval_note(results.episodes)}")
    print_marks(results.methods, json=False)
    if results.partial:
        print_text("These results are partial: comparing was stopped before its end.")
