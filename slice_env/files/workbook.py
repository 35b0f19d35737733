"""One sheet of an Excel workbook as delimited text, so that the table reader serves it too."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from slice_env.errors import InputError
from slice_env.files.archives import MAX_UNPACKED_BYTES, Archive
from slice_env.files.columns import words
from slice_env.files.numbers import split_pair
from slice_env.files.user_file import MB, UserFile, quoted
from slice_env.files.xml_parser import XmlParser

MAX_SHEETS = 256
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14
_MAX_CELLS = 50_000_000
_MAX_CELL_LENGTH = 1000
_SAMPLE = 200
_DAY_0 = datetime(1899, 12, 31)

_Row = list[str]


def read_sheet(source: UserFile, archive: Archive) -> tuple[str, str | None, bytes]:
    """The name of the sheet, the delimiter, and UTF-8 text with a line for each row.

    A sheet with a single column may hold pasted CSV, so it has no delimiter of its own.
    """
    import openpyxl

    try:
        checked = _checked_copy(source, archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that openpyxl drops
            book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            sheet = _choose(source, book.worksheets)
            width = max(map(len, _sample(source, sheet)), default=0)
            return sheet.title, "\t" if width > 1 else None, _as_text(source, sheet, width)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a malformed part.
        raise source.error(
            f"the workbook is damaged ({quoted(str(error))}). Save it again, as .xlsx or CSV."
        ) from None


def _checked_copy(source: UserFile, archive: Archive) -> io.BytesIO:
    """An archive of the XML parts alone. openpyxl sees nothing that has not passed our limits."""
    names = [name for name in archive.names if name.lower().endswith((".xml", ".rels"))]
    names = [name for name in names if not re.match("xl/(calcChain|pivotCache|external)", name)]
    archive.check_size(names)
    copy, counts = io.BytesIO(), {"sheet": 0, "c": 0}

    def count(tag: str, _attributes: dict[str, str]) -> None:
        if tag == "row":
            counts["c"] = 0
        elif tag in counts:
            counts[tag] += 1
            if counts["sheet"] > MAX_SHEETS:
                raise source.error(f"it has more sheets than the limit of {MAX_SHEETS}.")
            if counts["c"] > _EXCEL_COLUMNS:
                raise source.error(
                    f"a row has more cells than Excel's limit of {_EXCEL_COLUMNS:,}."
                )

    with zipfile.ZipFile(copy, "w") as checked:
        for name in names:
            parser = XmlParser(source, count, part=quoted(name))
            with checked.open(name, "w") as part:
                for data in archive.chunks(name):
                    parser.feed(data)
                    part.write(data)
            parser.feed(b"", final=True)
    return copy


def _choose(source: UserFile, sheets: list[Any]) -> Any:
    """The sheet that was asked for, or else the only visible one that holds a table."""
    if (wanted := source.sheet) is not None:
        chosen = (
            [sheet for sheet in sheets if sheet.title == wanted]
            or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
            or [sheet for sheet in sheets if words(sheet.title) == words(wanted)]
        )
        if len(chosen) != 1:
            raise source.error(f"there is no sheet {quoted(wanted)}. It has {_listed(sheets)}.")
        return chosen[0]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [(sheet, rows) for sheet in visible if (rows := _sample(source, sheet))]
    if not filled:
        raise source.error("the workbook is empty.")
    chosen = [sheet for sheet, rows in filled if any(map(_is_data, rows))]
    chosen = chosen or [sheet for sheet, _ in filled]
    if len(chosen) > 1:
        raise source.error(
            f"the table could be on the sheets {_listed(chosen)}. "
            f'Say which by name or number, as in sheet = "{sheets.index(chosen[0]) + 1}" (--sheet).'
        )
    return chosen[0]


def _listed(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets[:20])


def _is_data(row: _Row) -> bool:
    """Every kind of table has two numbers or times in a row, which a sheet of notes does not."""
    values = [text for text in row if re.match(r"\W?\d|POINT", text)]
    return len(values) > 1 or (sum(map(bool, row)) > 1 and any(map(split_pair, values)))


def _sample(source: UserFile, sheet: Any) -> list[_Row]:
    return list(islice(filter(None, _rows(source, sheet)), _SAMPLE))


def _rows(source: UserFile, sheet: Any, width: int | None = None) -> Iterator[_Row]:
    """Every row from the first, without its last blank cells."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    cells = 0
    for number, values in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
        cells += len(values)
        if number > _EXCEL_ROWS or cells > _MAX_CELLS:
            raise source.error(
                f"the sheet is over the limit of {_EXCEL_ROWS:,} rows or {_MAX_CELLS:,} cells. "
                "Save it as CSV."
            )
        row = ["" if value is None else _text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _as_text(source: UserFile, sheet: Any, width: int) -> bytes:
    text = io.BytesIO()
    for row in _rows(source, sheet, width):
        if row and width > 1:
            row = ['"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in row]
            row += [""] * (width - len(row))
        text.write("\t".join(row).encode(errors="replace") + b"\n")
        if text.tell() > MAX_UNPACKED_BYTES:
            raise source.error(f"its text is over the limit of {MAX_UNPACKED_BYTES // MB} MB.")
    return text.getvalue()


def _text(value: object) -> str:
    """A cell's value, written so that it can be read in only one way."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is ambiguous
    if isinstance(value, datetime) and value.year == 1900:  # a time of day from 24:00 on
        value -= _DAY_0
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        return clock if minutes >= 0 else f"{value.total_seconds()} s"
    if isinstance(value, date | time):
        return value.isoformat()
    return " ".join(str(value)[:_MAX_CELL_LENGTH].split())
