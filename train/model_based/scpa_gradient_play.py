"""The learner `gradient-play` of `scpa`, through the differentiable allocation.

By default each slice follows the gradient of its own reward with respect to its own weights, with
its rivals' loads held fixed. Where all those gradients vanish, the weights are a Nash equilibrium,
and no solver is consulted.

With `team_reward`, it descends the sum of all regrets, which is the Nikaido-Isoda function. A slice
then also learns to bid so that its rivals' bids are good responses. By the envelope theorem, their
best responses can be held fixed in that gradient.
"""

from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from slice_env.agents.pooling import LOG_ZERO, Cells
from slice_env.envs.exponents import ACTION_RESERVE, action_of
from slice_env.envs.scpa.core import ScpaCore
from slice_env.errors import InputError
from slice_env.games.scpa.batches import best_response_of_each
from slice_env.settings import Settings
from slice_env.task import REGRET, Task
from slice_env.train.learner import Log, log_of
from slice_env.train.model_based.one_step import GradientSettings, OneStepGradient


class GradientPlaySettings(GradientSettings):
    team_reward: bool = False  # descend the sum of the regrets


class GradientPlay(OneStepGradient[ScpaCore]):
    settings_class: ClassVar[type[Settings]] = GradientPlaySettings
    core_class = ScpaCore
    settings: GradientPlaySettings
    rewards = (None, REGRET)  # Minus the regret has the reward's own gradient.
    tracks_regret = True

    @classmethod
    def network_of(cls, settings: GradientPlaySettings) -> tuple[str, dict[str, Any]]:
        return settings.network("bidding")

    def __init__(self, task: Task, settings: GradientPlaySettings) -> None:
        super().__init__(task, settings)
        if settings.team_reward and self.core.pools is not None:
            raise InputError("team_reward does not work with pools. Add --set team_reward=false.")

    def play(self, observation: Tensor, extended: Tensor) -> tuple[Tensor, Log]:
        core, exponent = self.core, self.actor(extended)
        reward, info = self.step(action_of(exponent.detach()))
        if self.settings.team_reward:
            loss = regrets(core, observation, exponent)
        else:
            loss = -slice_rewards(core, observation, exponent)
        return loss.mean(), log_of(core, reward, info["regret"])


def slice_rewards(core: ScpaCore, observation: Tensor, exponent: Tensor) -> Tensor:
    """The rewards of a batch of (envs * agents) rows, each differentiable in its own exponents.

    Rates are taken per hertz, which shifts every reward by the same constant.
    """
    slices = _Slices(core, observation)
    log_weight = slices.log_weights(exponent)
    return slices.reward(log_weight, slices.rival_load(log_weight).detach())


def regrets(core: ScpaCore, observation: Tensor, exponent: Tensor) -> Tensor:
    """The regrets of such a batch, differentiable in the exponents of all slices."""
    slices = _Slices(core, observation)
    log_weight = slices.log_weights(exponent)
    rival = slices.rival_load(log_weight)
    return slices.reward(slices.best_response(rival), rival) - slices.reward(log_weight, rival)


class _Slices:
    """A batch of observations, with a row for each agent of each copy."""

    def __init__(self, core: ScpaCore, observation: Tensor) -> None:
        self._core, observed = core, core.observation_layout.unpack(observation)
        self._observed, self._at = observed, Cells(observed["cell"], observed["active"], core.cells)
        empty = 1 - observed["active"]
        log_priority = (observed["priority"] + empty).log().masked_fill(empty > 0, LOG_ZERO)
        self._log_priority = log_priority.log_softmax(dim=1)
        self._log_peak_rate = (observed["peak_rate"] + empty).log()

    def log_weights(self, exponent: Tensor) -> Tensor:
        """They spend the share, or each pool's part of it."""
        observed, logit = self._observed, self._log_priority + exponent
        log_share = observed["share"].log()[:, None]
        if self._core.pools is None:
            return logit.log_softmax(dim=1) + log_share
        pools = Cells(observed["pool"], observed["active"], self._core.cells)
        part = (logit - pools.gather(pools.logsumexp(logit))).clamp(max=0)
        return part + (observed["budget"] + 1 - observed["active"]).log() + log_share

    def rival_load(self, log_weight: Tensor) -> Tensor:
        """(batch, cells), with the latest bids of any slices that the core plays itself."""
        agents, outside = len(self._core.agents), self._core.outside_bid
        rival = (1 - torch.eye(agents)) @ self._bids(log_weight).unflatten(0, (-1, agents))
        if outside is not None:
            rival = rival + torch.tensor(outside, dtype=rival.dtype)[:, None]
        return rival.flatten(0, 1)

    def best_response(self, rival: Tensor) -> Tensor:
        """Log weights, without a gradient."""
        keys = "share", "alpha", "cell", "peak_rate", "priority"
        share, alpha, cell, peak_rate, priority = (
            self._observed[key].double().numpy() for key in keys
        )
        cell = np.rint(cell * self._core.cells).astype(np.int64)
        load = rival.detach().double().numpy()
        best = best_response_of_each(share, alpha, cell, peak_rate, priority, load, ACTION_RESERVE)
        return torch.from_numpy(np.log(best + 1e-30)).to(rival.dtype)

    def reward(self, log_weight: Tensor, rival: Tensor) -> Tensor:
        at, log_priority = self._at, self._log_priority
        load = at.gather(self._bids(log_weight) + rival).clamp(min=1e-30)
        log_rate = (log_weight + self._log_peak_rate - load.log()) * at.active
        power = 1 - self._observed["alpha"]
        fair = power.abs() < 1e-3
        power = power.masked_fill(fair, 1.0)
        general = (log_priority + power[:, None] * log_rate).logsumexp(dim=1) / power
        return torch.where(fair, (log_priority.exp() * log_rate).sum(dim=1), general)

    def _bids(self, log_weight: Tensor) -> Tensor:
        return self._at.sum(log_weight.exp() * self._at.active)
