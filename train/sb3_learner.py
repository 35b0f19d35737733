"""The `sb3` learner: Stable-Baselines3's `PPO("MlpPolicy")` in self-play."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from torch import Tensor

from slice_env._jit.arrays import FloatArray
from slice_env.agents.isolation import DrawingFrom
from slice_env.agents.mlp import CLIP_OBSERVATION
from slice_env.agents.policy import Tensors, with_prefix
from slice_env.envs.forms import Form
from slice_env.errors import InputError
from slice_env.settings import Fraction, PositiveCount
from slice_env.task import Task
from slice_env.train.external import ExternalLearner, ExternalSettings
from slice_env.train.sizes import Coefficient, Scale

_MOMENTS = "vec_normalize."


class Sb3Settings(ExternalSettings):
    n_steps: PositiveCount | None = None  # the length of a rollout; by default an episode
    gae_lambda: Fraction = 0.95
    clip_range: Scale = 0.2
    ent_coef: Coefficient = 0.0
    anneal: bool = False  # the learning rate falls linearly to 0 over the budget
    norm_obs: bool = False  # these two are `VecNormalize`'s
    norm_reward: bool = False

    def mlp(self, form: Form) -> dict[str, Any]:
        return super().mlp(form) | ({"normalize": True} if self.norm_obs else {})


class Sb3Learner(ExternalLearner):
    settings_class = Sb3Settings
    settings: Sb3Settings

    def __init__(self, task: Task, settings: Sb3Settings) -> None:
        if find_spec("stable_baselines3") is None:
            raise InputError(
                "The learner `sb3` needs the extra `train`. Add it with: "
                "pip install stable-baselines3"
            )
        from stable_baselines3 import PPO
        from stable_baselines3.common.logger import Logger
        from stable_baselines3.common.vec_env import VecNormalize

        from slice_env.train.sb3_buffer import ShuffledBuffer
        from slice_env.train.sb3_rows import LoggedRows

        super().__init__(task, settings)
        self._rows = LoggedRows(task, settings.num_envs, bootstraps=settings.gamma > 0)
        self.attach(self._rows.vector, settings)
        n_steps = settings.n_steps or task.scenario.steps
        if task.scenario.steps % n_steps:
            raise InputError(
                f"n_steps is {n_steps}, but must divide the {task.scenario.steps} steps of an "
                "episode."
            )
        steps = self._rows.num_envs * n_steps
        if min(settings.batch_size, steps) < 2:
            raise InputError(
                "sb3 needs 2 steps or more in a minibatch. Raise batch_size or num_envs."
            )
        self._normalized = VecNormalize(
            self._rows,
            norm_obs=settings.norm_obs,
            norm_reward=settings.norm_reward,
            clip_obs=CLIP_OBSERVATION,
            gamma=settings.gamma,
        )
        self.model = PPO(
            "MlpPolicy",
            self._normalized if settings.norm_obs or settings.norm_reward else self._rows,
            learning_rate=lambda _: settings.learning_rate * (1 - settings.anneal * self.progress),
            n_steps=n_steps,
            batch_size=steps,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.ent_coef,
            policy_kwargs={
                "net_arch": [settings.hidden_size] * 2,
                "log_std_init": settings.log_std_init,
            },
            rollout_buffer_class=ShuffledBuffer,
            rollout_buffer_kwargs={"shuffler": self.shuffler},
            device="cpu",
        )
        self.model.batch_size = settings.batch_size  # Here it need not divide the steps.
        self.model.set_logger(Logger(folder=None, output_formats=[]))
        policy = self.model.policy
        self.share_parameters(policy, [policy.mlp_extractor.policy_net, policy.action_net])
        self.optimizer = policy.optimizer
        sample = policy.action_dist.sample

        def sample_from_generator() -> Tensor:
            with DrawingFrom(self.generators):
                return sample()

        policy.action_dist.sample = sample_from_generator  # type: ignore[method-assign]

    def update(self, seed: int) -> tuple[FloatArray, FloatArray]:
        self._rows.seed(seed)
        self.model.learn(self._rows.num_envs * self.envs.scenario.steps)
        if self.settings.norm_obs:
            moments, network = self._normalized.obs_rms, self.network.state_dict()
            assert not isinstance(moments, dict)
            std = np.sqrt(moments.var + self._normalized.epsilon)
            network["observation_mean"].copy_(torch.from_numpy(moments.mean))
            network["observation_std"].copy_(torch.from_numpy(std))
        return self._rows.take_log()

    def tensors(self) -> Tensors:
        return super().tensors() | {
            _MOMENTS + name: torch.tensor(getattr(moments, key), dtype=torch.float64)
            for name, (moments, key) in self._moments().items()
        }

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        stored = with_prefix(_MOMENTS, tensors)
        for name, (moments, key) in self._moments().items():
            if name not in stored or stored[name].shape != np.shape(getattr(moments, key)):
                raise ValueError(f"{_MOMENTS}{name} is missing, or has another shape.")
            setattr(moments, key, stored[name].double().numpy().copy())

    def _moments(self) -> dict[str, tuple[Any, str]]:
        """The running moments that `VecNormalize` keeps, each as an object and its attribute."""
        in_use = {"obs_rms": self.settings.norm_obs, "ret_rms": self.settings.norm_reward}
        return {
            f"{name}.{key}": (getattr(self._normalized, name), key)
            for name in filter(in_use.get, in_use)
            for key in ("mean", "var", "count")
        }
