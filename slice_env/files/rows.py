"""Splitting lines of text into fields."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import Any

_MAX_LINES_IN_A_FIELD = 50
_QUOTED = r'(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])'
_RECORD = re.compile(rf'((?:[^"\n]++|{_QUOTED}|")*+)\n')


def records(text: str) -> Iterator[tuple[int, str]]:
    """The complete lines of `text`, numbered from 1, and joined where a quoted field spans them."""
    number, start = 1, 0
    while record := _RECORD.match(text, start):
        lines = record[1].split("\n")
        yield from enumerate(lines if len(lines) > _MAX_LINES_IN_A_FIELD else [record[1]], number)
        number, start = number + len(lines), record.end()


def cuts_quoted_text(line: str, delimiter: str) -> bool:
    """Whether `delimiter` would split a quoted field, which another delimiter must then bound."""
    for match in re.finditer(_QUOTED, line) if '"' in line else ():
        if delimiter in match[0]:
            before = line[max(0, match.start() - 20) : match.start()].rstrip(" ")[-1:]
            after = line[match.end() : match.end() + 20].lstrip(" ")[:1]
            if {before, after} & ({",", ";", "|", "\t"} - {delimiter}):
                return True
    return False


def split_line(line: str, delimiter: str) -> list[str]:
    """The fields of one line. A space as `delimiter` stands for any run of white space."""
    if '"' in line:
        try:
            return next(_reader([line], delimiter, strict=False))
        except csv.Error:
            pass
    return line.split(None if delimiter == " " else delimiter)


def split_lines(
    lines: list[str], delimiter: str, *, more: bool
) -> Iterator[tuple[int, list[str] | None]]:
    """Each row's fields, with the index of its first line.

    A quoted field may span lines, but a quote that is not properly closed affects only its own
    line. If `more` text follows and the last row is unfinished, its fields are None.
    """
    start = 0
    while start < len(lines):
        reader = _reader((lines[at] + "\n" for at in range(start, len(lines))), delimiter, True)
        base = start
        try:
            for fields in reader:
                if base + reader.line_num - start > _MAX_LINES_IN_A_FIELD:
                    break
                yield start, fields
                start = base + reader.line_num
            else:
                return
        except csv.Error:
            if more and base + reader.line_num == len(lines) <= start + _MAX_LINES_IN_A_FIELD:
                yield start, None
                return
        yield start, split_line(lines[start], delimiter)
        start += 1


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
