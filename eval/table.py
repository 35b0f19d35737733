"""A table of scores as text, which the terminal, the report and LaTeX each lay out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

Cell = tuple[str, str]
"""A mean, and its interval or nothing."""


class Row(NamedTuple):
    group: tuple[str, ...]
    """What comes before the policy: a sweep's point, a slice or a task."""
    policy: str
    suffix: str
    """The policy's runs and marks."""
    cells: Sequence[Cell]
    note: str = ""
    """What stands in place of the cells, if there are none."""


@dataclass(frozen=True)
class Table:
    title: str
    group_headings: Sequence[str]
    headings: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = field(default_factory=list)
    row_heading: str = "policy"
    """What the rows' `policy` names, in a table that is not of policies."""

    def blocks(self, most: int) -> list["Table"]:
        """The same table in parts of equal width, each with at most this many scores in a row."""
        count = len(self.headings)
        width = math.ceil(count / math.ceil(count / max(most, 1))) if count else 1
        parts = [slice(first, first + width) for first in range(0, max(count, 1), width)]
        return [
            replace(
                self,
                headings=self.headings[part],
                rows=[row._replace(cells=row.cells[part]) for row in self.rows],
            )
            for part in parts
        ]

    def grouped(self) -> Iterator[tuple[list[str], Row]]:
        """Each row, after its group's names, which only the group's first row shows."""
        before = None
        for row in self.rows:
            yield [name if row.group != before else "" for name in row.group], row
            before = row.group
