"""The learner `srpt-gradient` of `downloads-v0`, through the differentiable allocation.

It descends the time that all slices' users wait in the step, plus the time that they would still
wait if each cell went on to serve the shortest remaining processing time (SRPT) first. Under SRPT,
a second of a user's remaining work delays that user and all who are behind it in its cell.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from slice_env.agents.pooling import LOG_ZERO, Cells
from slice_env.envs.exponents import MAX_EXPONENT
from slice_env.envs.scpa.core import ScpaCore
from slice_env.train.learner import Log, log_of
from slice_env.train.model_based.one_step import GradientSettings, OneStepGradient
from slice_env.train.sizes import Coefficient


class SrptSettings(GradientSettings):
    later_arrivals: Coefficient = 1.0  # users yet to come who count as behind each user


class SrptGradient(OneStepGradient[ScpaCore]):
    settings_class, core_class = SrptSettings, ScpaCore
    settings: SrptSettings

    @classmethod
    def network_of(cls, settings: SrptSettings) -> tuple[str, dict[str, Any]]:
        return settings.network("actors", separate_actors=False)

    def play(self, observation: Tensor, extended: Tensor) -> tuple[Tensor, Log]:
        core, actor = self.core, self.actor.first
        exponent = actor(extended)
        now, later = waiting_times(core, observation, exponent, self.settings.later_arrivals)
        reward, _ = self.step(actor.action(exponent.detach(), extended))
        return (now + later).sum() / len(observation), log_of(core, reward, None)


def waiting_times(
    core: ScpaCore, observation: Tensor, exponent: Tensor, later_arrivals: float
) -> tuple[Tensor, Tensor]:
    """(envs, users): the seconds that each user waits in this step, and that it costs after it."""
    scenario, observed = core.scenario, core.observation_layout.unpack(observation)
    empty = observed["active"] == 0
    logit = (observed["priority"] + empty).log() + exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT)
    log_weight = (
        logit.masked_fill(empty, LOG_ZERO).log_softmax(dim=1) + observed["share"].log()[:, None]
    )
    keys = "cell", "active", "work_s"
    cell, active, work_s = (observed[key].reshape(core.envs, -1) for key in keys)
    at, log_weight = Cells(cell, active, core.cells), log_weight.view(core.envs, -1)
    fraction = (log_weight - at.gather(at.logsumexp(log_weight))).clamp(-30, 0).exp()
    left_s = (work_s - fraction * scenario.step_s).relu()
    behind = torch.from_numpy(_behind(cell.numpy(), left_s.detach().numpy(), core.cells))
    return (work_s / fraction).clamp(max=scenario.step_s), (1 + later_arrivals + behind) * left_s


def _behind(cell: np.ndarray, left_s: np.ndarray, cells: int) -> np.ndarray:
    """How many users of each user's cell have more work left."""
    queue = (np.rint(cell * cells) + cells * np.arange(len(cell))[:, None]).ravel()
    order, behind = np.lexsort((-left_s.ravel(), queue)), np.empty(queue.size, np.float32)
    behind[order] = np.arange(queue.size) - np.searchsorted(queue[order], queue[order])
    return behind.reshape(cell.shape)
