"""`slice-env evaluate`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env._io.text import pluralised
from slice_env.cli import options
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_table,
    print_text,
    progress_bars,
    showing_finished,
)
from slice_env.game import Game
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.eval.marks import Marked
    from slice_env.eval.results import Results

_POLICY = (
    "A baseline, pretrained, a run folder, file.py:name, module:name, or a .zip of "
    "Stable-Baselines3, which unpickles it. Repeatable. [default: the baselines]"
)


def evaluate(
    policy: Annotated[list[str] | None, Option(help=_POLICY)] = None,
    opponents: Annotated[
        str | None, Option(help="Who plays the other slices. [default: the policy itself]")
    ] = None,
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
    exploit: Annotated[
        bool, Option("--exploit", help="Train a responder against each policy, and score its gain.")
    ] = False,
    exploit_minutes: Annotated[
        float | None, Option(help="How long to train each responder. [default: 0.5]")
    ] = None,
    exploit_steps: Annotated[int | None, Option(min=1, help="Or for how many steps.")] = None,
    out: Annotated[Path | None, Option(help="A folder for results and the report.")] = None,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Score policies on the same seeded worlds."""
    from slice_env.eval import scoring

    task = options.chosen_task(game, scenario, (cells, radio, operator), form, reward, overrides)
    if exploit and (exploit_minutes, exploit_steps) == (None, None):
        exploit_minutes = 0.5
    show = partial(print_results, game=task.game, out=None, json=json)
    with showing_finished(show), progress_bars() as progress:
        results = scoring.evaluate(
            policy or None,
            task,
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


def print_results(results: "Results", game: Game, out: Path | None, json: bool) -> None:
    from slice_env.eval.driver import REPORT_FILE
    from slice_env.eval.tables import exact_notes, interval_note, score_table

    if json:
        print_json(results.summary())
    else:
        headings, scores = score_table(results, game)
        rows = [
            [results.policies[name].label(name), *map("\n".join, row)]
            for name, row in scores.items()
        ]
        print_table(["policy", *headings.values()], rows, numbers_from=1)
        episodes = pluralised(results.episodes, "episode")
        print_text(f"Means over {episodes}{interval_note(results.episodes)}")
        for note in exact_notes(results, game):
            print_text(note)
        if results.partial:
            print_text("These results are partial: scoring was stopped before its end.")
    print_marks(results.policies, json)
    if out is not None:
        (print_error if json else print_text)(f"Report: {out / REPORT_FILE}")


def print_marks(policies: Mapping[str, "Marked"], json: bool) -> None:
    """Explain a table's marks. Beside JSON, the marked policies are named on standard error."""
    from slice_env.eval.marks import mark_notes

    notes = mark_notes(policies.values())
    if json and notes:
        marked = [
            label for name, policy in policies.items() if (label := policy.label(name)) != name
        ]
        print_error("\n".join([", ".join(marked), *notes]))
    elif notes:
        print_text("\n".join(notes))
