"""Forms: how one seat sees and acts, as a codec over a core that always plays the full form."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.observation import ObservationLayout, Roles

if TYPE_CHECKING:
    from slice_env.envs.core import Core

__all__ = ["CompactForm", "Form"]

Unpacked = Mapping[str, FloatArray]
"""A batch of full observations by name: each column (batch, rows), and each value (batch,)."""

MAX_STANDARD = 5.0
"""A standardised number is clipped to plus or minus this."""
LOG_FLOOR = 0.05
"""What `log_ratio` adds to a ratio."""


class FullAction(np.ndarray):
    """An action in the core's own space, which an environment in any form plays as it is."""


class Form:
    """The full form, and the base of all others.

    A form is a function of one seat's full observation, and keeps no state. Its methods take
    batches: `observation` has shape (batch, size), and `action` (batch, *action_space.shape).
    """

    actor: type | str = "mlp"
    """PPO's network in this form, as in a `Game`. In the full form it is the game's."""
    takes_tensors = False
    """Whether `encode` and `decode` also run on torch's tensors, so that they can be exported."""

    def __init__(self, core: "Core") -> None:
        self.agents = core.agents
        self.full_layout = self.layout = core.observation_layout
        self.full_action_space = self.action_space = core.action_space

    @property
    def is_full(self) -> bool:
        return type(self) is Form

    def encode(self, observation: Float32Array) -> Float32Array:
        """What the seat sees, from its full `observation`."""
        return observation

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        """The full action that `action` stands for, when the seat has this full `observation`."""
        return action


class CompactForm(Form):
    """A row of standardised numbers for each cell. A subclass defines `entries`.

    A task's features join each row. If the full rows are users, they are averaged over the cell.
    """

    columns: Sequence[str]
    values: Sequence[str] = ()
    occupied: str | None = None
    """The column that is 0 at the cells where the seat has nothing to decide."""

    def __init__(self, core: "Core", cells: int) -> None:
        super().__init__(core)
        self.cells, bounds = cells, (-MAX_STANDARD, MAX_STANDARD)
        columns, values = (dict.fromkeys(names, bounds) for names in (self.columns, self.values))
        layout = ObservationLayout(cells, columns, values, roles=Roles(active=self.occupied))
        self.layout = layout.with_features(self.full_layout.features)

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        """Each column, of shape (batch, cells), and each value, of shape (batch,)."""
        raise NotImplementedError

    def encode(self, observation: Float32Array) -> Float32Array:
        obs = self.read(observation)
        entries = {
            name: np.clip(entry, -MAX_STANDARD, MAX_STANDARD)
            for name, entry in self.entries(obs).items()
        }
        if self.occupied is not None:
            entries |= {name: entries[name] * entries[self.occupied] for name in self.columns}
        entries |= {name: self.cell_mean(obs, obs[name]) for name in self.layout.features}
        encoded = np.empty((len(observation), self.layout.size), np.float32)
        self.layout.write(encoded, **entries)
        return encoded

    def read(self, observation: Float32Array) -> Unpacked:
        return self.full_layout.unpack(observation.astype(float))

    def cell_of(self, obs: Unpacked, column: str | None = None) -> IntArray:
        """(batch, rows): the cell of each full row, by default from the layout's cell column."""
        column = column or self.full_layout.roles.cell
        if column is not None:
            return np.rint(obs[column] * self.cells).astype(np.int64)
        shape = obs[self.full_layout.columns[0]].shape  # The rows are the cells, or all at one.
        return np.broadcast_to(np.arange(shape[1]) % self.cells, shape)

    def cell_sum(self, obs: Unpacked, amount: Any, cell: IntArray | None = None) -> FloatArray:
        """(batch, cells): the sum of `amount` over the active rows at each cell."""
        cell, active = self.cell_of(obs) if cell is None else cell, self.full_layout.roles.active
        weight = np.broadcast_to(amount if active is None else amount * obs[active], cell.shape)
        index = cell + self.cells * np.arange(len(cell))[:, None]
        total = np.bincount(index.ravel(), weight.ravel(), len(cell) * self.cells)
        return total.astype(np.float64, copy=False).reshape(-1, self.cells)

    def cell_mean(self, obs: Unpacked, amount: Any, cell: IntArray | None = None) -> FloatArray:
        return self.cell_sum(obs, amount, cell) / np.maximum(self.cell_sum(obs, 1.0, cell), 1)


def log_ratio(ratio: Any) -> FloatArray:
    """The standardised logarithm of a quantity over its usual size. A ratio of 0 gives about -3."""
    return np.log(np.maximum(ratio, 0) + LOG_FLOOR)
