"""The default network of Stable-Baselines3 and RLlib, so that playing it needs neither of them."""

import math
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from slice_env.envs.actions import choices_of
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.envs.observation import ObservationLayout
from slice_env.errors import InputError

CLIP_OBSERVATION = 10.0
"""In standard deviations, as in Stable-Baselines3's `VecNormalize`."""


def sizes_of(core: Core | Form, layout: ObservationLayout) -> dict[str, Any]:
    """The settings that tie an `Mlp` to a scenario. A discrete action has a logit per choice."""
    choices = choices_of(core.action_space)
    outputs = math.prod(core.action_space.shape or ()) if choices is None else choices.sum()
    return {"inputs": layout.size, "outputs": int(outputs)}


class Mlp(nn.Module):
    """Two hidden layers with tanh, from the flat observation to the deterministic action.

    With `normalize`, the observation is standardised first. With `squash`, a continuous action is
    brought into its range by tanh, and not by clipping.
    """

    observation_mean: Tensor
    observation_std: Tensor

    def __init__(
        self,
        core: Core | Form,
        layout: ObservationLayout,
        inputs: int,
        outputs: int,
        hidden_size: int,
        normalize: bool = False,
        squash: bool = False,
    ) -> None:
        super().__init__()
        if (needed := sizes_of(core, layout)) != {"inputs": inputs, "outputs": outputs}:
            raise InputError(
                f"The policy is an MLP with {inputs} inputs and {outputs} outputs, but this "
                f"scenario needs {needed['inputs']} and {needed['outputs']}. Give the --scenario "
                "that it was trained on."
            )
        self.space: Any = core.action_space
        self.choices = choices_of(self.space)
        sizes = (inputs, hidden_size, hidden_size, outputs)
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        self.normalize, self.squash = normalize, squash
        if normalize:
            self.register_buffer("observation_mean", torch.zeros(inputs))
            self.register_buffer("observation_std", torch.ones(inputs))

    def act(self, observation: Tensor, agent: int) -> Tensor:
        first, second, last = self.layers
        if self.normalize:
            observation = (observation - self.observation_mean) / self.observation_std
            observation = observation.clamp(-CLIP_OBSERVATION, CLIP_OBSERVATION)
        output = last(second(first(observation).tanh()).tanh())
        if self.choices is None:
            low, high = torch.tensor(self.space.low), torch.tensor(self.space.high)
            if self.squash:
                output = (high + low + (high - low) * output.tanh()) / 2
            return output.clamp(low, high)
        logits = nn.utils.rnn.pad_sequence(
            output.T.split(self.choices.tolist()), padding_value=-torch.inf
        )
        return logits.argmax(dim=0).T.reshape(len(output), *self.space.shape)
