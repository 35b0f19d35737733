"""A panel for each of the study's five comparisons."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.air.reference import BLER_TARGET
from slice_env.eval.studies.air.samples import BLOCK_ERROR, ROUND_TRIPS
from slice_env.eval.studies.findings import Row
from slice_env.render.style import TEXT_COLOUR, colour_of

_COLOURS = {"nr": colour_of(0), "lte": colour_of(2), "ideal": colour_of(1)}
_BAND: dict[str, Any] = {"color": TEXT_COLOUR, "alpha": 0.12, "lw": 0}


def column(rows: list[Row], key: str, **where: str) -> FloatArray:
    return np.array([row[key] for row in rows if where.items() <= row.items()], float)


def draw(tables: dict[str, list[Row]]) -> Figure:
    figure = Figure((13, 8), layout="constrained")
    grid = figure.subplot_mosaic("AABBCC;DDDEEE")
    painters = _testbed, _sionna, _sizes, _outer_loop, _deadlines
    for axes, paint, rows in zip(grid.values(), painters, tables.values(), strict=True):
        paint(axes, rows)
        axes.grid()
        axes.legend(fontsize=9)
    figure.suptitle(
        "The air interfaces against a testbed, Sionna, TS 38.214 and the theory of HARQ"
    )
    return figure


def _testbed(axes: Axes, rows: list[Row]) -> None:
    measured = column(rows, "testbed_mbps")
    ends = np.array([0.8 * measured.min(), 1.05 * measured.max()])
    axes.fill_between(ends, 0.92 * ends, 1.08 * ends, label="Within 8%", **_BAND)
    for air, marker in (("lte", "o"), ("ideal", "s")):
        axes.plot(measured, column(rows, f"{air}_mbps"), marker, color=_COLOURS[air], label=air)
    axes.set(xlabel="srsLTE on Colosseum (Mbit/s)", ylabel="slice-env (Mbit/s)")
    axes.set_title("A backlogged user, in each run")


def _sionna(axes: Axes, rows: list[Row]) -> None:
    sinr_db, bits = column(rows, "sinr_db"), column(rows, "sionna")
    axes.fill_between(sinr_db, 0.9 * bits, 1.1 * bits, label="Within 10%", **_BAND)
    axes.plot(sinr_db, bits, color=TEXT_COLOUR, lw=1, label="Sionna")
    for air, marker in (("nr", "o"), ("ideal", "s")):
        axes.plot(sinr_db, column(rows, air), marker, ms=3, color=_COLOURS[air], label=air)
    axes.set(xlabel="SINR (dB)", ylabel="Bits for each data element", title="Decoded bits")


def _sizes(axes: Axes, rows: list[Row]) -> None:
    sizes = column(rows, "sionna")
    ends = sizes.min(), sizes.max()
    axes.plot(ends, ends, color=TEXT_COLOUR, lw=1, label="Equal")
    axes.loglog(sizes, column(rows, "nr"), "o", ms=3, color=_COLOURS["nr"], label="nr")
    axes.set(xlabel="Sionna (bits)", ylabel="slice-env (bits)", title="Transport block sizes")
    _plain_log_labels(axes)


def _outer_loop(axes: Axes, rows: list[Row]) -> None:
    axes.axhspan(BLER_TARGET - 0.02, BLER_TARGET + 0.02, label="Within 0.02", **_BAND)
    for air, fading in product(ROUND_TRIPS, ("none", "rayleigh")):
        sinr_db, bler = (column(rows, key, air=air, fading=fading) for key in ("sinr_db", "bler"))
        style, label = ("o-", "no fading") if fading == "none" else ("s--", "fading")
        axes.plot(sinr_db, bler, style, ms=4, color=_COLOURS[air], label=f"{air}, {label}")
    axes.set(xlabel="Mean SINR (dB)", ylabel="First transmissions that fail", ylim=(0, 0.14))
    axes.set_title("The outer loop")


def _deadlines(axes: Axes, rows: list[Row]) -> None:
    labels = {"pinned": f"block error of {BLOCK_ERROR}", "adaptive": "adaptive, flat fading"}
    for air, link in product(ROUND_TRIPS, labels):
        deadline_ms, loss = (
            column(rows, key, air=air, link=link) for key in ("deadline_ms", "loss")
        )
        style: dict[str, Any] = {"ls": "-" if link == "pinned" else "--", "color": _COLOURS[air]}
        shown = np.where(loss > 0, loss, np.nan)
        axes.step(deadline_ms, shown, where="post", label=f"{air}, {labels[link]}", **style)
    axes.set(xlabel="Deadline (ms)", ylabel="Packets lost", yscale="log")
    axes.set_title("Loss against deadline")
    _plain_log_labels(axes)


def _plain_log_labels(axes: Axes) -> None:
    """The usual labels need the mathtext that our style turns off."""
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.tick_params(which="minor", labelleft=False, labelbottom=False)
