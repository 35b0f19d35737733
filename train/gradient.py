"""The `gradient` learner: each slice climbs its own reward through the allocation.

The split of a cell is differentiable, so a slice can be told how its reward would change with its
own weights while its rivals' loads stay put. Where nobody can climb further, the weights are a Nash
equilibrium. No solver is consulted. It looks one step ahead, which is all there is to `scpa`
without downloads.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from slice_env.agents.bidding import BiddingNetwork
from slice_env.agents.pooling import ABSENT, Cells
from slice_env.envs.scpa.encoding import action_of
from slice_env.envs.vector import vector_env
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.settings import Positive, PositiveCount, Settings
from slice_env.train.learner import Learner


class GradientSettings(Settings):
    num_envs: PositiveCount = 4  # copies of the game in each update
    width: PositiveCount = 32  # of the network's hidden layers
    learning_rate: Positive = 0.01  # at its peak
    max_gradient_norm: Positive = 0.5


class GradientLearner(Learner):
    settings_class = GradientSettings

    def __init__(self, game: str, scenario: Scenario, settings: GradientSettings) -> None:
        if game != "scpa":
            raise InputError(f"The learner `gradient` is for scpa alone. For {game}, use ppo.")
        self.settings = settings
        self.envs = vector_env(game, scenario, settings.num_envs, threads=1, regret=True)
        self.network_name, self.network_settings = "bidding", {"width": settings.width}
        self.network = BiddingNetwork(self.envs.core, settings.width)
        self.optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), fused=True)

    def learn(self, seed: int) -> Iterator[None]:
        observations, _ = self.envs.reset(seed=seed)
        while not self.envs.core.finished:
            batch = torch.from_numpy(observations).flatten(0, 1)
            exponent = self.network(batch)
            self.optimizer.zero_grad()
            own_rewards(self.envs.core, batch, exponent).mean().neg().backward()
            torch.nn.utils.clip_grad_norm_(
                self.network.parameters(), self.settings.max_gradient_norm
            )
            self.anneal(self.settings.learning_rate)
            self.optimizer.step()
            actions = action_of(exponent.detach()).unflatten(0, observations.shape[:2])
            observations = self.envs.step(actions.numpy())[0]
            yield


def own_rewards(core: Any, observation: Tensor, exponent: Tensor) -> Tensor:
    """The rewards of a batch of (envs * slices) rows, each differentiable in its own exponents.

    Rates are taken per hertz, which shifts every reward by the same constant.
    """
    seen = core.layout.unpack(observation)
    at, empty = Cells.of(seen, core.cells), 1 - seen["active"]
    log_priority = (seen["priority"] + empty).log().masked_fill(empty > 0, ABSENT).log_softmax(1)
    log_weight = _budgeted(log_priority + exponent, seen, core.cells)

    bid = at.sum(log_weight.exp() * at.active).unflatten(0, (-1, core.slices))
    load = bid + (1 - torch.eye(core.slices)) @ bid.detach()
    own_load = at.spread(load.flatten(0, 1)).clamp(min=1e-30)
    log_rate = (log_weight + (seen["peak_rate"] + empty).log() - own_load.log()) * at.active

    power = 1 - seen["alpha"]
    fair = power.abs() < 1e-3
    power = power.masked_fill(fair, 1.0)
    general = (log_priority + power[:, None] * log_rate).logsumexp(dim=1) / power
    return torch.where(fair, (log_priority.exp() * log_rate).sum(dim=1), general)


def _budgeted(claim: Tensor, seen: dict[str, Tensor], cells: int) -> Tensor:
    """Log weights in proportion to exp(`claim`) that spend the share, or each pool's part of it."""
    log_share = seen["share"].log()[:, None]
    if "pool" not in seen:
        return claim.log_softmax(dim=1) + log_share
    pools = Cells((seen["pool"] * cells).round().long(), seen["active"], cells)
    part = (claim - pools.spread(pools.log_sum(claim))).clamp(max=0)
    return part + (seen["budget"] + 1 - seen["active"]).log() + log_share
