"""The names and bounds of the numbers in a flat observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env.errors import InputError

Bounds = Mapping[str, tuple[float, float]]


class ObservationLayout:
    """A table with `rows` rows and the named `columns`, row after row, and then the `values`."""

    def __init__(self, rows: int, columns: Bounds, values: Bounds) -> None:
        self.rows, self.columns, self.values = rows, tuple(columns), tuple(values)
        self.size = rows * len(columns) + len(values)
        self._bounds = list(columns.values()), list(values.values())

    def __repr__(self) -> str:
        return f"ObservationLayout(rows={self.rows}, columns={self.columns}, values={self.values})"

    def split(self, observation: Any) -> tuple[Any, Any]:
        """Views with shapes (..., rows, columns) and (..., values), of an array or a tensor."""
        if observation.shape[-1:] != (self.size,):
            raise InputError(
                f"An observation has {self.size} numbers, but got shape {tuple(observation.shape)}."
            )
        end = self.rows * len(self.columns)
        table = observation[..., :end].reshape(*observation.shape[:-1], self.rows, -1)
        return table, observation[..., end:]

    def unpack(self, observation: Any) -> dict[str, Any]:
        """Each column, with shape (..., rows), and each value, with shape (...), by name."""
        table, values = self.split(observation)
        named = {name: table[..., index] for index, name in enumerate(self.columns)}
        return named | {name: values[..., index] for index, name in enumerate(self.values)}

    def space(self) -> Box:
        columns, values = (np.array(pairs, np.float32).reshape(-1, 2) for pairs in self._bounds)
        low, high = np.concatenate([np.tile(columns, (self.rows, 1)), values]).T
        return Box(low, high, dtype=np.float32)
