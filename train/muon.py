"""Muon (Jordan et al. 2024) for the hidden layers' matrices, and Adam for all other parameters.

torch's own Muon takes matrices alone, and is newer than the oldest torch that we support. This one
keeps Adam's state for every parameter, so that checkpoints store both optimizers alike.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

ADAM_BETAS = 0.9, 0.99
_MIN_SIDE = 8  # A thinner matrix is an input or output layer.
_ADAM_RMS = 0.2  # That of a usual update of Adam, so that one learning rate serves both.


class Muon(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 1e-3})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    parameter.sub_(group["lr"] * _update(parameter.grad, self.state[parameter]))


def _update(grad: Tensor, state: dict[str, Tensor]) -> Tensor:
    if not state:
        state["step"] = torch.zeros(())
        state["exp_avg"], state["exp_avg_sq"] = torch.zeros_like(grad), torch.zeros_like(grad)
    step = float(state["step"].add_(1))
    mean = state["exp_avg"].lerp_(grad, 1 - ADAM_BETAS[0])
    if grad.ndim == 2 and min(grad.shape) >= _MIN_SIDE:
        nesterov = grad.lerp(mean, ADAM_BETAS[0])
        return orthogonalised(nesterov) * _ADAM_RMS * max(grad.shape) ** 0.5
    square = state["exp_avg_sq"].lerp_(grad.square(), 1 - ADAM_BETAS[1])
    return (
        mean / (1 - ADAM_BETAS[0] ** step) / ((square / (1 - ADAM_BETAS[1] ** step)).sqrt() + 1e-10)
    )


def orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors with singular values near 1, by five Newton-Schulz iterations."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
