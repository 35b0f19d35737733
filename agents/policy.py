"""A trained network as a policy."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from slice_env._jit.arrays import Float32Array
from slice_env.agents.checkpoint import Checkpoint
from slice_env.agents.isolation import DrawingFrom, Generators, one_thread
from slice_env.agents.networks import build_network, built_from
from slice_env.agents.recurrent import Stateful
from slice_env.envs.core import Core
from slice_env.envs.policy import PolicyEnv
from slice_env.errors import InputError

Tensors = dict[str, torch.Tensor]


def with_prefix(prefix: str, tensors: Tensors) -> Tensors:
    """The tensors whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): t for name, t in tensors.items() if name.startswith(prefix)}


def misfit(folder: Path, cause: object) -> InputError:
    return InputError(f"The checkpoint in {folder} does not fit its network: {cause}")


def check_shapes(
    build: Callable[[], dict[str, torch.nn.Module]], tensors: Tensors, folder: Path
) -> None:
    """Refuse networks whose shapes are not those of the stored `tensors`, without allocating them.

    Their sizes come from a file, which could otherwise ask for any amount of memory. `build`
    returns the networks by the prefix of their tensors' names.
    """
    try:
        with torch.device("meta"):
            networks = build()
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError, OverflowError, AttributeError) as error:
        raise misfit(folder, f"{error!r:.200}") from None
    for prefix, network in networks.items():
        needed, stored = network.state_dict(), with_prefix(prefix, tensors)
        for name in sorted(needed.keys() ^ stored.keys()):
            raise misfit(folder, f"{prefix}{name} is {'extra' if name in stored else 'missing'}.")
        for name, tensor in stored.items():
            if tensor.shape != needed[name].shape:
                raise misfit(
                    folder,
                    f"{prefix}{name} has shape {tuple(tensor.shape)}, but its settings and this "
                    f"scenario need {tuple(needed[name].shape)}.",
                )


class LearnedPolicy:
    """Sees its agent's observation alone, in the form of its training, and acts deterministically.

    Of a task's `features`, it uses those that it was trained with, and ignores any others.
    """

    sees_state = False

    def __init__(
        self,
        env: PolicyEnv,
        agent: str,
        checkpoint: Checkpoint,
        tensors: Tensors,
        folder: Path,
    ) -> None:
        core = env.core
        _check_task(core, checkpoint, folder)
        self.learning_curve, self._index = checkpoint.learning_curve, core.agents.index(agent)
        self.validation_curve = checkpoint.validation_curve
        layout = env.observation_layout.without_features().with_features(checkpoint.features)
        self.inputs: Any = slice(None)
        if layout.columns != env.observation_layout.columns:
            self.inputs = env.observation_layout.indices_of(layout)
        seat, settings = built_from(core, env.form), checkpoint.network_settings
        build = partial(build_network, checkpoint.network, seat, layout, settings)
        check_shapes(lambda: {"network.": build()}, tensors, folder)
        with DrawingFrom(Generators()):
            self.network = build().eval()
        self.network.load_state_dict(with_prefix("network.", tensors))

    def reset(self) -> None:
        if isinstance(self.network, Stateful):
            self.network.reset()

    def act(self, observation: Float32Array) -> np.ndarray:
        return np.asarray(self.act_batch(np.asarray(observation)[None])[0])

    def act_batch(self, observations: Float32Array) -> np.ndarray:
        with one_thread(), torch.inference_mode():
            batch = torch.tensor(observations, dtype=torch.float32)[:, self.inputs]
            return np.asarray(self.network.act(batch, self._index))


def _check_task(core: Core, checkpoint: Checkpoint, folder: Path) -> None:
    shipped = core.task.game.pretrained
    if checkpoint.game != core.game and not (shipped and folder == Path(shipped)):
        named = "with that game's module:name" if "core" in checkpoint.task else checkpoint.game
        raise InputError(
            f"The policy in {folder} was trained on {checkpoint.game}, but the game is "
            f"{core.game}. Add --game {named}."
        )
    if checkpoint.form not in core.task.game.form_names:
        raise InputError(
            f"The policy in {folder} plays the form {checkpoint.form!r}, which this game lacks."
        )
    if "actor" in checkpoint.task and "actor" not in core.task.describe():
        raise InputError(
            f"The policy in {folder} has the actor {checkpoint.task['actor']}, which this game "
            "lacks. Give the game that it was trained on as --game."
        )
    observed = core.observation_layout.features
    if missing := [name for name in checkpoint.features if name not in observed]:
        raise InputError(
            f"The policy in {folder} observes {', '.join(missing)} from the features plug-in "
            f"{checkpoint.task.get('features')}, which this task lacks. Give the task that it was "
            "trained on as --game."
        )
