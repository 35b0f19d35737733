"""The plain network of Stable-Baselines3 and RLlib, so that playing it needs neither of them."""

from itertools import pairwise
from typing import Any

from gymnasium.spaces import Box
from torch import Tensor, nn

from slice_env.envs.core import Core
from slice_env.errors import InputError


def sizes_of(core: Core) -> dict[str, Any]:
    """The settings that tie an `Mlp` to a scenario. It scores every choice of a discrete action."""
    space = core.action_space
    outputs = space.shape[0] if isinstance(space, Box) else space.nvec.sum()
    return {"inputs": core.layout.size, "outputs": int(outputs)}


class Mlp(nn.Module):
    """Two hidden layers with tanh, from the flat observation to the likeliest action."""

    def __init__(self, core: Core, inputs: int, outputs: int, width: int) -> None:
        super().__init__()
        if (here := sizes_of(core)) != {"inputs": inputs, "outputs": outputs}:
            raise InputError(
                f"The policy is an MLP with {inputs} inputs and {outputs} outputs, but this "
                f"scenario needs {here['inputs']} and {here['outputs']}. Give the --scenario that "
                "it was trained on."
            )
        self.space = core.action_space
        sizes = (inputs, width, width, outputs)
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def act(self, observation: Tensor, agent: int) -> Tensor:
        first, second, last = self.layers
        output = last(second(first(observation).tanh()).tanh())
        if isinstance(self.space, Box):
            return output.clamp(-1, 1)
        return output.unflatten(-1, (len(self.space.nvec), -1)).argmax(dim=-1)
