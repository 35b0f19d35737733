"""`slice-env evaluate`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from slice_env._io.stopping import on_exit
from slice_env.cli import options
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
    from slice_env.eval.marks import Marked
    from slice_env.eval.results import Results
    from slice_env.eval.sweep import Sweep

_POLICY = (
    "A baseline, pretrained, a run folder, file.py:name, module:name, or a .zip of "
    "Stable-Baselines3, which unpickles it. A folder of runs or of .zip files is one method. "
    "Repeatable. [default: the baselines]"
)
_VARY = "Score at each of these values of a key of the scenario. Several make a grid."
_OUT = "A folder for the results, episodes.csv, table.tex, the figures and the report."


def evaluate(
    policy: Annotated[list[str] | None, Option(help=_POLICY)] = None,
    opponents: Annotated[
        str | None, Option(help="Who plays the other slices. [default: the policy itself]")
    ] = None,
    episodes: options.Episodes = 16,
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    vary: Annotated[list[str] | None, Option(help=_VARY, metavar="KEY=V1,V2,...")] = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    form: options.Form = None,
    reward: options.Reward = None,
    seed: options.Seed = 0,
    exploit: Annotated[
        bool, Option("--exploit", help="Train a responder against each policy, and score its gain.")
    ] = False,
    exploit_minutes: Annotated[
        float | None, Option(help="How long to train each responder. [default: 0.5]")
    ] = None,
    exploit_steps: Annotated[int | None, Option(min=1, help="Or for how many steps.")] = None,
    out: Annotated[Path | None, Option(help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Score policies on the same seeded worlds."""
    from slice_env.eval import scoring
    from slice_env.scenario.overrides import parse_values

    task = options.chosen_task(game, scenario, (cells, radio, operator), form, reward, overrides)
    if exploit and (exploit_minutes, exploit_steps) == (None, None):
        exploit_minutes = 0.5
    show = partial(print_results, game=task.game, out=None, json=json)
    texts = options.assignments("--vary", vary, "KEY=V1,V2,...")
    axes: Any = {key: parse_values(text) for key, text in texts.items()} or None
    advice = on_exit(partial(_advise_resuming, out if axes else None))
    with advice, showing_finished(show), progress_bars() as progress:
        results = scoring.evaluate(
            policy or None,
            task,
            vary=axes,
            episodes=episodes,
            seed=seed,
            opponents=opponents,
            exploit_steps=exploit_steps,
            exploit_minutes=exploit_minutes,
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray_address=ray_address,
            progress=progress,
        )
    print_results(results, task.game, out, json)


def print_results(
    results: "Results | Sweep", game: Game, out: Path | None, json: bool, by_slice: bool = True
) -> None:
    from slice_env.eval.driver import REPORT_FILE
    from slice_env.eval.tables import tables_of

    if json:
        print_json(results.summary())
        print_marks(results.policies)
    else:
        print_tables(tables_of(results, game)[: None if by_slice else 1])
    if out is not None:
        (print_error if json else print_text)(f"Report: {out / REPORT_FILE}")


def print_marks(policies: Mapping[str, "Marked"]) -> None:
    """Beside JSON, the marked policies are named and explained on standard error."""
    from slice_env.eval.marks import mark_notes

    if notes := mark_notes(policies.values()):
        marked = [policy.label(name) for name, policy in policies.items() if policy.marks()]
        print_error("\n".join([", ".join(marked), *notes]))


def _advise_resuming(out: Path | None, error: BaseException | None) -> None:
    if out is not None and getattr(error, "finished", None):
        print_error(f"The finished points are in {out}. Without --overwrite, this command goes on.")
