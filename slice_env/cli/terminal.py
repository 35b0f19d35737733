"""Output. Results go to standard output, and all else to standard error."""

import json
import math
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from slice_env._io.progress import Progress, heartbeat
from slice_env._io.stopping import on_exit
from slice_env._io.text import printable

if TYPE_CHECKING:
    from slice_env.eval.table import Table

_GAP = 3  # between two columns


def _safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def print_text(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_safe(text).encode(encoding, "backslashreplace").decode(encoding))


def print_error(text: str) -> None:
    print(_safe(text), file=sys.stderr)


def print_json(content: Any) -> None:
    """One line of strict JSON. Numbers that are not finite print as null."""
    print(json.dumps(plain(content), allow_nan=False), flush=True)


def plain(content: Any) -> Any:
    """`content` in Python's own types."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int) -> None:
    """Columns from `numbers_from` on are set to the right. Lines after a cell's first are dim."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        justify: Any = "right" if index >= numbers_from else "left"
        table.add_column(Text(_safe(heading)), justify=justify, overflow="fold")
    for row in rows:
        cells = (_safe(cell).partition("\n") for cell in row)
        table.add_row(*(Text.assemble(first, gap, (rest, "dim")) for first, gap, rest in cells))
    Console(width=_width()).print(table)


def print_tables(tables: Sequence["Table"]) -> None:
    """Each under its title, and in as many parts as the terminal's width needs."""
    for table in tables:
        if len(tables) > 1:
            print_text("\n" * (table is not tables[0]) + f"{table.title}.")
        names = [[*row.group, row.policy + row.suffix] for row in table.rows]
        taken = sum(min(max(map(len, column)), 32) + _GAP for column in zip(*names, strict=True))
        texts = [text for row in table.rows for cell in row.cells for text in cell]
        widest = max(map(len, [*texts, *" ".join(table.headings).split()]), default=0)
        for index, block in enumerate(table.blocks((_width() - taken) // (min(widest, 24) + _GAP))):
            rows = [
                [
                    *group,
                    row.policy + row.suffix,
                    *("\n".join(filter(None, cell)) for cell in row.cells),
                    *[row.note] * bool(row.note),
                ]
                for group, row in block.grouped()
            ]
            headings = [*block.group_headings, block.row_heading, *block.headings]
            print("\n" * bool(index), end="")
            print_table(headings, rows, numbers_from=len(block.group_headings) + 1)
        if table.notes:
            print_text("\n".join(table.notes))


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 200


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yields a function that takes the name of some work and the fraction of it that is done."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        *Progress.get_default_columns()[1:3],
        TimeElapsedColumn(),
    )
    bars = Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4
    )
    tasks: dict[str, Any] = {}
    latest = "Still working"

    def report(name: str, done: float) -> None:
        nonlocal latest
        if name not in tasks:
            bars.start()
            tasks[name] = bars.add_task(_safe(name), total=1.0)
        bars.update(tasks[name], completed=done)
        latest = f"{_safe(name)}: {done:.0%}"

    def status() -> str | None:
        """Bars appear with the first report on a terminal, and elsewhere only at the end."""
        return None if tasks and bars.console.is_terminal else latest

    # What a user's policy prints must not get into the JSON.
    stop_bars = on_exit(lambda _: bars.stop() if tasks else None)
    with stop_bars, redirect_stdout(sys.stderr), heartbeat(status):
        yield report


def showing_finished(show: Callable[[Any], None]) -> AbstractContextManager[None]:
    """If Ctrl-C or an error stops the block, `show` what it kept with `stopping.keeping`."""
    stdout = sys.stdout

    def handle(error: BaseException | None) -> None:
        if finished := getattr(error, "finished", None):
            with redirect_stdout(stdout):
                show(finished)
                stdout.flush()
        elif hasattr(error, "finished") and isinstance(error, KeyboardInterrupt | OSError):
            print_error("Nothing had finished, so there is nothing to report.")

    return on_exit(handle)


def flush_output() -> None:
    """If standard output cannot be written, raise now, and not again as the interpreter exits."""
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
