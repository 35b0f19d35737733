"""`slice-env tune`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_table,
    print_text,
    progress_bars,
    showing_finished,
)
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.baselines.rule import TunedRule


def tune(
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    reward: options.Reward = None,
    baseline: Annotated[
        str, Option(help="The baseline to tune: rule, or margin in packets.")
    ] = "rule",
    hold: Annotated[
        list[str] | None, Option(help="A constant to leave untuned. Repeatable.", metavar="NAME")
    ] = None,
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
    from slice_env._io.locking import claim_file
    from slice_env.eval import tuning

    task = options.chosen_task(
        game, scenario, (cells, radio, operator), reward=reward, overrides=overrides
    )
    if out is not None and (out.suffix.lower() != ".json" or out.is_dir()):
        raise InputError(f"--out is {out}, but must be a file whose name ends in .json.")

    def finish(rule: "TunedRule") -> None:
        if json:  # They are printed first, so that a failed write does not lose them.
            print_json({"constants": rule.constants})
        else:
            rows = [[name, f"{value:g}"] for name, value in rule.constants.items()]
            print_table(["constant", "value"], rows, numbers_from=1)
        if out is not None:
            rule.save(out)
            if not json:
                print_text(f"To play it, give --policy {out}")

    def finish_early(rule: "TunedRule") -> None:
        print_error("Tuning was stopped before its end. These constants are the best so far.")
        finish(rule)

    with nullcontext() if out is None else claim_file(out, overwrite):
        with showing_finished(finish_early), progress_bars() as progress:
            rule = tuning.tune(
                task,
                baseline=baseline,
                hold=hold or (),
                generations=generations,
                episodes=episodes,
                seed=seed,
                progress=progress,
            )
        finish(rule)
