"""The network that plays `scpa`: from a slice's observation to the weights of its users."""

import math

import torch
from torch import Tensor, nn

from slice_env.agents.layers import NormalisedInputs, Normaliser, hidden_layers, zero_initialised
from slice_env.agents.pooling import LOG_ZERO, Cells, needs_fixed_shapes
from slice_env.envs.core import Core
from slice_env.envs.exponents import MAX_EXPONENT, action_of
from slice_env.envs.observation import ObservationLayout

_MIN_LOAD = 1e-9  # Loads below this are as good as none.
_MOSTLY = 0.8  # With this part of the cells occupied, picking them out costs more than it saves.


class ScpaBiddingNetwork(NormalisedInputs):
    """One set of parameters for any slice, with any number of users on any number of cells.

    A first MLP splits each cell among the slice's users there. A second encodes each cell, and a
    third, which also sees the second's output pooled over all cells, bids for it. Good weights
    follow power laws over many decades, so the MLPs output the exponents of a few inputs, rather
    than the weights themselves. Untrained, the network splits the share by priority.

    A task's `features` are further inputs: of the first MLP, and as cell means of the second.

    Under the game's reward, the best exponents within a cell depend on α alone. So in a `lean`
    network the first MLP runs once for the slice, and not for each user.
    """

    def __init__(
        self, core: Core, layout: ObservationLayout, hidden_size: int = 32, lean: bool = False
    ) -> None:
        super().__init__()
        self.layout, self.cells, self.lean = layout, layout.roles.cells, lean
        self.features = Normaliser(len(layout.features)) if layout.features else None
        extra = self.features.outputs if self.features else 0
        self.user = hidden_layers(3 if lean else 7 + extra, hidden_size)
        self.split = zero_initialised(hidden_size, 3)
        self.cell = hidden_layers(10 + extra, hidden_size)
        self.slice = nn.Linear(hidden_size, hidden_size, bias=False)
        self.cell_in_slice = hidden_layers(hidden_size, hidden_size)
        self.bid = zero_initialised(hidden_size, 4)

    def fit_normalisers(self, observation: Tensor) -> None:
        if self.features is not None:
            observed = self.layout.unpack(observation)
            self.features.fit(self._feature_columns(observed)[observed["active"] > 0])

    def act(self, observation: Tensor, agent: int) -> Tensor:
        return action_of(self(observation))

    def forward(self, observation: Tensor) -> Tensor:
        """(batch, slots): the log of each weight over that of the split by priority."""
        observed = self.layout.unpack(observation)
        at = Cells(observed["cell"], observed["active"], self.cells)
        rate, priority = (
            observed[name].add(1 - at.active).log() for name in ("peak_rate", "priority")
        )
        alpha, share = observed["alpha"].log(), observed["share"].log()
        slice_ = torch.stack([alpha, (-alpha).exp().clamp(max=20) / 2, share + 1], dim=-1)[:, None]

        user = [part[..., None] for part in (rate, priority, observed["backlog"], at.active)]
        about = torch.stack(
            [_log_over_mean(at.logsumexp(priority)), at.mean(rate[..., None])[..., 0]], -1
        )
        if self.features is not None:
            features = self.features(self._feature_columns(observed))
            user, about = [*user, features], torch.cat([about, at.mean(features)], -1)
        inputs = slice_ if self.lean else _with_slice(torch.cat(user, dim=-1), slice_)
        power = self.split(self.user(inputs))
        logit = priority + power[..., 0] * rate + power[..., 1] * priority + power[..., 2]
        log_value = at.logsumexp(logit)

        loads = torch.stack([observed["own_load"], observed["rival_load"]], dim=-1)
        loads = (at.mean(loads) / observed["share"][:, None, None] + _MIN_LOAD).log()
        bid = self._bids(at.users > 0, _log_over_mean(log_value), loads, _with_slice(about, slice_))

        users = at.active.sum(dim=1, keepdim=True).clamp(min=1).log()
        exponent = at.gather(bid) + (logit - at.gather(log_value)) - (priority - users)
        return (exponent * at.active).clamp(-MAX_EXPONENT, MAX_EXPONENT)

    def _feature_columns(self, observed: dict[str, Tensor]) -> Tensor:
        return torch.stack([observed[name] for name in self.layout.features], dim=-1)

    def _bids(self, occupied: Tensor, log_value: Tensor, loads: Tensor, about: Tensor) -> Tensor:
        """The log of the fraction of the share for each cell where the slice has users."""
        (own, rival), log_value = loads.unbind(dim=-1), log_value * occupied
        ratio = own - rival
        inputs = torch.stack(
            [log_value, own.asinh(), rival.asinh(), ratio.asinh(), ratio.sigmoid()], -1
        )
        attention = own.masked_fill(~occupied, LOG_ZERO).softmax(dim=1)
        power = self._powers(occupied, torch.cat([inputs, about], dim=-1), attention)
        logs = torch.stack([log_value, own / 4, rival / 4, torch.ones_like(own)], dim=-1)
        return (
            (log_value + (power * logs).sum(dim=-1))
            .masked_fill(~occupied, LOG_ZERO)
            .log_softmax(dim=1)
        )

    def _powers(self, occupied: Tensor, inputs: Tensor, attention: Tensor) -> Tensor:
        """(batch, cells, 4). The MLPs are most of the cost, so they may skip unoccupied cells."""
        if needs_fixed_shapes(occupied) or occupied.sum() > _MOSTLY * occupied.numel():
            hidden = self.cell(inputs)
            pooled = torch.bmm((attention * occupied)[:, None], hidden)
            return self.bid(self.cell_in_slice(hidden + self.slice(pooled)))
        place = occupied.flatten().nonzero()[:, 0]
        row = place // self.cells
        hidden = self.cell(inputs.flatten(0, 1).index_select(0, place))
        weighted = attention.flatten().index_select(0, place)[:, None] * hidden
        pooled = hidden.new_zeros(len(occupied), hidden.shape[1]).index_add(0, row, weighted)
        power = self.bid(self.cell_in_slice(hidden + self.slice(pooled).index_select(0, row)))
        every = power.new_zeros(occupied.numel(), power.shape[1]).index_copy(0, place, power)
        return every.unflatten(0, occupied.shape)


def _with_slice(rows: Tensor, slice_: Tensor) -> Tensor:
    return torch.cat([rows, slice_.expand(-1, rows.shape[1], -1)], dim=-1)


def _log_over_mean(logs: Tensor) -> Tensor:
    return logs.log_softmax(dim=1) + math.log(logs.shape[1])
