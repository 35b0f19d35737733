"""A recurrent policy: a GRU whose state joins the observation of any other network."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from slice_env.agents.layers import Columns, Normaliser, fit_normalisers
from slice_env.agents.pooling import Cells
from slice_env.envs.observation import ObservationLayout

MemoryPer = Literal["cell", "row"]
MAX_MEMORY_SIZE = 1024


class Memory(nn.Module):
    """One GRU, with a hidden state for each cell or each row, which it adds to the rows as columns.

    Users come, go and change cells, so a state for each cell is what can follow a load. Where rows
    have no cell, each row has a state. An observation without rows has one, and gets it as values.
    """

    def __init__(self, layout: ObservationLayout, size: int, per: MemoryPer = "cell") -> None:
        super().__init__()
        names, roles = [f"memory_{index}" for index in range(size)], layout.roles
        self.base = layout  # without the memory
        self.layout = layout.with_features(names) if layout.rows else layout.with_values(names)
        self._per_cell = per != "row" and roles.cell is not None
        columns = enumerate(layout.columns)
        self._inputs = Columns(index for index, name in columns if name not in roles.identifiers)
        self.rows, self.values = Normaliser(self._inputs.count), Normaliser(len(layout.values))
        self.gru = nn.GRUCell(self.rows.outputs + self.values.outputs + 1, size)

    def forward(self, observation: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        """The extended observation, and the next state. A state of None begins an episode."""
        (table, values), active = self.base.split(observation), self._active(observation)
        rows, count = self.rows(self._inputs.of(table)) * active[..., None], active
        if not self.base.rows:
            rows, count = rows.sum(dim=1, keepdim=True), values.new_ones(len(values), 1)
        elif self._per_cell:
            roles = self.base.roles
            cells = Cells(self.base.unpack(observation)[str(roles.cell)], active, roles.cells)
            rows, count = cells.mean(rows), cells.users
        shared = self.values(values)[:, None].expand(-1, rows.shape[1], -1)
        inputs = torch.cat([rows, shared, count.log1p()[..., None]], dim=-1)
        state = self.gru(inputs.flatten(0, 1), None if state is None else state.flatten(0, 1))
        state = state.unflatten(0, inputs.shape[:2])
        if self._per_cell:
            return self._extended(observation, cells.gather(state)), state
        state = state * count[..., None]  # An empty slot forgets its user.
        return self._extended(observation, state), state

    def unroll(self, extended: Tensor, state: Tensor | None) -> Tensor:
        """Compute the memory of `extended`, (steps, batch, size), anew and with gradients."""
        steps = []
        for observation in extended:
            observation, state = self(self.without_memory(observation), state)
            steps.append(observation)
        return torch.stack(steps)

    def without_memory(self, extended: Tensor) -> Tensor:
        table, values = self.layout.split(extended)
        columns = table[..., : len(self.base.columns)].flatten(-2)
        return torch.cat([columns, values[..., : len(self.base.values)]], dim=-1)

    def fit(self, observation: Tensor, generator: torch.Generator) -> Tensor:
        """Fit the normalisers. Returns `observation` with states that span the GRU's range."""
        table, values = self.base.split(observation)
        self.rows.fit(self._inputs.of(table)[self._active(observation) > 0])
        self.values.fit(values)
        shape = len(observation), max(self.base.rows, 1), self.gru.hidden_size
        state = 2 * torch.rand(shape, generator=generator) - 1
        return self._extended(observation, state.to(observation.device))

    def _active(self, observation: Tensor) -> Tensor:
        if self.base.roles.active is None:
            return observation.new_ones(len(observation), self.base.rows)
        return self.base.unpack(observation)[self.base.roles.active]

    def _extended(self, observation: Tensor, state: Tensor) -> Tensor:
        """The state enters through exp, since a `Normaliser` also takes logarithms."""
        if not self.base.rows:
            return torch.cat([observation, state[:, 0].exp()], dim=-1)
        table, values = self.base.split(observation)
        columns = state.exp() * self._active(observation)[..., None]
        return torch.cat([torch.cat([table, columns], dim=-1).flatten(1), values], dim=-1)


class Stateful(nn.Module):
    """A network that carries a state through an episode. A subclass defines `step`."""

    _state: Any = None
    _batch = 0

    def step(self, observation: Tensor, state: Any, agent: int) -> tuple[Tensor, Any]:
        """The actions, and the next state. A state of None begins an episode."""
        raise NotImplementedError

    def reset(self) -> None:
        self._state = None

    def act(self, observation: Tensor, agent: int) -> Tensor:
        """Row i must belong to the same copy throughout an episode."""
        if self._batch != len(observation):
            self._state, self._batch = None, len(observation)
        action, self._state = self.step(observation, self._state, agent)
        return action


class Recurrent(Stateful):
    """The network `inner`, on observations that a `Memory` extends."""

    def __init__(self, memory: Memory, inner: Any) -> None:
        super().__init__()
        self.memory, self.inner = memory, inner

    def step(self, observation: Tensor, state: Tensor | None, agent: int) -> tuple[Tensor, Tensor]:
        extended, next_state = self.memory(observation, state)
        return self.inner.act(extended, agent), next_state


def split_network(network: Any) -> tuple[Memory | None, Any]:
    """The memory of a network, if it has one, and the part that acts."""
    return (network.memory, network.inner) if isinstance(network, Recurrent) else (None, network)


def fit_all(
    memory: Memory | None,
    networks: list[nn.Module],
    observation: Tensor,
    generator: torch.Generator,
) -> None:
    """Fit all normalisers to a batch of observations without the memory."""
    extended = observation if memory is None else memory.fit(observation, generator)
    for network in networks:
        fit_normalisers(network, extended)
