"""`slice-env suite`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_tables,
    print_text,
    progress_bars,
    showing_finished,
)

if TYPE_CHECKING:
    from slice_env.eval.suite import SuiteResults

_POLICY = (
    "A policy or a folder of runs, as for evaluate. {task} in it stands for the "
    "task's id. Repeatable. [default: pretrained]"
)
_TASK = "An id from `slice-env list`. Repeatable. [default: the edition's]"


def suite(
    policy: Annotated[list[str] | None, Option(help=_POLICY)] = None,
    task: Annotated[list[str] | None, Option(help=_TASK, metavar="ID")] = None,
    edition: Annotated[
        int, Option(help="1 has ten tasks. 2 has twelve, an aggregate and two tracks.")
    ] = 1,
    seed: Annotated[
        int | None, Option(min=0, help="The first seed, in place of the test seeds.")
    ] = None,
    episodes: Annotated[
        int | None, Option(min=1, help="How many episodes to score on. [default: the task's]")
    ] = None,
    form: options.Form = None,
    out: Annotated[
        Path | None, Option(help="A folder for results, marl-eval's JSON and the report.")
    ] = None,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Score policies on the benchmark suite, beside a tuned rule and a bound."""
    from slice_env.eval.driver import REPORT_FILE
    from slice_env.eval.suite import score_suite

    with showing_finished(partial(_show, json=json)), progress_bars() as progress:
        results = score_suite(
            policy or "pretrained",
            task or None,
            edition=edition,
            seed=seed,
            episodes=episodes,
            form=form,
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray_address=ray_address,
            progress=progress,
        )
    _show(results, json)
    if out is not None:
        (print_error if json else print_text)(f"Report: {out / REPORT_FILE}")


def _show(results: "SuiteResults", json: bool) -> None:
    from slice_env.eval.suite import tables

    if json:
        print_json(results.summary())
        return
    print_tables(tables.suite_tables(results))
