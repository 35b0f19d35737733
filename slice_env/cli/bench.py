"""`slice-env bench`."""

import importlib
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from slice_env._io.stopping import keeping
from slice_env.cli import options
from slice_env.cli.terminal import (
    print_error,
    print_json,
    print_table,
    progress_bars,
    showing_finished,
)
from slice_env.errors import InputError
from slice_env.eval.bench import PARTS

if TYPE_CHECKING:
    from slice_env.eval.bench.timing import Row

_UNITS = {
    "s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")),
    "B": ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")),
}


def bench(
    parts: Annotated[
        list[str] | None, Argument(help=f"Of: {', '.join(PARTS)}. [default: all]")
    ] = None,
    json: options.Json = False,
) -> None:
    """Measure speed and memory, each beside its reference, in one run."""
    for part in parts or ():
        if part not in PARTS:
            raise InputError(
                f"The benchmark has no part {part!r}. Choose from: {', '.join(PARTS)}."
            )
    chosen, rows = parts or PARTS, list["Row"]()
    show = partial(_print_rows, json=json)
    with showing_finished(show), keeping(lambda: rows), progress_bars() as progress:
        for done, part in enumerate(chosen):
            progress("Measuring", done / len(chosen))
            try:
                rows.extend(importlib.import_module(f"slice_env.eval.bench.{part}").rows())
            except ModuleNotFoundError as error:
                print_error(
                    f"Some of {part} is left out: it needs {error.name}, of the extra `bench`."
                )
        progress("Measuring", 1.0)
    show(rows)


def _print_rows(rows: list["Row"], json: bool) -> None:
    if json:
        print_json([asdict(row) | {"ratio": row.ratio, "holds": row.holds} for row in rows])
    else:
        headings = "work", "reference", "ours", "theirs", "ratio", "target", "holds"
        print_table(headings, map(_cells, rows), numbers_from=2)


def _cells(row: "Row") -> list[str]:
    ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
    target = f"{row.target:,g}× faster" if row.goal == "faster" else f"at most {row.target:g}×"
    amounts = (_amount(value, row.unit) for value in (row.measured, row.reference))
    return [row.work, row.against, *amounts, f"{ratio}×", target, "yes" if row.holds else "NO"]


def _amount(value: float, unit: str) -> str:
    scale, name = next(
        (step for step in _UNITS[unit] if value >= 0.9995 * step[0]), _UNITS[unit][-1]
    )
    return f"{value / scale:.3g} {name}"
