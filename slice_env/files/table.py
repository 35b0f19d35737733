"""The one table reader: streams the columns that a layout names, a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slice_env._io.text import printable
from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.files.columns import unit_of, without_unit
from slice_env.files.layout import COMMENTS, Layout
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import NumberParser
from slice_env.files.options import TableOptions
from slice_env.files.rows import split_line, split_lines
from slice_env.files.source import Source
from slice_env.files.user_file import quoted

MAX_ROWS = 100_000_000
_NUMERIC_ROLES = ("lat", "lon", "x", "y", "power", "azimuth", "traffic")
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean")
_DEFAULT_UNITS = {"x": "metres", "y": "metres", "power": "dbm", "azimuth": "degrees"}
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


@dataclass
class Block:
    """Some rows of a table: their line numbers, and the text of each role's column."""

    lines: IntArray
    texts: dict[str, list[str]]
    names: dict[str, str]
    """Each role's column name, which may give a unit."""
    reader: NumberParser
    ledger: Ledger

    def __post_init__(self) -> None:
        self.usable: BoolArray = np.ones(len(self.lines), dtype=bool)
        roles = ("time",) if "length" in self.texts else _NUMERIC_ROLES  # Lengths are whole.
        self.reader.learn([self.texts[role] for role in roles if role in self.texts])

    def numbers(self, role: str, *, angles: bool = False) -> FloatArray:
        """A column's values, which may each be followed by the column's own unit."""
        texts = self.texts[role]
        if any(text.rstrip()[-1:].isalpha() for text in texts[:20]):
            unit = unit_of(self.names.get(role, "")) or _DEFAULT_UNITS.get(role)
            texts = [without_unit(text, unit) for text in texts] if unit else texts
        return self.reader.read(texts, self.lines, angles=angles)

    def skip(self, rows: BoolArray, reason: str) -> None:
        """Mark `rows` as unusable. A row is counted once, under the first reason found."""
        self.ledger.skip(reason, self.lines[rows & self.usable])
        self.usable &= ~rows


def read_table(
    source: Source, layout: Layout, options: TableOptions, ledger: Ledger
) -> Iterator[Block]:
    """Every row below the header that is not blank is in a block, or skipped in `ledger`."""
    _describe(source, layout, ledger)
    reader = NumberParser(ledger, options.decimal, layout.delimiter)
    names = {role: layout.name_of(role) for role in layout.columns}
    for lines, texts in _columns(source, layout, ledger):
        if len(lines):
            if lines[-1] > MAX_ROWS:
                raise source.error(f"it has more rows than the limit of {MAX_ROWS:,}.")
            yield Block(lines, texts, names, reader, ledger)
    ledger.understood["encoding"] = source.encoding


def plain_rows(source: Source, layout: Layout) -> Iterator[list[str]]:
    """The fields of each line below the header, for a look at more rows than `layout` holds."""
    for number, line in source.lines(trim=False):
        if number >= layout.first_line and not line.startswith(COMMENTS):
            yield split_line(line, layout.delimiter)


def _describe(source: Source, layout: Layout, ledger: Ledger) -> None:
    header = f"{'a' if layout.names else 'no'} header"
    ledger.understood["format"] = (
        f"table with {_DELIMITER_NAMES[layout.delimiter]} and {header}, data from line "
        if source.sheet is None
        else f"sheet {quoted(source.sheet)} of a workbook, with {header}, data from row "
    ) + str(layout.first_line)
    ledger.understood["columns"] = ", ".join(
        f"{role}={printable(layout.name_of(role)) or at + 1}" for role, at in layout.columns.items()
    )


def _columns(
    source: Source, layout: Layout, ledger: Ledger
) -> Iterator[tuple[IntArray, dict[str, list[str]]]]:
    unfinished = ""
    first = 1
    for first, chunk in _without_totals(source, layout, ledger):
        if first < layout.first_line:
            chunk = chunk.split("\n", layout.first_line - first)[-1]
            first = layout.first_line
        first -= unfinished.count("\n")
        chunk, unfinished = unfinished + chunk, ""
        if regular := _split_regular(chunk, first, layout):
            yield regular
        elif not chunk.isspace():
            lines, texts, unfinished = _split_any(chunk, first, layout, ledger, more=True)
            first += chunk.count("\n") - unfinished.count("\n")
            yield lines, texts
    if unfinished:
        yield _split_any(unfinished, first, layout, ledger, more=False)[:2]


def _without_totals(source: Source, layout: Layout, ledger: Ledger) -> Iterator[tuple[int, str]]:
    """The file's chunks without a final row of totals, which could be mistaken for a position."""
    first, chunk = 1, ""
    for following in source.line_chunks():
        if chunk:
            yield first, chunk
        first, chunk = following
    above, _, last = chunk.rstrip(" \t\n,;").rpartition("\n")
    line = first + above.count("\n") + 1
    labels = [field.strip(" :").lower() for field in split_line(last, layout.delimiter)[:2]]
    if above and line > layout.first_line and next(filter(None, labels), "") in _TOTALS:
        ledger.skip("it holds totals", [line])
        chunk = above + "\n"
    yield first, chunk


def _split_regular(
    chunk: str, first: int, layout: Layout
) -> tuple[IntArray, dict[str, list[str]]] | None:
    """Fast path: split a chunk at once, if it has only full rows and no quotes or comments."""
    delimiter, stride = layout.delimiter, layout.width + 1
    if any(mark in chunk for mark in ('"', *COMMENTS)):
        return None
    count = chunk.count("\n")
    fields = chunk.replace("\n", f'{delimiter}"{delimiter}').split(
        None if delimiter == " " else delimiter
    )
    ends = fields[layout.width :: stride]
    if len(ends) != count or ends.count('"') != count:
        return None
    texts = {role: fields[at : count * stride : stride] for role, at in layout.columns.items()}
    if not any(all(map(str.strip, column)) for column in texts.values()):
        return None  # some row may be blank
    return np.arange(first, first + count), texts


def _split_any(
    chunk: str, first: int, layout: Layout, ledger: Ledger, *, more: bool
) -> tuple[IntArray, dict[str, list[str]], str]:
    """Split a chunk row by row. Also returns the text of a last row that is unfinished."""
    lines = chunk.split("\n")[:-1]
    numbers, rows, too_wide, unfinished = [], [], [], ""
    for at, fields in split_lines(lines, layout.delimiter, more=more):
        if fields is None:
            unfinished = "\n".join(lines[at:]) + "\n"
        elif not "".join(fields).strip(" \t\xa0\x1a\0") or _is_comment(lines[at], fields, layout):
            continue
        elif len(fields) > layout.width and "".join(fields[layout.width :]).strip():
            too_wide.append(first + at)
        else:
            numbers.append(first + at)
            rows.append(fields + [""] * (layout.width - len(fields)))
    ledger.skip(f"more fields than the table's {layout.width} columns", too_wide)
    texts = {role: [row[at] for row in rows] for role, at in layout.columns.items()}
    return np.array(numbers, dtype=np.int64), texts, unfinished


def _is_comment(line: str, fields: list[str], layout: Layout) -> bool:
    """A full row that starts with "#12" or "#N/A" is data, and is used or reported as such."""
    line = line.lstrip()
    return line.startswith(COMMENTS) and (len(fields) != layout.width or line[1:2].isspace())
