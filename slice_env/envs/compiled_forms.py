"""Compact forms whose encoding is compiled, since in NumPy it takes longer than the step."""

from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env._jit.compiled import inline, vector_kernel
from slice_env._jit.elementary import log
from slice_env.envs.forms import LOG_FLOOR, MAX_STANDARD, CompactForm, Unpacked
from slice_env.errors import InputError

_LOG_COLUMNS = 4


class CompiledForm(CompactForm):
    """A subclass defines `fill`, and not `entries`."""

    def fill(self, observation: Float32Array, encoded: Float32Array) -> None:
        """Write the standardised columns and values into `encoded`, and leave the features."""
        raise NotImplementedError

    def encode(self, observation: Float32Array) -> Float32Array:
        encoded = np.empty((len(observation), self.layout.size), np.float32)
        self.fill(self.for_kernel(observation), encoded)
        if self.layout.features:
            obs, views = self.full_layout.unpack(observation), self.layout.unpack(encoded)
            for name in self.layout.features:
                views[name][...] = self.cell_mean(obs, obs[name])
        return encoded

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        batch = len(obs[self.full_layout.columns[0]])
        observation = np.empty((batch, self.full_layout.size), np.float32)
        self.full_layout.write(observation, **obs)
        return self.layout.unpack(self.encode(observation).astype(float))

    def for_kernel(self, observation: np.ndarray) -> Float32Array:
        """A batch of full observations with the shape and the type that kernels rely on."""
        if observation.shape[1:] != (self.full_layout.size,):
            raise InputError(
                f"A batch of observations has shape (batch, {self.full_layout.size}), but got "
                f"shape {observation.shape}."
            )
        return np.ascontiguousarray(observation, np.float32)


class CellForm(CompiledForm):
    """From a row for each user to a row for each cell, which kernels write with `write_cells`."""

    actor = "rows"

    @property
    def full_shape(self) -> tuple[int, int, int]:
        """The rows and the columns of a full observation, and the cells."""
        return self.full_layout.rows, len(self.full_layout.columns), self.cells

    def by_cell(self, amount: np.ndarray, observation: Float32Array) -> FloatArray:
        """An action's `amount` at each cell, with the shape and the type that kernels rely on."""
        if amount.shape != (len(observation), self.cells):
            raise InputError(
                f"A batch of actions has shape {(len(observation), self.cells)}, but got shape "
                f"{amount.shape}."
            )
        return np.ascontiguousarray(amount, np.float64)


@inline
def cell_at(entry: float, cells: int) -> int:
    """The cell that an observation's `entry` names. It is a valid index, whatever the entry."""
    place = np.float64(entry) * cells + 0.5
    return int(place) if (place >= 0) & (place < cells) else 0


@inline
def clip_standard(number: float) -> float:
    return min(max(number, -MAX_STANDARD), MAX_STANDARD)


@inline
def standard_log(number: float) -> float:
    return clip_standard(np.log(np.float64(number)))


@vector_kernel
def write_cells(
    summary: FloatArray, cells: int, columns: int, width: int, encoded: Float32Array
) -> None:
    """Write one seat's rows of `width` numbers from `summary`, and then zero that.

    It holds the `columns` end to end. The first counts what is at each cell, and the next
    `_LOG_COLUMNS` go through `log_ratio`.
    """
    logs = summary[cells:]
    for place in range(_LOG_COLUMNS * cells):
        logs[place] = clip_standard(log(max(logs[place], 0.0) + LOG_FLOOR))
    for cell in range(cells):
        occupied = summary[cell] = min(summary[cell], 1.0)
        for column in range(columns):
            entry = summary[np.uint64(column * cells + cell)]
            encoded[np.uint64(cell * width + column)] = occupied * entry
    for place in range(len(summary)):
        summary[place] = 0.0
