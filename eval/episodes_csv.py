"""`episodes.csv`: a row for each policy, run, seed and agent."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.envs.core import Core
from slice_env.eval.samples import Samples, split_name
from slice_env.game import metric_of
from slice_env.render.labels import escape_controls

EPISODES_FILE = "episodes.csv"
_KEYS = ("policy", "run", "seed", "agent")
_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_IN_A_CHUNK = 1000

Columns = dict[str, FloatArray]
"""Each has the shape (runs, episodes, agents)."""
Row = Mapping[str, Any]


def columns_of(samples: Samples, core: Core) -> Columns:
    """Each metric, and after them all the total and the count of each ratio."""
    values, parts = Columns(), Columns()
    for name, sample in samples.items():
        total, count = sample.total, sample.count
        metric, slice_ = split_name(name, core.scenario.names)
        is_divisible = metric_of(metric, core.task.game).by_slice
        if count is None:
            values[name] = total
        elif is_divisible or slice_ is None:
            parts |= {f"{name}:total": total, f"{name}:count": count}
            whole = [a if is_divisible else a.sum(axis=-1, keepdims=True) for a in (total, count)]
            ratio = whole[0] / np.where(whole[1] == 0, np.nan, whole[1])
            values[name] = np.broadcast_to(ratio, total.shape)
    return values | parts


def rows_of(
    policy: str, seeds: range, agents: Sequence[str], columns: Columns, shared: Row
) -> Iterator[Row]:
    """`shared` has the cells that all of these rows have alike."""
    for run, numbers in enumerate(np.stack(list(columns.values()), axis=-1)):
        for seed, by_agent in zip(seeds, numbers, strict=True):
            for agent, row in zip(agents, by_agent.tolist(), strict=True):
                keys = dict(zip(_KEYS, (policy, run, seed, agent), strict=True))
                yield {**keys, **shared, **dict(zip(columns, row, strict=True))}


def write_episodes(path: Path, headings: Iterable[str], rows: Iterable[Row]) -> None:
    """`headings` are those after the four keys, and may repeat. A row may lack some."""
    names = list(dict.fromkeys(chain(_KEYS, headings)))
    lines: Iterator[list[Any]] = chain([names], ([row.get(name) for name in names] for row in rows))
    write_atomically(path, _encoded([_cell(value) for value in line] for line in lines))


def join_episodes(path: Path, parts: Sequence[Path]) -> None:
    """One file from several, with all their columns. It holds few rows in memory."""

    def lines_of(part: Path) -> Iterator[list[str]]:
        with part.open(encoding="utf-8", newline="") as file:
            yield from csv.reader(file)

    def rows() -> Iterator[list[str]]:
        for lines in map(lines_of, parts):
            headings = next(lines, [])
            for line in lines:
                cells = dict(zip(headings, line, strict=False))
                yield [cells.get(name, "") for name in names]

    names = list(dict.fromkeys(name for part in parts for name in next(lines_of(part), [])))
    write_atomically(path, _encoded(chain([names], rows())))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe leads it."""
    if isinstance(value, str):
        text = escape_controls(value)
        return "'" * text.lstrip().startswith(_FORMULA_STARTS) + text
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _encoded(lines: Iterator[Sequence[Any]]) -> Iterator[bytes]:
    while chunk := list(islice(lines, _ROWS_IN_A_CHUNK)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(chunk)
        yield text.getvalue().encode()
