"""The table's figures, from the stored records alone. The arithmetic is the suite's."""

from dataclasses import dataclass

import numpy as np

from leaderboard.board import Board
from leaderboard.methods import TASK_IDS, Method, benchmark_of
from leaderboard.records import Record
from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval
from slice_env.eval.suite import scales


@dataclass(frozen=True)
class Standing:
    """One method's row. A task has figures only once all its runs are recorded."""

    method: Method
    normalised: dict[str, Interval | None]
    score: dict[str, Interval | None]
    aggregate: Interval | None
    """None unless it has figures on every task of the edition."""
    records: list[Record]
    """Those behind the figures."""


@dataclass(frozen=True)
class Standings:
    references: dict[str, scales.References]
    rows: list[Standing]
    stale: list[str]
    """A sentence for each record that was left out, as it no longer matches its method's file."""


def standings_of(board: Board) -> Standings:
    references = {
        task: scales.References(
            rule=np.array(stored.rule),
            bound=np.array(stored.bound),
            idle=np.array(stored.idle),
            higher_is_better=benchmark_of(task).higher_is_better,
        )
        for task in TASK_IDS
        if (stored := board.references(task))
    }
    stale: list[str] = []
    rows = [_standing(board, method, references, stale) for method in board.methods.values()]
    return Standings(references, rows, stale)


def _standing(
    board: Board, method: Method, references: dict[str, scales.References], stale: list[str]
) -> Standing:
    played: dict[str, tuple[FloatArray, scales.References]] = {}
    records: list[Record] = []
    for task in method.candidates:
        cell = board.cell(method, task)
        for seed, reason in cell.stale.items():
            stale.append(f"{board.record_file(method, task, seed)} is stale: {reason}.")
        if task in references and method.is_rule:
            played[task] = references[task].rule[None], references[task]
        elif task in references and len(cell.records) == method.runs:
            metrics = np.array([record.by_episode for record in cell.records.values()])
            played[task] = metrics, references[task]
            records += cell.records.values()
    return Standing(
        method,
        {task: scales.normalised(*episodes) for task, episodes in played.items()},
        {task: scales.score(*episodes) for task, episodes in played.items()},
        scales.aggregate(list(played.values())) if len(played) == len(TASK_IDS) else None,
        records,
    )
