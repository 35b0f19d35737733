"""The names and bounds of the numbers in a flat observation."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, IntArray
from slice_env._jit.compiled import inline
from slice_env.checks import MAX_MAGNITUDE, integer
from slice_env.errors import InputError

__all__ = ["ObservationLayout", "Roles"]

Bounds = Mapping[str, tuple[float, float]]


class Roles(NamedTuple):
    """What some of the columns mean, so that shared code need not guess from their names."""

    active: str | None = None
    """The column that is 0 in rows of padding."""
    relevant: str | None = None
    """The column that is 0 in rows that a network may skip. By default it is `active`."""
    cell: str | None = None
    """The column that holds the number of a row's cell, divided by `cells`."""
    cells: int = 0
    identifiers: tuple[str, ...] = ()
    """The columns that only number something, so that their magnitude means nothing."""


class ObservationLayout:
    """A table with `rows` rows and the named `columns`, row after row, and then the `values`.

    `columns` and `values` map each name to its bounds, (low, high).
    """

    def __init__(
        self,
        rows: int = 0,
        columns: Bounds | None = None,
        values: Bounds | None = None,
        *,
        roles: Roles | None = None,
    ) -> None:
        self._columns, self._values = dict(columns or {}), dict(values or {})
        self.rows, self.roles = integer("rows", rows), roles or Roles()
        self.columns, self.values = tuple(self._columns), tuple(self._values)
        self.features: tuple[str, ...] = ()
        """The last columns, which a task's `features` added."""
        self.size = self.rows * len(self.columns) + len(self.values)
        for name in self._columns.keys() & self._values.keys():
            raise InputError(f"An observation has two entries called {name!r}. Rename one.")

    def __repr__(self) -> str:
        return f"ObservationLayout(rows={self.rows}, columns={self.columns}, values={self.values})"

    def split(self, observation: Any) -> tuple[Any, Any]:
        """Views with shapes (..., rows, columns) and (..., values), of an array or a tensor."""
        if observation.shape[-1:] != (self.size,):
            raise InputError(
                f"An observation has {self.size} numbers, but got shape {tuple(observation.shape)}."
            )
        end, shape = self.rows * len(self.columns), (self.rows, len(self.columns))
        table = observation[..., :end].reshape(*observation.shape[:-1], *shape)
        return table, observation[..., end:]

    def unpack(self, observation: Any) -> dict[str, Any]:
        """Each column, with shape (..., rows), and each value, with shape (...), by name."""
        table, values = self.split(observation)
        entries = {name: table[..., index] for index, name in enumerate(self.columns)}
        return entries | {name: values[..., index] for index, name in enumerate(self.values)}

    def write(self, observation: np.ndarray, /, **entries: Any) -> None:
        """Fill `observation` from every column and value by name. They broadcast as in NumPy."""
        views = self.unpack(observation)
        if entries.keys() != views.keys():
            raise InputError(f"An observation has {list(views)}, but got {list(entries)}.")
        for name, view in views.items():
            view[...] = entries[name]

    def space(self) -> Box:
        columns, values = (
            np.array(list(bounds.values()), np.float32).reshape(-1, 2)
            for bounds in (self._columns, self._values)
        )
        low, high = np.concatenate([np.tile(columns, (self.rows, 1)), values]).T
        return Box(low, high, dtype=np.float32)

    def with_features(self, names: Iterable[str]) -> "ObservationLayout":
        """This layout with further columns at the end of each row, whose range is not known."""
        added = dict.fromkeys(names, (-MAX_MAGNITUDE, MAX_MAGNITUDE))
        layout = ObservationLayout(self.rows, self._columns | added, self._values, roles=self.roles)
        layout.features = (*self.features, *added)
        return layout

    def with_values(self, names: Iterable[str]) -> "ObservationLayout":
        """This layout with further values at its end, whose range is not known."""
        added = dict.fromkeys(names, (-MAX_MAGNITUDE, MAX_MAGNITUDE))
        return ObservationLayout(self.rows, self._columns, self._values | added, roles=self.roles)

    def without_features(self) -> "ObservationLayout":
        columns = {name: self._columns[name] for name in self._columns if name not in self.features}
        return ObservationLayout(self.rows, columns, self._values, roles=self.roles)

    def indices_of(self, part: "ObservationLayout") -> IntArray:
        """The indices that select an observation of `part`, which has some of these columns."""
        table, values = self.split(np.arange(self.size))
        columns = [self.columns.index(name) for name in part.columns]
        return np.concatenate([table[:, columns].ravel(), values])


def bounds_of(entries: type[IntEnum], **highest: float) -> dict[str, tuple[float, float]]:
    """Bounds from 0 up to `highest`, in the order in which a kernel numbers these `entries`."""
    return {name: (0, highest[name]) for name in names_of(entries)}


def names_of(entries: type[IntEnum]) -> tuple[str, ...]:
    return tuple(entry.name.lower() for entry in entries)


@inline
def split_observation(
    observation: Float32Array, rows: int, columns: int
) -> tuple[Float32Array, Float32Array]:
    """`ObservationLayout.split` for kernels, of one agent's observation."""
    return observation[: rows * columns].reshape(rows, columns), observation[rows * columns :]
