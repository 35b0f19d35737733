"""The record of what a reader understood, assumed and left out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from slice_env._io.text import pluralised
from slice_env._jit.arrays import IntArray
from slice_env.aliases import LEDGER_ATTRIBUTES, add_aliases
from slice_env.errors import InputError
from slice_env.files.advice import with_flags_explained

_MAX_LOCATIONS = 5
Lines = Sequence[int] | IntArray


@dataclass
class Rows:
    """The number of rows with the same problem, and the locations of the first few."""

    count: int = 0
    places: list[str] = field(default_factory=list)


@dataclass
class Ledger:
    """What became of a file's rows. `skipped` and `repaired` are keyed by reason."""

    name: str
    understood: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, Rows] = field(default_factory=dict)
    repaired: dict[str, Rows] = field(default_factory=dict)
    """Rows that were kept, though part of them was unusable."""
    assumptions: list[str] = field(default_factory=list)
    merged: int = 0
    """The number of duplicate rows."""
    filtered: int = 0
    """The number of rows that the filters excluded."""
    place: str = "line"
    """What the numbers passed to `skip` and `repair` refer to, such as lines or features."""

    @property
    def skipped_count(self) -> int:
        return sum(rows.count for rows in self.skipped.values())

    def skip(self, reason: str, lines: Lines) -> None:
        self._record(self.skipped, reason, lines)

    def repair(self, reason: str, lines: Lines) -> None:
        self._record(self.repaired, reason, lines)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def _record(self, by_reason: dict[str, Rows], reason: str, lines: Lines) -> None:
        if len(lines):
            rows = by_reason.setdefault(reason, Rows())
            rows.count += len(lines)
            rows.places += [f"{self.place} {n}" for n in lines[: _MAX_LOCATIONS - len(rows.places)]]

    def remarks(self) -> list[str]:
        """A sentence for each thing that the file's owner should know."""
        sentences = [
            f"{verb} {pluralised(rows.count, 'row')}: {reason} "
            f"({', '.join(rows.places)}{', ...' if rows.count > len(rows.places) else ''})."
            for verb, by_reason in (("Skipped", self.skipped), ("Kept", self.repaired))
            for reason, rows in by_reason.items()
        ]
        if self.merged:
            sentences.append(f"Merged {pluralised(self.merged, 'repeated row')}.")
        return sentences + self.assumptions

    def warn(self, where: str = "") -> None:
        """`where` is the place of the reader's options in a scenario."""
        if remarks := self.remarks():
            message = with_flags_explained(f"{self.name}: {' '.join(remarks)}", where)
            warnings.warn(message, stacklevel=3)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    def no_usable_rows_error(self) -> InputError:
        why = " ".join(self.remarks()) or "It holds no data."
        return self.error(f"there is no usable row. {why}")


add_aliases(Ledger, LEDGER_ATTRIBUTES)
