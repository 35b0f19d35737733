"""Scenes as plain text, for a terminal or a log."""

import numpy as np
from rich.cells import cell_len

from slice_env._io.text import pluralised
from slice_env.render.labels import escape_controls, number, shortened
from slice_env.render.scales import Range, Scales, fraction_of
from slice_env.render.scene import Scene

_LEVELS = ".123456789"
_CELLS_A_LINE, _MAX_CELLS = 60, 600
_BAR, _NAME = 10, 24


def as_text(scene: Scene, scales: Scales) -> str:
    """A row for each slice, and a digit for each cell's load. Only names go beyond ASCII."""
    heading = f"Step {scene.step:,}" + f": {pluralised(len(scene.load), 'cell')}" * scene.has_map
    columns = [["slice", *(shortened(escape_controls(name), _NAME) for name in scene.agents)]]
    if len(scene.user_slice):
        heading += f", {pluralised(len(scene.user_slice), 'user')}"
        users = np.bincount(scene.user_slice, minlength=len(scene.agents))
        columns.append(["users", *(f"{count:5}" for count in users)])
    for label, values in scene.panels.items():
        columns.append([label, *(_bar(value, scales.panels[label]) for value in values)])
    rows = ["  ".join(row).rstrip() for row in zip(*map(_padded, columns), strict=True)]
    loads = _loads(scene, scales.load) if scene.has_map else []
    return "\n".join([heading, *rows, *loads, ""])


def _bar(value: float, within: Range) -> str:
    zero, end = np.rint(_BAR * fraction_of(np.array([0, value]), within)).astype(int)
    return f"[{' ' * min(zero, end) + '#' * abs(end - zero):{_BAR}}] {number(value):>7}"


def _padded(column: list[str]) -> list[str]:
    width = max(map(cell_len, column))
    return [text + " " * (width - cell_len(text)) for text in column]


def _loads(scene: Scene, within: Range) -> list[str]:
    levels = np.ceil(fraction_of(scene.load[:_MAX_CELLS], within) * (len(_LEVELS) - 1))
    digits = "".join(_LEVELS[int(level)] for level in levels)
    lines = [digits[at : at + _CELLS_A_LINE] for at in range(0, len(digits), _CELLS_A_LINE)]
    more = [f"and {len(scene.load) - len(digits):,} more"] * (len(scene.load) > len(digits))
    return [
        f"{scene.load_label} by cell, from . at {within[0]:g} to 9 at {within[1]:g}:",
        *lines,
        *more,
    ]
