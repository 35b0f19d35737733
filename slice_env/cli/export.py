"""`slice-env export`."""

import json as json_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from slice_env.cli import options
from slice_env.cli.terminal import print_json, print_text

_RUN = "A run folder. With --game, also `pretrained` or a .zip of Stable-Baselines3."
_AGENT = "Whose policy it is, if each agent has its own. [default: the first]"


def export(
    run: Annotated[str, Argument(help=_RUN, metavar="RUN")],
    out: Annotated[Path, Option(help="The file to write.", metavar="FILE")] = Path("policy.onnx"),
    game: Annotated[str | None, Option(help=f"{options.GAME_HELP} [default: the run's]")] = None,
    scenario: Annotated[
        str | None, Option(help="A built-in name or a TOML file. [default: the run's]")
    ] = None,
    overrides: options.With = None,
    agent: Annotated[str | None, Option(help=_AGENT)] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write a trained policy as ONNX, from the game's observation to its action."""
    from slice_env.eval import export as exporting

    task = exporting.task_of(run, game and options.chosen_task(game, scenario), scenario)
    task = options.chosen_task(task, None, overrides=overrides)
    metadata = exporting.export(run, out, task, agent=agent, overwrite=overwrite)
    if json:
        print_json({"out": str(out)} | {key: json_module.loads(metadata[key]) for key in metadata})
    else:
        print_text(f"Wrote {out}. Under onnxruntime it acts as {run} does.")
