"""A recurrent network for `scpa` that forecasts its rivals' loads, and best-responds to them."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from slice_env.agents.layers import hidden_layers, zero_initialised
from slice_env.agents.pooling import LOG_ZERO
from slice_env.agents.recurrent import Stateful
from slice_env.agents.scpa.response_inputs import CellInputs, History
from slice_env.envs.core import Core
from slice_env.envs.exponents import MAX_EXPONENT, action_of
from slice_env.envs.observation import ObservationLayout

_MIN_FORECAST, _MAX_FORECAST = -25.0, 10.0  # as logs, relative to the slice's unit of load


class ScpaResponseNetwork(Stateful):
    """A GRU with a state for each cell, whose outputs adjust the inputs of an exact best response.

    The split within a cell and the dependence on α come from the game's mathematics, so they hold
    outside the ranges of training. Untrained, it best-responds to the last loads, with a floor.

    With `fixed_layout` it also learns an embedding of each cell, and a weight for each pair of
    cells with which their states mix. So it can follow load that moves between neighbours.
    """

    def __init__(
        self, core: Core, layout: ObservationLayout, hidden_size: int, fixed_layout: bool
    ) -> None:
        super().__init__()
        self.layout, self.cells, self.fixed_layout = layout, layout.roles.cells, fixed_layout
        self.embed = nn.Linear(CellInputs.INPUTS, hidden_size)
        self.cell = nn.Linear(hidden_size, hidden_size)
        self.slice = nn.Linear(hidden_size, hidden_size, bias=False)
        if fixed_layout:
            self.identity = nn.Parameter(torch.zeros(self.cells, hidden_size))
            # It is flat so that Muon, which orthogonalises matrices, leaves it to Adam.
            self.adjacency = nn.Parameter(torch.zeros(self.cells**2))
            self.neighbours = nn.Linear(hidden_size, hidden_size, bias=False)
        self.gru = nn.GRUCell(hidden_size, hidden_size)
        self.head = hidden_layers(2 * hidden_size, hidden_size)
        self.adjustments = zero_initialised(hidden_size, 7)

    def step(self, observation: Tensor, state: Tensor | None, agent: int) -> tuple[Tensor, Tensor]:
        exponent, state = self(observation, state)
        return action_of(exponent), state

    def forward(self, observation: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        """The exponent of each user's weight, and the next state. None begins an episode."""
        sizes = [self.gru.hidden_size, len(History._fields)]
        if state is None:
            state = observation.new_zeros(len(observation), self.cells, sum(sizes))
        hidden, table = state.split(sizes, dim=-1)
        view = CellInputs(self.layout.unpack(observation), self.cells)
        before = History.unstacked(table.detach())
        now = view.remember(before)

        encoded = self._encode(view.inputs(before, now), hidden, view.attention)
        hidden = self.gru(encoded.flatten(0, 1), hidden.flatten(0, 1)).view_as(encoded)
        adjustments = self.adjustments(self.head(torch.cat([encoded, hidden], dim=-1)))
        log_part = _log_parts(view, adjustments, view.excess(now))

        at = view.at
        log_users = at.active.sum(dim=1, keepdim=True).clamp(min=1).log()
        exponent = at.gather(log_part) + view.log_split - (view.log_priority - log_users)
        now = now._replace(log_bid=(log_part + view.budget.log()) * view.mask)
        state = torch.cat([hidden, now.stacked()], dim=-1)
        return (exponent * at.active).clamp(-MAX_EXPONENT, MAX_EXPONENT), state

    def _encode(self, inputs: Tensor, hidden: Tensor, attention: Tensor) -> Tensor:
        embedded = self.embed(inputs)
        embedded = silu(embedded + self.identity if self.fixed_layout else embedded)
        message = embedded + hidden
        mixed = self.cell(embedded) + self.slice(attention[:, None] @ message)
        if self.fixed_layout:
            mixed = mixed + self.neighbours(self.adjacency.view(self.cells, -1) @ message)
        return silu(mixed)


def _log_parts(view: CellInputs, adjustments: Tensor, excess: Tensor) -> Tensor:
    """The log of the fraction of the share for each cell."""
    power, gain, reversion, floor, revaluation, inertia, bias = adjustments.unbind(dim=-1)
    forecast = (view.log_rival - view.log_unit) * (1 + power / 2) + gain - reversion * excess
    forecast = forecast.logaddexp(4 * floor - 5).clamp(_MIN_FORECAST, _MAX_FORECAST)
    log_bid = view.respond(view.log_value + revaluation / view.alpha, forecast + view.log_unit)
    log_bid = log_bid + (inertia * (view.log_own - log_bid).clamp(-8, 8) + bias) / 2
    return log_bid.masked_fill(~view.occupied, LOG_ZERO).log_softmax(dim=1)
