"""`slice-env tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.terminal import print_json, print_table, print_text, progress_bars
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME


def tune(
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    reward: options.Reward = None,
    generations: Annotated[int, Option(min=1, help="How many generations of CMA-ES.")] = 30,
    episodes: Annotated[int, Option(min=1, help="How many episodes each candidate plays.")] = 16,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="A .json file to write, which --policy takes.", metavar="FILE")
    ] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Tune the constants of the baseline `rule` on training seeds."""
    from slice_env.eval import tuning

    task = options.chosen_task(game, scenario, (cells, radio, operator), reward=reward)
    if out is not None:
        _require_writable(out, overwrite)
    with progress_bars() as progress:
        rule = tuning.tune(
            task, generations=generations, episodes=episodes, seed=seed, progress=progress
        )
    if json:  # They are printed first, so that a failed write does not lose them.
        print_json({"constants": rule.constants})
    else:
        rows = [[name, f"{value:g}"] for name, value in rule.constants.items()]
        print_table(["constant", "value"], rows, numbers_from=1)
    if out is not None:
        rule.save(out)
        if not json:
            print_text(f"To play it, give --policy {out}")


def _require_writable(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() != ".json" or out.is_dir():
        raise InputError(f"--out is {out}, but must be a file whose name ends in .json.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Add --overwrite to replace it.")
    out.parent.mkdir(parents=True, exist_ok=True)
