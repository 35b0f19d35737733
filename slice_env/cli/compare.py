"""`slice-env compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.terminal import complain, print_json, print_table, progress_bars, say

if TYPE_CHECKING:
    from slice_env.eval.comparison import Comparison

_POLICY = "A policy as for evaluate, or a folder of runs from train --seeds. Repeat it for more."


def compare(
    policy: Annotated[list[str], Option(help=_POLICY)],
    episodes: options.Episodes = 16,
    game: options.Game = "scpa",
    scenario: options.ScenarioName = None,
    cells: options.Cells = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="A folder for the scores and a heat map.")] = None,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Compare methods over their runs, alone and against one another."""
    from slice_env.eval import comparison

    settings = options.chosen_scenario(game, scenario, cells)
    with progress_bars() as progress:
        found = comparison.compare(
            {name: name for name in policy},
            game,
            settings,
            episodes=episodes,
            seed=seed,
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray_address=ray_address,
            progress=progress,
        )
    if json:
        print_json(found.model_dump(include={"methods"}))
    else:
        _print_tables(found)
    if out is not None:
        (complain if json else say)(f"Heat map: {out / comparison.CROSS_PLAY_FILE}")


def _print_tables(found: "Comparison") -> None:
    from slice_env.eval.comparison import METRICS
    from slice_env.eval.tables import metric_heading, score_text

    alone, mixed = [], []
    for name, method in found.methods.items():
        marked = name + " *" * method.sees_state
        scores = (score_text(metric, method.metrics[metric]) for metric in METRICS)
        alone.append([marked, str(method.runs), *map("\n".join, scores)])
        returns = (score_text("return", score) for score in method.against.values())
        mixed.append([marked, *map("\n".join, returns)])
    headings = [metric_heading(metric, found.regret_is_exact) for metric in METRICS]
    say("Self-play: each run plays every slice.")
    print_table(["policy", "runs", *headings], alone, numbers_from=1)
    say("\nCross-play: one slice's return, where the column's policy plays all the others.")
    print_table(["policy", *found.methods], mixed, numbers_from=1)
    seeing = " * sees the whole state." * any(m.sees_state for m in found.methods.values())
    say(f"Interquartile means over runs and {found.episodes} episodes, with 95% intervals.{seeing}")
