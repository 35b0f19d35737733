"""What the learners of other libraries share: they keep our budget and write our checkpoints."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from torch import nn

from slice_env._jit.arrays import FloatArray
from slice_env.agents.mlp import Mlp, sizes_of
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.settings import Fraction, Number, PositiveCount, Settings
from slice_env.task import Task
from slice_env.train.divergence import DivergenceError
from slice_env.train.learner import Learner, Log, log_of
from slice_env.train.sizes import Epochs, Scale
from slice_env.views.vector import VectorSlicesEnv

_STEPS_PER_UPDATE = 2048  # of single agents, unless an episode has more
_BYTES_KEPT = 16  # per number observed: the libraries hold a few copies of a batch


class ExternalSettings(Settings):
    num_envs: PositiveCount  # copies of the game, each playing one episode for an update
    hidden_size: PositiveCount = 64  # of the two hidden layers
    learning_rate: Scale = 1e-3
    n_epochs: Epochs = 4  # passes over each batch
    batch_size: PositiveCount = 512  # steps of single agents in a minibatch
    gamma: Fraction = 0.9
    log_std_init: Annotated[Number, Field(ge=-10, le=2)] = -1.5  # of a Gaussian policy

    def mlp(self, form: Form) -> dict[str, Any]:
        """The settings of the `Mlp` that plays the trained policy."""
        return sizes_of(form, form.layout) | {"hidden_size": self.hidden_size}


class ExternalLearner(Learner):
    """One policy for all agents. An update takes one whole episode of each copy."""

    settings_class = ExternalSettings
    settings: ExternalSettings
    envs: VectorSlicesEnv
    network_name = "mlp"

    @staticmethod
    def defaults(algorithm: str, task: Task) -> dict[str, Any]:
        copies = _STEPS_PER_UPDATE // (len(task.scenario.slices) * task.scenario.steps)
        return {"num_envs": min(max(copies, 1), 64)} | Learner.defaults(algorithm, task)

    @classmethod
    def networks(cls, core: Core, settings: ExternalSettings) -> dict[str, nn.Module]:
        form = core.form
        return {"network.": Mlp(form, form.layout, **settings.mlp(form))}

    @classmethod
    def batch_bytes(cls, core: Core, settings: ExternalSettings) -> float:
        rows = settings.num_envs * core.scenario.steps * len(core.agents)
        return _BYTES_KEPT * rows * (core.form.layout.size + settings.hidden_size)

    def __init__(self, task: Task, settings: ExternalSettings) -> None:
        super().__init__(task, settings)
        self.shuffler = np.random.RandomState(0)
        """It stands in for NumPy's global generator, with which both libraries would shuffle."""

    @abstractmethod
    def update(self, seed: int) -> tuple[FloatArray, FloatArray]:
        """Play and learn. Return the rewards and regrets, by step and then by copy and agent."""

    def learn(self, seed: int) -> Iterator[Log]:
        self.shuffler.seed(seed % 2**32)
        try:
            played = self.update(seed)
        except ValueError as error:  # torch.distributions checks its parameters and samples.
            if not str(error).startswith(("Expected parameter", "Expected value argument")):
                raise
            raise DivergenceError("the policy's distribution is not finite") from None
        reward, regret = (array.reshape(-1, len(self.envs.core.agents)) for array in played)
        yield log_of(self.envs.core, reward, regret)

    def attach(self, envs: VectorSlicesEnv, settings: ExternalSettings) -> None:
        core = envs.core
        core.tracks_regret = core.regret_is_exact
        self.envs = envs
        self.steps_per_yield = envs.num_envs * envs.scenario.steps
        self.network_settings = settings.mlp(core.form)

    def share_parameters(self, model: nn.Module, actor: list[nn.Module]) -> None:
        """Keep the linear layers of `actor` as an `Mlp`, and the rest of `model` as auxiliary."""
        network = self.network = self.networks(self.envs.core, self.settings)["network."]
        network.layers = nn.ModuleList(
            layer for part in actor for layer in part.modules() if isinstance(layer, nn.Linear)
        )
        acting = set(network.parameters())
        self.auxiliary = nn.ParameterList(p for p in model.parameters() if p not in acting)
