"""Refusing a learner's settings that would exhaust memory or overflow, before it is built."""

from typing import TYPE_CHECKING, Annotated

import torch
from pydantic import Field

from slice_env.envs.core import Core
from slice_env.envs.memory import require_memory
from slice_env.errors import InputError
from slice_env.settings import Integer, Number, Settings

if TYPE_CHECKING:
    from slice_env.train.learner import Learner

_MAX_FACTOR = 1e30  # It leaves some room below the largest float of 32 bits.
Scale = Annotated[Number, Field(gt=0, le=_MAX_FACTOR)]
Coefficient = Annotated[Number, Field(ge=0, le=_MAX_FACTOR)]
Epochs = Annotated[Integer, Field(ge=1, le=10_000)]  # The budget is checked between updates.

_BYTES_PER_WEIGHT = 40  # itself, its gradient and two moments, and their copies while saving
BYTES_PER_UNIT = 40  # what the layers keep of one hidden unit for the backward pass
_WIDTHS = "hidden_size", "critic_hidden_size", "memory_size"
_BATCH = "num_envs", "num_groups", "group_size", "n_steps"


def activation_bytes(core: Core, hidden_size: int, rows: int) -> int:
    """Of one step of one copy, if the network's layers run for so many `rows` of each agent."""
    return len(core.agents) * BYTES_PER_UNIT * (core.form.layout.size + rows * hidden_size)


def require_room(learner_class: type["Learner"], core: Core, settings: Settings) -> None:
    """Also fails if a user's actor could not be built when its checkpoint is loaded."""
    chosen = settings.model_dump()

    def require(needed: float, keys: tuple[str, ...]) -> None:
        named = ", ".join(f"{key}={chosen[key]}" for key in keys if chosen.get(key))
        require_memory(needed, f"Training with {named}", "Lower that with --set.")

    for key in _WIDTHS:  # One square layer, whose size could overflow even on the meta device.
        require(_BYTES_PER_WEIGHT * chosen.get(key, 0) ** 2, (key,))
    try:
        with torch.device("meta"):
            networks = learner_class.networks(core, settings).values()
    except RuntimeError as error:
        raise InputError(
            "The actor cannot be built on torch's meta device, as it must be when a checkpoint is "
            f"loaded. Do not read the values of tensors in its __init__. Torch says: {error}"
        ) from error
    weights = sum(parameter.numel() for network in networks for parameter in network.parameters())
    batch = learner_class.batch_bytes(core, settings)
    require(_BYTES_PER_WEIGHT * weights + batch, _WIDTHS + _BATCH)
