"""A chart is drawn once, at a paper's column width, and saved for the page and as a PDF."""

import base64
import io
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from slice_env._io.writing import write_atomically
from slice_env.eval.driver import FIGURES_FOLDER, PDF_CREATOR
from slice_env.render.fonts import drawable
from slice_env.render.style import plot_style

WIDTH_IN = 3.5
"""Of a column in IEEE's journals."""
_LINE_IN, _LEGEND_CHARACTERS, _HANDLE_CHARACTERS = 0.135, 56, 8
_SERIF, _SERIF_SCALE = "STIXGeneral", 1.12
_PAPER: Any = {
    "font.size": 8,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # Publishers refuse Matplotlib's default, Type 3.
}

Legend = Mapping[str, Mapping[str, Any]]
"""By its label, the keywords of each line."""


@dataclass(frozen=True)
class Chart:
    title: str
    image: str
    """A data URL. The page sets the title and the legend as text beside it."""
    policies: tuple[str, ...]
    name: str
    """For its file."""
    pdf: bytes


@contextmanager
def paper_style() -> Iterator[None]:
    with plot_style(), matplotlib.rc_context(_PAPER):
        yield


def new_axes(along: str, up: str) -> Axes:
    """Margins are fixed because fitting them would take most of the report's time."""
    along_lines, up_lines = textwrap.wrap(along, 46), textwrap.wrap(up, 33)
    left, bottom = 0.54 + _LINE_IN * len(up_lines), 0.25 + _LINE_IN * len(along_lines)
    height = bottom + 2.08
    box = left / WIDTH_IN, bottom / height, 1 - (left + 0.14) / WIDTH_IN, 2 / height
    axes = Figure((WIDTH_IN, height)).add_axes(box)
    write_lines(axes.xaxis.label, along_lines)
    write_lines(axes.yaxis.label, up_lines)
    axes.grid()
    return axes


def write_lines(text: Text, lines: Iterable[str]) -> None:
    """A user's words, whole, in fonts that have their characters."""
    drawn = [drawable(line) for line in lines]
    text.set_text("\n".join(line for line, _ in drawn))
    if drawn:
        text.set_fontfamily(list(dict.fromkeys(name for _, names in drawn for name in names)))


def as_image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def chart_of(
    figure: Any,
    name: str,
    title: str,
    legend: Legend,
    policies: Iterable[str] = (),
    heading: str = "",
) -> Chart:
    """The PDF also has the `heading` above it, and the legend below."""
    image = as_image(figure)
    return Chart(title, image, tuple(policies), name, as_pdf(figure, legend, heading))


def as_pdf(figure: Figure, legend: Legend, heading: str = "") -> bytes:
    (width, height), below = figure.get_size_inches(), 0.0
    lines = textwrap.wrap(heading, 48)
    if lines:
        write_lines(figure.text(0.5, 1, "", ha="center", va="bottom"), lines)
    _set_in_serif(figure.findobj(Text))
    if legend:
        below = _add_legend(figure, legend)
    buffer, above = io.BytesIO(), 1.25 * _LINE_IN * len(lines)
    metadata = {"Creator": PDF_CREATOR, "CreationDate": None}
    page = Bbox([[0, -below], [width, height + above]])
    figure.savefig(buffer, format="pdf", dpi=300, bbox_inches=page, metadata=metadata)
    return buffer.getvalue()


def write_figures(folder: Path, charts: Iterable[Chart]) -> None:
    """Into `folder`/figures, under names that any file system and LaTeX take."""
    taken = set[str]()
    for index, chart in enumerate(charts):
        name = re.sub(r"[^a-z0-9_]+", "-", chart.name.lower())[:80].strip("-")
        name += f"-{index}" * (name in taken)
        taken.add(name)
        write_atomically(folder / FIGURES_FOLDER / f"{name}.pdf", chart.pdf)


def _set_in_serif(texts: Iterable[Text]) -> None:
    """STIX matches the Times of most papers, and is embedded three times as fast as DejaVu."""
    for text in texts:
        text.set(
            family=[_SERIF, *text.get_fontfamily()], size=_SERIF_SCALE * float(text.get_fontsize())
        )


def _add_legend(figure: Figure, legend: Legend) -> float:
    """Returns the inches that it takes below the figure."""
    room = _LEGEND_CHARACTERS - _HANDLE_CHARACTERS
    # An escaped character is as wide as six.
    widths = [len(drawable(label)[0]) for label in legend]
    columns = min(max(_LEGEND_CHARACTERS // (max(widths) + _HANDLE_CHARACTERS), 1), len(legend))
    box = figure.legend(
        [Line2D([], [], **style) for style in legend.values()],
        ["."] * len(legend),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=columns,
        frameon=False,
        handlelength=3.6,
        borderaxespad=0,
        columnspacing=1.2,
        labelspacing=0.35,
    )
    renderer = FigureCanvasAgg(figure).get_renderer()
    while True:
        for text, label in zip(box.get_texts(), legend, strict=True):
            write_lines(text, textwrap.wrap(label, room))
            text.set_fontsize(_PAPER["legend.fontsize"])
        _set_in_serif(box.get_texts())
        extent = box.get_window_extent(renderer)
        if extent.width <= figure.bbox.width or room < 8:
            return float(extent.height / figure.dpi)
        room = int(0.9 * room)
