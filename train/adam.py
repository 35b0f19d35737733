"""Adam with gradient clipping, at a small part of the overhead of torch's class."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.adam import adam

from slice_env.train.muon import ADAM_BETAS


class ClippedAdam(torch.optim.Optimizer):
    """It clips the gradient's norm for each of its networks, and calls torch's fused kernel.

    For networks as small as ours, the bookkeeping of `torch.optim.Adam` and of `clip_grad_norm_`
    takes longer than the backward pass. The state is Adam's, and nothing waits for the device.
    """

    def __init__(self, networks: Iterable[nn.Module], max_grad_norm: float) -> None:
        groups = [{"params": list(network.parameters())} for network in networks]
        # `fused` makes `load_state_dict` put the counts of steps on the device too.
        super().__init__(groups, {"lr": 1e-3, "fused": True})
        self._max_grad_norm = max_grad_norm
        self.updates = 0
        """It is counted here, because reading the state's counts would wait for the device."""

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        counts = (int(state["step"]) for state in state_dict["state"].values())
        self.updates = max(counts, default=0)

    def descend(self, loss: Tensor) -> None:
        self.updates += 1
        loss.backward()
        with torch.no_grad():
            for group in self.param_groups:
                if parameters := [p for p in group["params"] if p.grad is not None]:
                    self._update(parameters, group["lr"])

    def _update(self, parameters: list[Tensor], lr: float) -> None:
        grads = [parameter.grad for parameter in parameters if parameter.grad is not None]
        states = [self.state[parameter] for parameter in parameters]
        for parameter, state in zip(parameters, states, strict=True):
            parameter.grad = None
            if not state:
                state["step"] = parameter.new_zeros((), dtype=torch.float32)
                state |= {key: torch.zeros_like(parameter) for key in ("exp_avg", "exp_avg_sq")}
        norm = torch.linalg.vector_norm(torch.stack(torch._foreach_norm(grads)))
        adam(
            parameters,
            grads,
            [state["exp_avg"] for state in states],
            [state["exp_avg_sq"] for state in states],
            [],
            [state["step"] for state in states],
            fused=True,
            grad_scale=((norm + 1e-6) / self._max_grad_norm).clamp(min=1).float(),  # a divisor
            amsgrad=False,
            beta1=ADAM_BETAS[0],
            beta2=ADAM_BETAS[1],
            lr=lr,
            weight_decay=0,
            eps=1e-8,
            maximize=False,
        )
