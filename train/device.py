"""The device that a learner trains on."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from slice_env.errors import InputError

CPU = torch.device("cpu")


def parse_device(name: str) -> torch.device:
    try:
        return torch.device(str(name).lower())
    except RuntimeError:
        raise InputError(
            f"device is {name!r:.60}, which is no device of torch's. Give cpu, cuda, cuda:N or mps."
        ) from None


def find_device(name: str) -> torch.device:
    """The device of that name, if this machine has it."""
    device = parse_device(name)
    if device.type == CPU.type:
        return CPU
    backend: Any = getattr(torch, device.type, None)
    is_available = hasattr(backend, "device_count") and backend.is_available()
    count = backend.device_count() if is_available else 0
    if (device.index or 0) >= count:
        raise InputError(
            f"The device {device} is absent: torch {torch.__version__} finds {count or 'none'} of "
            f"the kind {device.type} here. Give --device cpu, or one that this machine and this "
            "build of torch have."
        )
    return torch.empty(0, device=device).device  # With its index, as tensors will report it.


def fetch(tensor: Tensor, number: Tensor) -> tuple[np.ndarray, float]:
    """Both on the host, in one transfer. Whole numbers must be below 2^24."""
    if tensor.is_cpu:
        return tensor.numpy(), float(number)
    both = torch.cat([tensor.flatten().float(), number.float().view(1)]).cpu()
    return both[:-1].view(tensor.shape).to(tensor.dtype).numpy(), float(both[-1])
