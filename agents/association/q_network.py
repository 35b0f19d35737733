"""A Q-network for `association`: the value of each candidate cell to each user."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.agents.association.q_inputs import (
    CANDIDATE_INPUTS,
    OUT_OF_REACH,
    USER_INPUTS,
    CandidateTracker,
    Choices,
)
from slice_env.agents.layers import zero_initialised
from slice_env.agents.recurrent import Stateful
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.observation import ObservationLayout


class AssociationQNetwork(Stateful):
    """It predicts what a candidate is worth beyond the step's reward at the observed loads.

    Only the differences among a user's candidates have a meaning. Untrained, it is myopic.
    """

    def __init__(self, core: AssociationCore, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__()
        self._core, self._layout = core, layout
        self.penalty = -math.log1p(-core.scenario.handover_cost)
        """What a handover costs in log rate."""
        self.candidate = nn.Linear(CANDIDATE_INPUTS, hidden_size)
        self.user = nn.Linear(USER_INPUTS, hidden_size, bias=False)
        self.own = nn.Linear(hidden_size, hidden_size)  # Checkpoints store it by this name.
        self.pooled = nn.Linear(hidden_size, hidden_size, bias=False)
        self.residual = nn.Linear(hidden_size, hidden_size)
        self.value = zero_initialised(hidden_size, 1)

    def forward(self, candidate_inputs: Tensor, user_inputs: Tensor, reached: Tensor) -> Tensor:
        """(users, candidates), with 0 where `reached` is false."""
        user = reached.nonzero()[:, 0]
        hidden = self.candidate(candidate_inputs[reached])
        hidden = silu(hidden + self.user(user_inputs).index_select(0, user))
        total = hidden.new_zeros(len(reached), hidden.shape[1]).index_add(0, user, hidden)
        hidden = silu(self.own(hidden) + self.pooled(total).index_select(0, user))
        value = self.value(hidden + silu(self.residual(hidden)))[:, 0]
        return value.new_zeros(reached.shape).masked_scatter(reached, value)

    def tracker(self, batch: int) -> CandidateTracker:
        return CandidateTracker(self._core, self._layout, batch)

    @torch.no_grad()
    def choose(self, choices: Choices) -> tuple[IntArray, FloatArray]:
        """The greedy rank of every user, and the Q-values of those who have a choice.

        The Q-values leave out the cost of this step's handover, and are -inf out of reach.
        """
        reached = choices.cell[choices.choosing] != OUT_OF_REACH
        inputs = map(torch.from_numpy, (choices.candidate_inputs, choices.user_inputs, reached))
        q = np.where(reached, choices.reward + self(*inputs).numpy(), -np.inf)
        rank = np.zeros(len(choices.cell), np.int64)
        rank[choices.choosing] = (q + self.penalty * choices.held).argmax(axis=1)
        return rank, q

    def step(
        self, observation: Tensor, state: CandidateTracker | None, agent: int
    ) -> tuple[Tensor, CandidateTracker]:
        tracker = self.tracker(len(observation)) if state is None else state
        rank, _ = self.choose(tracker.observe(observation.numpy()))
        return torch.from_numpy(rank).view(len(observation), -1), tracker
