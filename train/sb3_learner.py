"""The `sb3` learner: Stable-Baselines3's `PPO("MlpPolicy")` in self-play."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from torch import Tensor

from slice_env._jit.arrays import FloatArray
from slice_env.agents.isolation import DrawingFrom
from slice_env.errors import InputError
from slice_env.task import Task
from slice_env.train.external import ExternalLearner, ExternalSettings


class Sb3Learner(ExternalLearner):
    def __init__(self, task: Task, settings: ExternalSettings) -> None:
        if find_spec("stable_baselines3") is None:
            raise InputError(
                "The learner `sb3` needs the extra `train`. Add it with: "
                "pip install stable-baselines3"
            )
        from stable_baselines3 import PPO
        from stable_baselines3.common.logger import Logger

        from slice_env.train.sb3 import SelfPlayVecEnv
        from slice_env.train.sb3_buffer import ShuffledBuffer

        super().__init__(task, settings)
        self._rows = SelfPlayVecEnv(task, copies=settings.num_envs, threads=1)
        self.attach(self._rows.vector, settings)
        steps = self._rows.num_envs * task.scenario.steps
        if min(settings.batch_size, steps) < 2:
            raise InputError(
                "sb3 needs 2 steps or more in a minibatch. Raise batch_size or num_envs."
            )
        self.model = PPO(
            "MlpPolicy",
            self._rows,
            learning_rate=settings.learning_rate,
            n_steps=task.scenario.steps,
            batch_size=steps,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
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
            with DrawingFrom(self.generator):
                return sample()

        policy.action_dist.sample = sample_from_generator  # type: ignore[method-assign]

    def update(self, seed: int) -> tuple[FloatArray, FloatArray]:
        rewards, regrets = [], []

        def callback(step: dict[str, Any], _: dict[str, Any]) -> bool:
            rewards.append(step["rewards"].copy())
            regrets.append([info.get("regret", np.nan) for info in step["infos"]])
            return True

        self._rows.seed(seed)
        self.model.learn(self._rows.num_envs * self.model.n_steps, callback)
        return np.array(rewards), np.array(regrets)
