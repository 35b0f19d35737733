"""A panel of bars, one for each slice."""

import numpy as np
from matplotlib.axes import Axes
from PIL.ImageDraw import ImageDraw

from slice_env._jit.arrays import FloatArray
from slice_env.render.fonts import pillow_font, write_name
from slice_env.render.labels import number
from slice_env.render.scales import Range, fraction_of
from slice_env.render.style import TEXT_COLOUR, colour_of, marker_of

_HALF_HEIGHT = 0.32


class Bars:
    """`size` is the font size in points."""

    def __init__(self, axes: Axes, label: str, rows: int, size: float) -> None:
        self._axes, self._rows, self._size = axes, rows, size
        axes.set(ylim=(rows - 0.4, -0.6), yticks=[], xlabel=label)
        axes.xaxis.label.set_fontsize(min(size + 1, 10))
        axes.locator_params("x", nbins=max(2, int(axes.bbox.width // 50)), steps=[1, 2, 5, 10])
        axes.xaxis.set_major_formatter("{x:zg}")
        axes.grid(axis="x")

    def name_rows(self, names: tuple[str, ...], width_px: float) -> None:
        """Write each slice's name and marker to the left, as the legend of the map."""
        axes, pixel = self._axes, 1 / self._axes.bbox.width
        beside = axes.get_yaxis_transform()
        for row, name in enumerate(names):
            (marker,) = axes.plot(-12 * pixel, row, marker_of(row), transform=beside, clip_on=False)
            marker.set(color=colour_of(row), markersize=0.65 * self._size)
            text = axes.text(-23 * pixel, row, "", transform=beside, ha="right", va="center")
            text.set_fontsize(self._size)
            write_name(text, name, width_px - 23)

    def rescale(self, within: Range) -> None:
        self._axes.set_xlim(within)

    def paint(self, draw: ImageDraw, values: FloatArray) -> None:
        """Lay the bars and their numbers over a picture of the axes."""
        axes, values = self._axes, values[: self._rows]
        box, (low, high) = axes.bbox, axes.get_xlim()
        ends = box.x0 + box.width * fraction_of(np.append(0, values), (low, high))
        rows = np.column_stack([np.zeros(self._rows), np.arange(self._rows)])
        middles = axes.figure.bbox.height - axes.transData.transform(rows)[:, 1]
        half = _HALF_HEIGHT * box.height / (self._rows + 0.2)
        font = pillow_font(self._size * axes.figure.dpi / 72)
        for row, (value, middle) in enumerate(zip(values, middles, strict=True)):
            left, right = sorted(ends[[0, row + 1]].round())
            if right > left:
                draw.rectangle((left, middle - half, right, middle + half), colour_of(row))
            draw.text((box.x1 + 6, middle), number(value), TEXT_COLOUR, font, anchor="lm")
