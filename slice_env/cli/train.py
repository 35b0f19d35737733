"""`slice-env train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.terminal import print_json, progress_bars, say
from slice_env.errors import InputError


def train(
    out: Annotated[Path, Option(help="The run folder to write.", metavar="DIR")],
    algorithm: Annotated[str | None, Option(help="The learner. [default: gradient]")] = None,
    steps: Annotated[int | None, Option(min=1, help="Train for this many steps in all.")] = None,
    minutes: Annotated[float | None, Option(help="Or for this many minutes in all.")] = None,
    game: Annotated[str | None, Option(help="The game. [default: scpa]")] = None,
    scenario: options.ScenarioName = None,
    cells: options.Cells = None,
    seed: Annotated[int | None, Option(min=0, help="The seed of the run. [default: 0]")] = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the learner.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Train a policy."""
    from slice_env.train import run

    for change in changes or []:
        if "=" not in change:
            raise InputError(f"--set is {change!r}, but must be KEY=VALUE.")
    settings = dict(change.split("=", 1) for change in changes or [])
    chosen = None
    if scenario is not None or cells is not None:
        chosen = options.chosen_scenario(game or "scpa", scenario, cells)
    with progress_bars() as progress:
        checkpoint = run.train(
            out,
            algorithm,
            game,
            chosen,
            steps=steps,
            minutes=minutes,
            seed=seed,
            settings=settings,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    if json:
        print_json({"steps": checkpoint.steps, "seconds": checkpoint.seconds})
    else:
        say(f"Trained for {checkpoint.steps:,} steps in {checkpoint.seconds:.0f} s. To score it:")
        place = f" --scenario {scenario}" * bool(scenario) + f" --cells {cells}" * bool(cells)
        say(f"  slice-env evaluate --game {checkpoint.game}{place} --policy {out}")
