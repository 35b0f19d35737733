"""A permutation-equivariant network over the rows of an observation, as in Deep Sets."""

import torch
from torch import Tensor, nn

from slice_env.agents.layers import (
    Columns,
    NormalisedInputs,
    Normaliser,
    hidden_layers,
    zero_initialised,
)
from slice_env.agents.pooling import Cells, needs_fixed_shapes
from slice_env.envs.observation import ObservationLayout


class SetNetwork(NormalisedInputs):
    """Encodes each row, adds the pooled encodings of its cell and its slice, and encodes it again.

    With several `agents`, a batch holds all agents of each copy in turn, and the pooling also runs
    over them. The layout's `roles` say which rows are padding, and which column is the cell.
    """

    def __init__(
        self, layout: ObservationLayout, hidden_size: int, outputs: int, agents: int = 1
    ) -> None:
        super().__init__()
        self.layout, self.agents, roles = layout, agents, layout.roles
        columns = enumerate(layout.columns)
        self.inputs = Columns(index for index, name in columns if name not in roles.identifiers)
        self.row_features = Normaliser(self.inputs.count)
        self.value_features = Normaliser(len(layout.values))
        self.row = nn.Linear(self.row_features.outputs, hidden_size)
        self.value = hidden_layers(self.value_features.outputs, hidden_size)
        pooled_size = min(agents, 2) * hidden_size
        self.cell = nn.Linear(pooled_size, hidden_size, bias=False) if roles.cell else None
        self.slice = hidden_layers(2 * pooled_size, hidden_size)
        self.context = nn.Linear(hidden_size, 2 * hidden_size)
        self.row_again = hidden_layers(hidden_size, hidden_size)
        self.head = zero_initialised(hidden_size, outputs)

    def fit_normalisers(self, observation: Tensor) -> None:
        table, values = self.layout.split(observation)
        self.row_features.fit(self.inputs.of(table)[self.mask(observation) > 0])
        self.value_features.fit(values)

    def mask(self, observation: Tensor) -> Tensor:
        """(batch, rows): 0 for padding, and for the rows that the game marks as not relevant."""
        column = self.layout.roles.relevant or self.layout.roles.active
        if column is None:
            return observation.new_ones(len(observation), self.layout.rows)
        table = self.layout.split(observation)[0]
        return (table[..., self.layout.columns.index(column)] > 0).float()

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        """Outputs (batch, rows, outputs), and the slice's embedding (batch, hidden_size)."""
        (table, values), mask = self.layout.split(observation), self.mask(observation)
        kept = _rows_to_compute(mask)
        if kept is not None:
            table = table.gather(1, kept[..., None].expand(-1, -1, table.shape[-1]))
            mask = mask.gather(1, kept)

        value = self.value(self.value_features(values))
        row = self.row(self.row_features(self.inputs.of(table))) + value[:, None]
        row = row.relu() * mask[..., None]
        mean = row.sum(dim=1) / mask.sum(dim=1, keepdim=True).clamp(min=1)
        slice_ = self.slice(self._with_mean_over_agents(torch.cat([mean, value], dim=-1)))
        if self.cell is not None:
            roles = self.layout.roles
            cells = Cells(table[..., self.layout.columns.index(roles.cell)], mask, roles.cells)
            row = row + cells.gather(self.cell(self._with_mean_over_agents(cells.sum(row) / 4)))
        gain, shift = self.context(slice_)[:, None].chunk(2, dim=-1)  # FiLM conditioning
        per_row = self.head(self.row_again(torch.addcmul(shift, row, 1 + gain))) * mask[..., None]

        if kept is None:
            return per_row, slice_
        output = per_row.new_zeros(len(per_row), self.layout.rows, per_row.shape[-1])
        return output.scatter(1, kept[..., None].expand_as(per_row), per_row), slice_

    def _with_mean_over_agents(self, embedding: Tensor) -> Tensor:
        if self.agents == 1:
            return embedding
        mean = embedding.unflatten(0, (-1, self.agents)).mean(dim=1)
        return torch.cat([embedding, mean.repeat_interleave(self.agents, dim=0)], dim=-1)


def _rows_to_compute(mask: Tensor) -> Tensor | None:
    """As many rows as the fullest observation has unmasked, those first. None stands for all."""
    if needs_fixed_shapes(mask) or (most := int(mask.sum(dim=1).max())) == mask.shape[1]:
        return None
    # A stable sort of booleans is a radix sort in NumPy, and several times as fast as torch's.
    return torch.from_numpy((mask == 0).numpy().argsort(axis=1, kind="stable")[:, :most])
