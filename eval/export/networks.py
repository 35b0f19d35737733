"""A seat's whole decision as one torch module, or the reason why there is none."""

from collections.abc import Callable
from typing import Any

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from slice_env.agents.networks import Actors
from slice_env.agents.policy import LearnedPolicy
from slice_env.agents.recurrent import Stateful
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.views.adapters import Sb3Policy
from slice_env.views.lineup import Seat
from slice_env.views.sb3_models import Normalisation


def refusal(name: str, reason: str) -> InputError:
    return InputError(f"The policy {name} cannot be exported: {reason}")


class Decision(nn.Module):
    """From the full observation, and a state if there is one, to the outputs by name."""

    def __init__(self, core: Core, seat: Seat, name: str, names_agent: bool) -> None:
        super().__init__()
        self.form: Any = seat.form  # It is annotated for arrays, and is given tensors.
        self.agent, policy = seat.index, seat.policy
        self.further_outputs: Callable[[Tensor], dict[str, Tensor]] = core.export_outputs
        self.inputs: Any = slice(None)
        self.network: Any
        if isinstance(policy, LearnedPolicy):
            self.network, self.inputs = policy.network, policy.inputs
        elif isinstance(policy, Sb3Policy):
            self.network = _Sb3Network(policy, name)
        else:
            raise refusal(name, "it is Python code, and no trained network. Give a run folder.")
        if not (self.form.is_full or self.form.takes_tensors):
            raise refusal(
                name,
                f"it plays a form of {core.game} that is computed in NumPy. Train it in the full "
                "form.",
            )
        actors = (part for part in self.network.modules() if isinstance(part, Actors))
        if not names_agent and any(len(part.each) > 1 for part in actors):
            raise refusal(name, f"each agent has its own actor. Add --agent {core.agents[0]}, say.")

    def initial_state(self, observation: Tensor) -> tuple[Tensor, ...]:
        """Nothing for a policy without a memory."""
        if not isinstance(self.network, Stateful):
            return ()
        encoded = self.form.encode(observation)[:, self.inputs]
        _, state = self.network.step(encoded, None, self.agent)
        return (torch.zeros_like(state),)

    def forward(self, observation: Tensor, state: Tensor | None = None) -> dict[str, Tensor]:
        encoded, outputs = self.form.encode(observation)[:, self.inputs], {}
        if isinstance(self.network, Stateful):
            action, outputs["next_state"] = self.network.step(encoded, state, self.agent)
        else:
            action = self.network.act(encoded, self.agent)
        full_action = self.form.decode(action, observation)
        return {"action": full_action} | self.further_outputs(full_action) | outputs


class _Sb3Network(nn.Module):
    """The deterministic action of a model of Stable-Baselines3, as its `predict` gives it."""

    def __init__(self, policy: Sb3Policy, name: str) -> None:
        super().__init__()
        self.policy: Any = policy.model
        self.stages = [stage for stage in policy.stages if isinstance(stage, Normalisation)]
        if len(self.stages) < len(policy.stages):
            raise refusal(name, "it stacks frames. Train a recurrent policy, with memory_size.")

    def act(self, observation: Tensor, agent: int) -> Tensor:
        for mean, std, clip in self.stages:
            standard = (observation - torch.tensor(mean)) / torch.tensor(std)
            observation = standard.clamp(-clip, clip).float()
        action, space = (
            self.policy._predict(observation, deterministic=True),
            self.policy.action_space,
        )
        if not isinstance(space, Box):
            return action
        low, high = torch.tensor(space.low), torch.tensor(space.high)
        if self.policy.squash_output:
            return low + (action + 1) / 2 * (high - low)
        return action.clamp(low, high)
