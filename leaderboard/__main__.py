"""The command `python -m leaderboard`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from leaderboard import board as boards
from leaderboard.board import Board
from leaderboard.figure import picture
from leaderboard.jobs import Job, run_all, run_jobs, tuning_jobs
from leaderboard.standings import standings_of
from leaderboard.tables import EMPTY_PAGE, filled
from slice_env._io.writing import write_atomically
from slice_env.errors import InputError
from slice_env.suite import TEST_SEED

PAGE = boards.HOME.parent / "docs" / "results.md"
FIGURE = PAGE.parent / "images" / "results.png"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Methods = Annotated[
    list[str] | None, typer.Option("--method", help="Only this method. It can be repeated.")
]
Tasks = Annotated[list[str] | None, typer.Option("--task", help="Only this task, likewise.")]
Processes = Annotated[int, typer.Option(min=1, help="How many runs go on at a time.")]
Replace = Annotated[
    bool, typer.Option("--replace", help="Redo runs that no longer match their method's file.")
]


@app.callback()
def folders(
    context: typer.Context,
    methods: Annotated[Path, typer.Option(help="The methods' files.")] = boards.METHODS,
    tuning: Annotated[Path, typer.Option(help="The candidates' figures.")] = boards.TUNING,
    records: Annotated[Path, typer.Option(help="The runs' records.")] = boards.RECORDS,
    runs: Annotated[Path, typer.Option(help="Holds METHOD/TASK/seed-N.")] = boards.RUNS,
    seed: Annotated[int, typer.Option(min=0, help="The first seed to score on.")] = TEST_SEED,
    episodes: Annotated[int | None, typer.Option(min=1, help="Score at most so many.")] = None,
    budget_scale: Annotated[float, typer.Option(help="Train for this part of each budget.")] = 1.0,
) -> None:
    """Fill and print the suite's table. Every command goes on where it stopped."""
    context.obj = Board(methods, tuning, records, runs, seed, episodes, budget_scale)


@app.command()
def tune(
    context: typer.Context, method: Methods = None, task: Tasks = None, workers: Processes = 2
) -> None:
    """Train each candidate for a quarter of the budget, and score it on validation seeds."""
    cells = context.obj.select(method or [], task or [])
    _work(list(tuning_jobs(context.obj, cells)), workers)


@app.command()
def train(
    context: typer.Context,
    method: Methods = None,
    task: Tasks = None,
    workers: Processes = 2,
    score: Annotated[bool, typer.Option(help="Score each run as it ends.")] = True,
    replace: Replace = False,
) -> None:
    """Train the runs that have no record, with the best candidate."""
    cells = context.obj.select(method or [], task or [])
    _work(list(run_jobs(context.obj, cells, train=True, score=score, replace=replace)), workers)


@app.command()
def score(
    context: typer.Context,
    method: Methods = None,
    task: Tasks = None,
    workers: Processes = 2,
    replace: Replace = False,
) -> None:
    """Score the finished runs that have no record."""
    cells = context.obj.select(method or [], task or [])
    _work(list(run_jobs(context.obj, cells, train=False, score=True, replace=replace)), workers)


@app.command()
def status(context: typer.Context, method: Methods = None, task: Tasks = None) -> None:
    """Say what has been tuned and recorded, and which records are stale."""
    board: Board = context.obj
    for row, task_id in board.select(method or [], task or []):
        cell, candidates = board.cell(row, task_id), row.candidates[task_id]
        if row.is_rule:
            print(f"{row.name} {task_id}: {'' if board.references(task_id) else 'not '}recorded")
            continue
        print(f"{row.name} {task_id}: {len(cell.records)} of {row.runs} runs recorded")
        trials = board.trials(row, task_id)
        for name in candidates if len(candidates) > 1 else ():
            figure = trials[name].metric if name in trials else "not tried"
            mark = "*" if name == cell.chosen else " "
            print(f"  {mark} {name}: {'diverged' if figure is None else figure}")
        for seed, reason in cell.stale.items():
            print(f"  seed {seed} is stale: {reason}")


@app.command()
def table(
    context: typer.Context,
    page: Annotated[Path, typer.Option(help="The page whose tables are replaced.")] = PAGE,
    figure: Annotated[Path, typer.Option(help="The picture, a PNG.")] = FIGURE,
) -> None:
    """Rebuild the manual's tables and figure from the records. It plays nothing."""
    if context.obj.records_folder.resolve() != boards.RECORDS.resolve() and (
        page.resolve() == PAGE.resolve() or figure.resolve() == FIGURE.resolve()
    ):
        raise InputError("The manual shows the committed records. Give --page and --figure too.")
    standings = standings_of(context.obj)
    for sentence in standings.stale:
        print(sentence, file=sys.stderr)
    text = filled(page.read_text("utf-8") if page.exists() else EMPTY_PAGE, standings)
    for path, content in (page, text), (figure, picture(standings)):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)


def _work(jobs: list[Job], workers: int) -> None:
    if failed := run_all(jobs, workers):
        raise InputError(f"{failed} of {len(jobs)} jobs failed. The others are stored.")


if __name__ == "__main__":
    try:
        app(prog_name="python -m leaderboard")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
