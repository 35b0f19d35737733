"""The learner `finite-differences` of `packets`, on the step's actual packets and fading.

Each slice's queues in each cell are played on trial with the whole numbers of blocks just below and
above its fraction. The difference is the derivative of its reward in that fraction. The learner
ascends the sum of all rewards, less the later cost of the packets that are left queued.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from slice_env.agents.pooling import LOG_ZERO
from slice_env.envs.exponents import MAX_EXPONENT
from slice_env.envs.packets.core import PacketsCore
from slice_env.settings import Fraction
from slice_env.train.divergence import require_finite
from slice_env.train.learner import Log, log_of
from slice_env.train.model_based.one_step import GradientSettings, OneStepGradient
from slice_env.train.sizes import Coefficient


class FiniteDifferenceSettings(GradientSettings):
    queue_cost: Coefficient = 0.1  # of a packet left queued, where a lost one costs 1
    gamma: Fraction = 0.0  # the weight of a further step on trial, with the same arrivals


class FiniteDifferences(OneStepGradient[PacketsCore]):
    settings_class, core_class = FiniteDifferenceSettings, PacketsCore
    settings: FiniteDifferenceSettings

    @classmethod
    def network_of(cls, settings: FiniteDifferenceSettings) -> tuple[str, dict[str, Any]]:
        return settings.network("actors", separate_actors=False)

    def play(self, observation: Tensor, extended: Tensor) -> tuple[Tensor, Log]:
        core, actor = self.core, self.actor.first
        exponent = actor(extended)
        blocks = fractional_blocks(core, observation, exponent)
        require_finite("an action", blocks)
        below = np.minimum(blocks.detach().numpy().astype(np.int64), core.rules.blocks - 1)
        slope = core.marginal_value(below, self.settings.queue_cost, self.settings.gamma)
        reward, _ = self.step(actor.action(exponent.detach(), extended))
        gain = (torch.from_numpy(slope).float() * blocks).sum() / core.envs
        return -gain, log_of(core, reward, None)


def fractional_blocks(core: PacketsCore, observation: Tensor, exponent: Tensor) -> Tensor:
    """(envs, cells, slices): the blocks that these exponents win, before they are rounded."""
    observed = core.observation_layout.unpack(observation)
    empty = observed["occupied"] == 0
    logit = exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT).masked_fill(empty, LOG_ZERO)
    if core.rules.by_operator:
        log_bid = logit.view(core.envs, core.cells, core.slices)
    else:
        log_bid = (logit.log_softmax(dim=1) + observed["share"].log()).masked_fill(empty, LOG_ZERO)
        log_bid = log_bid.unflatten(0, (core.envs, -1)).transpose(1, 2)
    return core.rules.blocks * log_bid.softmax(dim=2)
