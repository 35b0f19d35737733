"""`table.tex`: the tables of scores for a paper. They need the package booktabs alone."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from slice_env._io.writing import write_atomically
from slice_env.eval.table import Row, Table
from slice_env.render.labels import escape_controls

TABLE_FILE = "table.tex"

# The sizes are counted in characters of the small font, for a text that is 345 pt wide.
_LINE, _GAP, _INTERVAL_SCALE = 80, 2, 0.85
_MAX_NAME, _MAX_GROUP, _MAX_HEADING = 22, 18, 12
_MAX_LINES = 38  # of a table, so that it fits on a page
_MAX_WAITING_FLOATS = 12

_PREAMBLE = r"""% Written by slice-env. Load \usepackage{booktabs}, and then \input this file.
% XeLaTeX and LuaLaTeX set a character of another script, and pdfLaTeX its code.
\ifdefined\Umathcode\providecommand\sliceenvchar[2]{#1}%
\else\providecommand\sliceenvchar[2]{[U+#2]}\fi
% With graphicx, a table that is still too wide for the text is scaled to fit.
\providecommand\sliceenvfit[1]{\sbox0{#1}\makebox[\textwidth]{\ifdim\wd0>\textwidth
\ifdefined\resizebox\resizebox{\textwidth}{!}{\usebox0}\else\usebox0\fi\else\usebox0\fi}}
"""
_SPECIAL = {character: "\\" + character for character in "#%&_{}"} | {
    "$": r"{\char36}",  # LaTeX's own may come from a bitmap font.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def write_tables(path: Path, tables: Sequence[Table]) -> None:
    floats = []
    for table in tables:
        width = max((_width_of_column(table, at) for at in range(len(table.headings))), default=1)
        room = _LINE - sum(names + _GAP for names in _widths_of_names(table))
        blocks = table.blocks(max(int(room / width), 2))
        parts = [page for block in blocks for page in _pages(block)]
        size = "small" if room >= width * len(blocks[0].headings) else "scriptsize"
        floats += [_float(part, size, is_first=part is parts[0]) for part in parts]
    for at in range(_MAX_WAITING_FLOATS, len(floats), _MAX_WAITING_FLOATS):
        floats[at] = "\\clearpage\n" + floats[at]
    write_atomically(path, "\n".join([_PREAMBLE, *floats]))


def escaped(text: str) -> str:
    """`text` as LaTeX that prints it, and does nothing else."""
    characters = map(_character, unicodedata.normalize("NFC", escape_controls(text)))
    return re.sub("-(?=-)", "-{}", "".join(characters))  # Two hyphens would make a dash.


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"\\sliceenvchar{{{character}}}{{{ord(character):04X}}}"


def _width_of_column(table: Table, column: int) -> float:
    cells = [row.cells[column] for row in table.rows if row.cells]
    widths = [max(len(mean), _INTERVAL_SCALE * len(interval)) for mean, interval in cells]
    return max([*map(len, _wrapped(table.headings[column], _MAX_HEADING)), *widths]) + _GAP


def _widths_of_names(table: Table) -> list[int]:
    """Of the groups' columns, and then of the policy's."""
    groups = zip(table.group_headings, *(row.group for row in table.rows), strict=True)
    policy = max(len(row.policy + row.suffix) for row in table.rows)
    return [*(min(max(map(len, names)), _MAX_GROUP) for names in groups), min(policy, _MAX_NAME)]


def _wrapped(text: str, width: int) -> list[str]:
    """Lines that break at a space, or else after the dot, slash or the like in a long name."""
    lines = [""]
    for word in re.findall(r"[^ ./_:-]*[ ./_:-]?", escape_controls(text)):
        if _printed_length(lines[-1] + word.rstrip()) > width:
            lines += textwrap.wrap(word, width + 4, drop_whitespace=False)
        else:
            lines[-1] += word
    return [line.strip() for line in lines if line.strip()]


def _printed_length(text: str) -> int:
    return len(text) + len("[U+000]") * escaped(text).count(r"\sliceenvchar")


def _pages(table: Table) -> Iterator[Table]:
    rows, lines = list[Row](), 0
    for row in table.rows:
        names = [_wrapped(row.policy + row.suffix, _MAX_NAME), row.note.split()[::4]]
        height = max(2, *map(len, names))
        if rows and lines + height > _MAX_LINES - 8 * (row.group != rows[-1].group):
            yield replace(table, rows=rows)
            rows, lines = [], 0
        rows.append(row)
        lines += height
    yield replace(table, rows=rows)


def _float(table: Table, size: str, is_first: bool) -> str:
    names, scores = len(table.group_headings) + 1, max(len(table.headings), 1)
    headings = [_stack(_wrapped(name, _MAX_GROUP), "bl") for name in table.group_headings]
    headings += [
        table.row_heading,
        *(_stack(_wrapped(h, _MAX_HEADING), "br") for h in table.headings),
    ]
    lines = [r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]
    for index, (group, row) in enumerate(table.grouped()):
        lines += [r"\addlinespace"] * (index > 0 and any(group))
        cells = [_stack(_wrapped(name, _MAX_GROUP), "tl") for name in group]
        cells.append(_stack(_wrapped(row.policy + row.suffix, _MAX_NAME), "tl"))
        cells += [_score(mean, interval) for mean, interval in row.cells]
        if row.note:
            note = _stack(_wrapped(row.note, 12 * scores), "tl")
            cells.append(rf"\multicolumn{{{scores}}}{{l}}{{{note}}}")
        lines.append(" & ".join(cells) + r" \\")
    notes = [note.partition(" Run `")[0] for note in table.notes]  # Commands are not for a paper.
    caption = " ".join([f"{table.title}.", *notes]) if is_first else f"{table.title} (continued)."
    return "\n".join(
        [
            r"\begin{table*}[tbp]",
            rf"\centering\{size}\setlength{{\tabcolsep}}{{4pt}}",
            rf"\caption{{{escaped(caption)}}}",
            r"\sliceenvfit{%",
            rf"\begin{{tabular}}{{{'l' * names}{'r' * scores}}}",
            *lines,
            r"\bottomrule",
            r"\end{tabular}}",
            "\\end{table*}\n",
        ]
    )


def _score(mean: str, interval: str) -> str:
    mean, interval = (
        re.sub(r"(?<!e)-(?=\d)", "$-$", text).replace("%", r"\%") for text in (mean, interval)
    )
    return _tabular([mean, rf"\scriptsize {interval}"], "tr") if interval else mean


def _stack(lines: Sequence[str], alignment: str) -> str:
    return _tabular(list(map(escaped, lines)), alignment)


def _tabular(lines: Sequence[str], alignment: str) -> str:
    """Lines above each other in one cell. `alignment` is t or b, and then l or r."""
    if len(lines) < 2:
        return "".join(lines)
    body = r"\\".join(lines)
    return rf"\begin{{tabular}}[{alignment[0]}]{{@{{}}{alignment[1]}@{{}}}}{body}\end{{tabular}}"
