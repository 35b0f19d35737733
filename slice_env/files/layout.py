"""A table's layout, from its first lines: delimiter, header, and which column is which."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import islice

from slice_env.files.advice import columns_setting
from slice_env.files.columns import UNITS, candidates, role_of, words
from slice_env.files.numbers import keyed_position, parse_number, split_pair
from slice_env.files.options import TableOptions
from slice_env.files.rows import cuts_quoted_text, records, split_line
from slice_env.files.source import Source
from slice_env.files.user_file import quoted

MAX_COLUMNS = 2000
MAX_TITLE_LINES = 100
COMMENTS = ("#", "//", "```")
PAIRS = ("lat-lon", "lon-lat")
"""The roles of a column that holds both coordinates."""
_ID_ROLES = ("area", "cell")
"""These roles only identify cells, so any of their candidate columns will do."""
_DATED = re.compile(r"\d[-/.:]\d|\d[ -]\w{3,9}[ ,-]+\d\d")
_DELIMITERS = ("\t", ";", "|", ",", " ")

Sample = list[list[str]]
Candidates = dict[str, list[int]]


@dataclass(frozen=True)
class Schema:
    """The columns that a kind of table has."""

    roles: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    """Sets of roles, any one of which makes a table usable. The first that is complete is used."""
    wanted: str
    example: str
    guess: Callable[[list[str], Sample], dict[str, int]]
    """Infers the unambiguous roles from the names (none without a header) and the first rows."""
    optional: tuple[str, ...] = ()
    """Roles of `needs` that are also used beside another set."""

    def satisfied_by(self, roles: Collection[str]) -> tuple[str, ...]:
        return next((need for need in self.needs if all(role in roles for role in need)), ())


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    """The line at which the data starts."""
    width: int
    names: list[str]
    columns: dict[str, int]
    sample: Sample = field(default_factory=list)
    """The first rows."""

    def name_of(self, role: str) -> str:
        return self.names[self.columns[role]] if self.names and role in self.columns else ""


@dataclass(frozen=True)
class TablePreview:
    """A table's start, before its columns have roles."""

    delimiter: str
    first_line: int
    names: list[str]
    sample: Sample

    def __str__(self) -> str:
        opening = "Its columns are" if self.names else "It has no header, and its first row is"
        return f"{opening} {', '.join(map(quoted, (self.names or self.sample[0])[:20]))}."

    def candidates(self, roles: Collection[str], taken: Collection[int] = ()) -> Candidates:
        """The columns that suggest each role by their names, or by the keys of their positions."""
        free = ["" if at in taken else name for at, name in enumerate(self.names)]
        keyed: dict[object, int] = {}
        for at in range(min(len(free), MAX_COLUMNS)) if "point" in roles else ():
            positions = filter(None, map(keyed_position, column_of(self.sample[:10], at)))
            if at not in taken and (position := next(positions, None)):
                keyed.setdefault(position, at)  # Exports may repeat it in another form.
                free[at] = ""
        return ({"point": [*keyed.values()]} if keyed else {}) | candidates(free, roles)

    def pair_advice(self) -> str:
        """How to name a column that holds both coordinates, if there is one."""
        for at in range(min(_modal_width(self.sample), MAX_COLUMNS) if self.sample else 0):
            texts = column_of(self.sample[:10], at)
            others = [text for text in texts if math.isnan(parse_number(text))]  # not 1,200.5
            pairs = [text for text in others if re.search("[.,°]", text) and split_pair(text)]
            if 2 * len(pairs) > len(texts):
                return (
                    f" Column {at + 1} holds pairs. If they are positions, give it as "
                    f"lat-lon={at + 1}, or lon-lat={at + 1} if the longitude is first."
                )
        return ""


def column_of(sample: Sample, at: int) -> list[str]:
    return [row[at].strip() if at < len(row) else "" for row in sample]


def is_value(text: str) -> bool:
    """Whether a field is a number, a date or a time, and so not a column name."""
    text = text.strip()
    return len(text) < 40 and bool(_DATED.search(text) or not math.isnan(parse_number(text)))


def find_layout(source: Source, schema: Schema, options: TableOptions) -> Layout:
    preview = find_header(source, schema, options) or sniff_table(source, options)
    width = len(preview.names) or _modal_width(preview.sample)
    if width > MAX_COLUMNS:
        raise source.error(f"it has {width:,} columns, but the limit is {MAX_COLUMNS:,}.")
    overrides = _overridden_columns(source, schema, options, preview.names, width)
    by_role = preview.candidates(schema.roles, overrides.values())
    by_role |= {role: [at] for role, at in overrides.items()}
    if preview.names or not schema.satisfied_by(overrides):
        taken = {at for columns in by_role.values() for at in columns}
        guessed = schema.guess(preview.names, preview.sample)
        spare = set(range(width)) - taken
        by_role = {role: [at] for role, at in guessed.items() if at in spare} | by_role
    complete = [need for need in schema.needs if set(need) <= set(by_role)]
    need = max(complete, key=lambda need: len(set(need) & set(overrides)), default=())
    needed = {role for other in schema.needs for role in other} - set(schema.optional)
    if not need and (markup := re.match(r'\s*(?:(<[?!a-zA-Z])|\{\s*")', source.head)):
        raise source.error(
            f"this is {'XML' if markup[1] else 'JSON'}, but a table of {schema.wanted} is needed."
        )
    if not need or needed & overrides.keys() - set(need):
        raise source.error(
            f"cannot tell which columns hold {schema.wanted}. {preview} "
            f'Say which, by name or number, as in columns = "{schema.example}" (--columns).'
            + (preview.pair_advice() if "lat-lon" in schema.roles else "")
        )
    unused = needed - set(need)
    by_role = {role: columns for role, columns in by_role.items() if role not in unused}
    _check_unambiguous(source, preview, by_role, overrides)
    chosen = {role: by_role[role][0] for role in schema.roles if role in by_role}
    return Layout(
        preview.delimiter, preview.first_line, width, preview.names, chosen, preview.sample
    )


def _check_unambiguous(
    source: Source, preview: TablePreview, by_role: Candidates, overrides: dict[str, int]
) -> None:
    """Several columns may be candidates for a role only if they hold the same."""
    unclear = [
        role
        for role, columns in by_role.items()
        if role not in _ID_ROLES
        and any(len({row[at] for at in columns if at < len(row)}) > 1 for row in preview.sample)
    ]
    if not unclear:
        return
    choices = (
        f"{role} could be "
        + " or ".join(f"{quoted(preview.names[at])} (column {at + 1})" for at in by_role[role][:20])
        for role in unclear
    )
    # Given alone, a column of minutes would be taken for the whole time.
    roles = [*overrides, *(["time"] if "minute" in unclear and "time" in by_role else []), *unclear]
    setting = columns_setting({role: by_role[role][0] + 1 for role in roles})
    raise source.error(f"{', and '.join(choices)}. Say which, as in {setting}.")


def find_header(source: Source, schema: Schema, options: TableOptions) -> TablePreview | None:
    """The table under the first line that names all the columns that `schema` needs."""
    lines = _first_lines(source)
    overrides = options.columns or {}
    keyed = [bool(keyed_position(line)) for _, line in lines]
    for at, (_, line) in enumerate(lines[:MAX_TITLE_LINES]):
        if not re.search(r"[^\W\d_eE]", line):  # numbers alone, as in a folder of bare tables
            continue
        for delimiter in _delimiters(source, options):
            if delimiter not in line or cuts_quoted_text(line, delimiter):
                continue
            if delimiter == " " and not options.delimiter and _shares_delimiter(lines[at : at + 2]):
                continue
            names = split_line(line.lstrip("#%/ ") if line[0] in "#%/" else line, delimiter)
            name_words = [words(name[:100]) for name in names[:MAX_COLUMNS]]
            named = [role for role, name in overrides.items() if words(str(name)) in name_words]
            named = [role for role in named if isinstance(overrides[role], str)]
            named += ["point"] * (keyed[at : at + 2] == [False, True])
            if schema.satisfied_by([*candidates(names[:MAX_COLUMNS], schema.roles), *named]):
                preview = _under_header(lines[at:], names, delimiter)
                if _is_header(preview):
                    return preview
    return _single_column(lines, options) if "lat-lon" in schema.roles else None


def _single_column(lines: list[tuple[int, str]], options: TableOptions) -> TablePreview | None:
    """A list of positions under one name, in which no comma or space is a delimiter."""
    name, overrides = lines[0][1].strip(' "'), options.columns or {}
    named = any(
        overrides.get(role) == 1 or words(str(overrides.get(role))) == words(name) for role in PAIRS
    )
    keyed = keyed_position(lines[:2][-1][1])
    if (named or keyed or role_of(name) in PAIRS) and not re.search(r"[\t,;|]|^\W*\d", name):
        preview = _under_header(lines, [name], "\t")
        return preview if keyed or preview.pair_advice() else None
    return None


def sniff_table(source: Source, options: TableOptions) -> TablePreview:
    """Detect the table from the regularity of its lines, whatever its columns are called."""
    lines = [entry for entry in _first_lines(source) if not _is_comment(entry[1])]
    if not lines:
        raise source.error("there is no usable row. It holds no data.")
    delimiters = _delimiters(source, options)
    delimiters = (
        tuple(candidate for candidate in delimiters if candidate in source.head) or delimiters
    )
    splits = {
        mark: [
            [line] if cuts_quoted_text(line, mark) else split_line(line, mark) for _, line in lines
        ]
        for mark in delimiters
    }
    delimiter = max(splits, key=lambda d: _regularity(splits[d]))
    rows = splits[delimiter]
    width = _modal_width(rows)
    if not width:
        raise source.error("there is no usable row. It holds no data.")
    full = [at for at, row in enumerate(rows) if len(row) == width]
    start = next((at for at in full if _holds_data(rows[at])), None)
    if start is None:
        return _under_header(lines[full[0] :], rows[full[0]], delimiter)
    # Details of an export, such as "Rows,24", may be as wide as the table below them.
    headers = [at for at in full[:12] if all(f.strip() and not is_value(f) for f in rows[at][1:])]
    headers = [at for at in headers if not is_value(rows[at][0]) and not _are_units(rows[at])]
    headers = [at for at in headers if at < start or not is_value(rows[start][0])]
    if headers and len(rows[headers[-1]]) > 1:
        return _under_header(lines[headers[-1] :], rows[headers[-1]], delimiter)
    if start and abs(len(rows[start - 1]) - width) <= 1 < sum(map(bool, rows[start - 1])):
        preview = _under_header(lines[start - 1 :], rows[start - 1], delimiter)
        if not any(map(is_value, preview.names)) and len(preview.names) >= width:
            return preview
    while start and any(map(is_value, rows[start - 1][:1])):
        start -= 1  # a malformed first row is data to be reported, not a title
    return TablePreview(delimiter, lines[start][0], [], rows[start:])


def _first_lines(source: Source) -> list[tuple[int, str]]:
    head = source.head
    numbered = (
        (number, line)
        for number, line in records(head if len(head) > 2**16 else head + "\n")
        if line.strip(' \t,;|"') and not re.fullmatch(r'"?sep=."?\s*', line)
    )
    return list(islice(numbered, 2 * MAX_TITLE_LINES)) or [(1, head.partition("\n")[0] or " ")]


def _is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #N/A, is data to be reported."""
    return line.lstrip().startswith(COMMENTS) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def _shares_delimiter(lines: list[tuple[int, str]]) -> bool:
    """Whether a header and the row below have as many commas, semicolons or bars as each other."""
    widths = ({len(split_line(line, mark)) for _, line in lines} for mark in ",;|")
    return any(len(counts) == 1 and counts != {1} for counts in widths)


def _delimiters(source: Source, options: TableOptions) -> tuple[str, ...]:
    declared = re.match(r'"?sep=([,;|\t])', source.head)
    chosen = source.delimiter or options.delimiter or (declared[1] if declared else None)
    return (chosen,) if chosen else _DELIMITERS


def _modal_width(rows: Sample) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_value, row[:20])))
    widths = widths or Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width))


def _regularity(rows: Sample) -> int:
    """2 if most rows have one width and hold values, 1 if some do, else 0."""
    width = _modal_width(rows)
    regular = sum(len(row) == width and _holds_data(row) for row in rows)
    with_digits = sum(bool(re.search(r"\d", "".join(row))) for row in rows)
    return 0 if width < 2 else 1 + (2 * regular > with_digits)


def _holds_data(row: list[str]) -> bool:
    return any(map(is_value, row[:50]))


def _are_units(row: list[str]) -> bool:
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|-*", text.strip()) for text in row)
    known = any(word in UNITS for text in row for word in words(text)) or "°" in "".join(row)
    return not re.search(r"\d", "".join(row)) and (bracketed or known)


def _under_header(lines: list[tuple[int, str]], names: list[str], delimiter: str) -> TablePreview:
    """The table whose header is the first of `lines`."""
    names = [name.strip() for name in names]
    below = [(number, line) for number, line in lines[1:] if not line.startswith(COMMENTS)]
    sample = [split_line(line, delimiter) for _, line in below]
    first_line = _line_after(*lines[0])
    if sample and len(sample[0]) == len(names) and _are_units(sample[0]):
        names = [f"{name} ({unit})" for name, unit in zip(names, sample.pop(0), strict=True)]
        first_line = _line_after(*below[0])
    # R writes the row numbers without a name above them.
    if sample and all(len(row) == len(names) + 1 for row in sample):
        index = [row[0].strip() for row in sample]
        if index in ([str(n + base) for n in range(len(index))] for base in (0, 1)):
            names = ["", *names] if any(row[-1].strip() for row in sample) else names
    return TablePreview(delimiter, first_line, names, sample)


def _line_after(number: int, record: str) -> int:
    return number + record.count("\n") + 1


def _is_header(preview: TablePreview) -> bool:
    """Distinguish a header from a title that happens to mention the columns."""
    rows = preview.sample
    if sum(map(is_value, preview.names[:50])) * 2 > len(preview.names):
        return False
    if not rows:
        return True
    if preview.delimiter == " ":
        return len(rows[0]) >= len(preview.names) and _holds_data(rows[0])
    repeated = len(rows[0]) > 1 and not re.search(r"\d", "".join(rows[0]))
    named_again = repeated and len(candidates(rows[0], ("lat", "lon", "x", "y", "time"))) > 0
    return not named_again and any(len(row) > 1 for row in rows)


def _overridden_columns(
    source: Source, schema: Schema, options: TableOptions, names: list[str], width: int
) -> dict[str, int]:
    overrides = {}
    for role, column in (options.columns or {}).items():
        if role not in schema.roles:
            raise source.error(f"columns has {role}, but may have {', '.join(schema.roles)}.")
        if isinstance(column, int):
            if not 1 <= column <= width:
                raise source.error(f"columns has {role}={column}, but they run from 1 to {width}.")
            overrides[role] = column - 1
            continue
        matches = [at for at, name in enumerate(names) if words(name) == words(column)]
        if not matches:
            known = ", ".join(map(quoted, names[:20])) or "unnamed, so give a number"
            raise source.error(f"there is no column {quoted(column)}. The columns are {known}.")
        overrides[role] = names.index(column) if column in names else matches[0]
    if len(set(overrides.values())) < len(overrides):
        raise source.error("columns gives one column two roles.")
    return overrides
