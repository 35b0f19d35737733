"""Small boards in a temporary folder, which never play the test seeds."""

import numpy as np

from leaderboard.__main__ import app
from leaderboard.board import Board
from leaderboard.methods import TASK_IDS, benchmark_of
from leaderboard.records import Record, References

SEED, EPISODES, TASK = 7, 4, "bid-small-v0"
HEAD = 'label = "Mine"\ntrack = "model-free"\nlibrary = "slice-env"\nruns = 2\n'


def board_in(folder, **methods):
    """`methods` gives the text of each method's file, or leaves the files as they are."""
    (folder / "methods").mkdir(exist_ok=True)
    for name, text in methods.items():
        (folder / "methods" / f"{name}.toml").write_text(text, "utf-8")
    names = ("methods", "tuning", "records", "runs")
    return Board(*(folder / name for name in names), SEED, EPISODES)


def command(folder, *words):
    options = [f"--{name}={folder / name}" for name in ("methods", "tuning", "records", "runs")]
    workers = ["--workers=1"] * (words[0] in ("tune", "train", "score"))
    seeds = [f"--seed={SEED}", f"--episodes={EPISODES}"]
    app([*options, *seeds, *map(str, words), *workers], standalone_mode=False)


def make_up_references(board):
    """Idle has a loss of 1 and the rule of 0.1. Where higher is better, the signs are changed."""
    for task in TASK_IDS:
        idle, rule, bound = (_metric(board, task, loss) for loss in (1, 0.1, 0))
        stored = References(first_seed=SEED, versions={}, idle=idle, rule=rule, bound=bound)
        stored.save(board.references_file(task))


def make_up_runs(board, name, task, losses):
    method = board.methods[name]
    recipe = board.cell(method, task).recipe
    for seed, loss in enumerate(losses):
        Record(
            recipe=recipe,
            seed=seed,
            steps=recipe.steps,
            seconds=None,
            versions={method.library: "1.2"},
            first_seed=SEED,
            by_episode=_metric(board, task, loss),
        ).save(board.record_file(method, task, seed))


def _metric(board, task, loss):
    sign = -1 if benchmark_of(task).higher_is_better else 1
    return np.full(board.episodes_of(task), sign * loss).tolist()
