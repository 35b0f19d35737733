"""The `q-lambda` learner of `association`: Q(λ) for each user, on difference rewards.

A user's difference reward is what its choice adds to the network utility Σ w log r. Channels do not
depend on any choice, so one episode gives a return for every candidate, and nothing is explored.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.agents.association.q_inputs import (
    CANDIDATE_INPUTS,
    OUT_OF_REACH,
    Choices,
    congestion_cost,
)
from slice_env.agents.association.q_network import AssociationQNetwork
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Integer, NonNegative, PositiveCount, Settings
from slice_env.task import Task
from slice_env.train.divergence import DivergenceError, require_finite
from slice_env.train.learner import Log, log_of
from slice_env.train.model_based.learner import ModelBasedLearner
from slice_env.train.muon import Muon
from slice_env.train.sizes import BYTES_PER_UNIT, Scale

_BYTES_PER_CANDIDATE = 8 * CANDIDATE_INPUTS  # Its inputs are copied once.


class QLambdaSettings(Settings):
    num_envs: PositiveCount = 4
    n_steps: Annotated[Integer, Field(ge=2)] = 64  # the length of a rollout
    batch_size: PositiveCount = 2048  # in choices of single users
    learning_rate: Scale = 0.006  # at its peak
    td_lambda: Annotated[NonNegative, Field(le=1)] = 0.85
    hidden_size: PositiveCount = 64


class Step(NamedTuple):
    """`q` and `reward` have shape (n, candidates), for the users who had a choice."""

    choices: Choices
    q: FloatArray
    reward: FloatArray
    """The difference reward of each candidate, given what all other users chose."""
    fresh: np.ndarray
    """(users,): whether the slot holds another user than in the step before."""


class QLambda(ModelBasedLearner[AssociationCore]):
    settings_class, core_class = QLambdaSettings, AssociationCore
    settings: QLambdaSettings
    network: AssociationQNetwork

    @classmethod
    def network_of(cls, settings: QLambdaSettings) -> tuple[str, dict[str, Any]]:
        return "handover", {"hidden_size": settings.hidden_size}

    @classmethod
    def batch_bytes(cls, core: Core, settings: QLambdaSettings) -> float:
        users, candidates = (
            settings.num_envs * len(core.agents) * core.layout.rows,
            core.scenario.candidates,
        )
        choices = users * min(settings.n_steps, core.scenario.steps)
        minibatch = max(min(2 * settings.batch_size, choices), users / 4)
        return candidates * (
            choices * _BYTES_PER_CANDIDATE + minibatch * BYTES_PER_UNIT * settings.hidden_size
        )

    def __init__(self, task: Task, settings: QLambdaSettings) -> None:
        if task.features is not None:
            raise InputError("The learner `q-lambda` would ignore the task's features. Use ppo.")
        super().__init__(task, settings, settings.num_envs)
        self.optimizer = Muon(self.network.parameters())

    def learn(self, seed: int) -> Iterator[Log]:
        core, rollout = self.core, list[Step]()
        self.envs.reset(seed=seed)
        tracker = self.network.tracker(core.envs * len(core.agents))
        while not core.finished:
            choices = tracker.observe(core.last_observation.reshape(tracker.batch, -1))
            rank, q = self.network.choose(choices)
            if not np.isfinite(q[choices.cell[choices.choosing] != OUT_OF_REACH]).all():
                raise DivergenceError("a Q-value is not finite")
            fresh = core.world.users.fresh.flatten()
            rollout.append(Step(choices, q, difference_rewards(choices, rank, core), fresh))
            _, reward, *_ = self.envs.step(rank.reshape(self.envs.action_space.shape))
            log = log_of(core, reward, None)
            if core.finished or len(rollout) == self.settings.n_steps:
                log |= self._fit(rollout, core.finished)
                rollout = rollout[-1:]
            yield log

    def _fit(self, rollout: list[Step], finished: bool) -> Log:
        """One pass over the rollout. Unless it is `finished`, its last step only bootstraps."""
        returns = lambda_returns(rollout, self.network.penalty, self.settings.td_lambda, finished)
        samples = []
        for step, target in zip(rollout if finished else rollout[:-1], returns, strict=False):
            choices, reached = step.choices, np.isfinite(step.q)
            residual = np.where(reached, target - choices.reward, 0).astype(np.float32)
            samples.append((choices.candidate_inputs, choices.user_inputs, reached, residual))
        data = [torch.from_numpy(np.concatenate(part)) for part in zip(*samples, strict=True)]
        if not (count := len(data[0])):
            return {}
        losses = []
        order = torch.randperm(count, generator=self.generator)
        for batch in order.tensor_split(max(count // self.settings.batch_size, 1)):
            *inputs, mask, targets = (part.index_select(0, batch) for part in data)
            error = self.network(*inputs, mask) - targets
            mean = error.sum(dim=1, keepdim=True) / mask.sum(dim=1, keepdim=True)
            loss = ((error - mean) * mask).square().sum(dim=1).mean()
            require_finite("the loss", loss)
            self.optimizer.zero_grad()
            loss.backward()
            self.anneal(self.settings.learning_rate)
            self.optimizer.step()
            losses.append(loss.item())
        return {"value_loss": float(np.mean(losses))}


def difference_rewards(choices: Choices, rank: IntArray, core: AssociationCore) -> FloatArray:
    """(n, candidates): Σ w log r per unit of a user's weight, up to a constant, had it gone there.

    All other users stay at the `rank` that they chose. The cost of a handover is left out.
    """
    users = np.arange(len(rank))
    place = core.cells * (users // (len(rank) // core.envs))[:, None] + choices.cell.clip(0)
    taken, choosing = place[users, rank], choices.choosing
    load, weight = (
        np.bincount(taken, choices.weight, core.envs * core.cells),
        choices.weight[choosing],
    )
    others = load[place[choosing]] - weight[:, None] * (place[choosing] == taken[choosing, None])
    return choices.log_rate - congestion_cost(others.clip(0), weight[:, None])


def lambda_returns(
    rollout: list[Step], penalty: float, td_lambda: float, finished: bool
) -> list[FloatArray]:
    """The λ-return of every candidate at every step, up to a constant for each user and step.

    Holding a cell is worth nothing to a user who will leave it at once, and otherwise its return
    less that of a handover to the best cell. So a return needs no discount to stay bounded.
    """
    returns = [rollout[-1].reward if finished else np.nan_to_num(rollout[-1].q, neginf=0)]
    for step, after in zip(rollout[-2::-1], rollout[:0:-1], strict=True):
        best = after.q.argmax(axis=1)[:, None]
        stays = after.q + penalty > np.take_along_axis(after.q, best, axis=1)
        mixed = td_lambda * returns[-1] + (1 - td_lambda) * np.nan_to_num(after.q, neginf=0)
        holding = penalty * (after.choices.cell != OUT_OF_REACH)
        holding[after.choices.choosing] = stays * (
            mixed - np.take_along_axis(mixed, best, axis=1) + penalty
        )
        choosing = step.choices.choosing
        same = step.choices.cell[choosing, :, None] == after.choices.cell[choosing, None]
        returns.append(
            step.reward + (same * holding[choosing, None]).sum(2) * ~after.fresh[choosing, None]
        )
    return returns[::-1]
