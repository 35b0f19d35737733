"""Pooling over the users of a cell, which makes a network invariant to their number and order."""

import torch
from torch import Tensor

LOG_ZERO = -1e4
"""Stands for log 0, yet keeps gradients finite."""


def needs_fixed_shapes(tensor: Tensor) -> bool:
    """Whether a network must compute its padding too, rather than pick out the rows in use.

    An exported graph has fixed shapes, and an accelerator would have to stop and report a count.
    """
    return torch.compiler.is_compiling() or not tensor.is_cpu


class Cells:
    """Segment sums by cell. `cell` is as observed: a number over `cells`, (batch, slots)."""

    def __init__(self, cell: Tensor, active: Tensor, cells: int) -> None:
        self.shape, self.active = (len(cell), cells), active
        cell = (cell * cells).round().long()
        first = cells * torch.arange(len(cell), device=cell.device)
        self._index = (cell + first[:, None]).flatten()
        self.users = self.sum(active)
        """(batch, cells)"""

    def sum(self, values: Tensor) -> Tensor:
        """From (batch, slots, ...) to (batch, cells, ...)."""
        rows = values.flatten(0, 1)
        total = rows.new_zeros(self.shape[0] * self.shape[1], *rows.shape[1:])
        return total.index_add(0, self._index, rows).unflatten(0, self.shape)

    def mean(self, values: Tensor) -> Tensor:
        """From (batch, slots, features) to (batch, cells, features), over active users."""
        return self.sum(values * self.active[..., None]) / self.users.clamp(min=1)[..., None]

    def logsumexp(self, logs: Tensor) -> Tensor:
        """log Σ exp over each cell's active users, and `LOG_ZERO` where it has none."""
        logs = logs.masked_fill(self.active == 0, LOG_ZERO)
        top = logs.new_full((self.shape[0] * self.shape[1],), LOG_ZERO)
        top = top.scatter_reduce(0, self._index, logs.detach().flatten(), "amax").view(self.shape)
        return top + self.sum((logs - self.gather(top)).exp()).clamp(min=1).log()

    def gather(self, values: Tensor) -> Tensor:
        """Each user's entry of (batch, cells, ...), with shape (batch, slots, ...)."""
        return values.flatten(0, 1).index_select(0, self._index).unflatten(0, self.active.shape)
