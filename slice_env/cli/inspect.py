"""`slice-env inspect`: how a file was parsed, and which of its rows were skipped."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slice_env._io.text import pluralised
from slice_env.cli.terminal import print_error, print_json, print_text

if TYPE_CHECKING:
    from slice_env.files.survey import Survey

_COMMAND_ARGUMENTS = ("file", "as_json", "draw", "kind")
"""The command's own arguments. The others are the readers' options, under the same names."""
_MAX_NETWORKS_SHOWN = 30


class FileKind(StrEnum):
    cells = "cells"
    trace = "trace"
    load = "load"
    capture = "capture"
    log = "log"


def _option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def inspect(
    file: Annotated[
        Path, typer.Argument(help="A file, or a folder with one trace or log for each user.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    draw: Annotated[Path | None, typer.Option(help="Draw it to a .png, .svg or .pdf.")] = None,
    kind: Annotated[FileKind | None, _option("What the file is.")] = None,
    columns: Annotated[
        str | None, _option("Column roles: lat=Y,lon=3 or user,time,lat-lon.")
    ] = None,
    units: Annotated[str | None, _option("The unit of x and y.", "metres|degrees")] = None,
    date_order: Annotated[str | None, _option("For 01/02/2024.", "day-first|month-first")] = None,
    time_unit: Annotated[
        str | None, _option("For times that are numbers.", "ns|us|ms|s|min|h|d")
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", "point|comma")] = None,
    delimiter: Annotated[str | None, _option("comma, semicolon, tab, space or |.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1251.")] = None,
    sheet: Annotated[str | None, _option("Of a workbook: its name, or number from 1.")] = None,
    repeats: Annotated[str | None, _option("Of a load's rows at one time.", "mean|sum")] = None,
    format: Annotated[str | None, _option("Of a trace: table, bonnmotion, ns-2 or sumo.")] = None,
    dimensions: Annotated[int | None, _option("Of BonnMotion's waypoints.", "2|3")] = None,
    max_gap_s: Annotated[float | None, _option("A user is absent in longer gaps.")] = None,
    radio: Annotated[str | None, _option("Take only such cells: LTE,NR.")] = None,
    operator: Annotated[str | None, _option("Take only these: names, or 310-260.")] = None,
    box: Annotated[str | None, _option("Take only cells in this box.", "S,W,N,E")] = None,
    centre: Annotated[
        str | None, _option("Take cells around here.", "LAT,LON", "--centre", "--center")
    ] = None,
    count: Annotated[int | None, _option("How many cells to take (57).")] = None,
    networks: Annotated[
        str | None, _option("Take one network, or all together.", "one|all")
    ] = None,
    destination: Annotated[str | None, _option("Take only packets to these addresses.")] = None,
) -> None:
    """Say what a map, trace, load profile, capture or testbed log holds, and what was skipped."""
    options = {
        key: value
        for key, value in locals().items()
        if value is not None and key not in _COMMAND_ARGUMENTS
    }
    from slice_env.files.survey import survey

    if draw:
        from slice_env.render.saving import check_picture
        from slice_env.render.survey import draw_survey

        check_picture(draw)
    summary = survey(file, options, kind.value if kind else None)
    if draw:
        draw_survey(summary, draw)
    if as_json:
        print_json(
            {"kind": summary.kind, **summary.figures, "skipped": summary.ledger.skipped_count}
        )
    else:
        print_text(_description(summary))
    for remark in summary.ledger.remarks() + ([f"Drawn to {draw}."] if draw else []):
        (print_error if as_json else print_text)(remark)


def _description(summary: "Survey") -> str:
    facts = {
        **summary.ledger.understood,
        "skipped": pluralised(summary.ledger.skipped_count, "row"),
    }
    lines = [f"  {name:<9} {fact}" for name, fact in facts.items()]
    if networks := summary.figures.get("networks"):
        lines.append(f"  {'networks':<9} {len(networks):,}")
        lines += [
            f"    {network['radio'] or '-':<7} {network['operator'] or '-':<16} "
            + pluralised(network["count"], "cell")
            for network in networks[:_MAX_NETWORKS_SHOWN]
        ]
        lines += ["    and more, which --json lists"] * (len(networks) > _MAX_NETWORKS_SHOWN)
    return "\n".join([f"{summary.ledger.name}: {summary.headline}", *lines])
