"""The `rllib` learner: RLlib's PPO learner, module and connectors, in self-play.

The episodes come from the batched core, in place of RLlib's env runners. Those step one copy at a
time and need a Ray instance; this way none is started.
"""

import logging
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, MultiDiscrete

from slice_env._jit.arrays import FloatArray
from slice_env.agents.isolation import DrawingFrom
from slice_env.task import Task
from slice_env.train.divergence import require_finite
from slice_env.train.external import ExternalLearner, ExternalSettings
from slice_env.views.vector import vector_env
from slice_env.workers.cluster import require_ray


class RllibLearner(ExternalLearner):
    def __init__(self, task: Task, settings: ExternalSettings) -> None:
        require_ray("The learner `rllib`", "tree", "pyarrow", "pandas")
        from ray.rllib.core import DEFAULT_MODULE_ID

        super().__init__(task, settings)
        envs = vector_env(task, num_envs=settings.num_envs, threads=1)
        self.attach(envs, settings)
        space = envs.form.action_space
        continuous = isinstance(space, Box)
        plain = MultiDiscrete(space.nvec) if isinstance(space, MultiDiscrete) else space
        spaces = envs.observation_layout.space(), plain
        config = _config(settings, continuous)
        config.learners(learner_class=_ppo_learner_class(self.shuffler))
        config.environment(observation_space=spaces[0], action_space=plain)
        with _without_deprecations():
            self.learner = config.build_learner(spaces={DEFAULT_MODULE_ID: spaces})
        self.module = self.learner.module[DEFAULT_MODULE_ID]
        if continuous:
            torch.nn.init.constant_(self.module.pi.log_std, settings.log_std_init)
        self.share_parameters(self.module, [self.module.encoder.actor_encoder, self.module.pi])
        self.optimizer = self.learner.get_optimizer()

    def update(self, seed: int) -> tuple[FloatArray, FloatArray]:
        core, steps, rewards, regrets = self.envs.core, [], [], []
        size, space = core.form.layout.size, core.form.action_space
        observations = [self.envs.reset(seed=seed)[0].reshape(-1, size)]
        while not core.finished:
            steps.append(self._explore(observations[-1]))
            actions = steps[-1]["actions"].reshape(core.envs, len(core.agents), *space.shape or ())
            observation, reward, _, _, info = self.envs.step(actions)
            observations.append(observation.reshape(-1, size))
            rewards.append(reward.ravel())
            regrets.append(info.get("regret", reward * np.nan))
        record = {key: np.array([step[key] for step in steps]) for key in steps[0]}
        self.learner.update(
            episodes=_episodes(np.array(observations), np.array(rewards), record),
            num_epochs=self.settings.n_epochs,
            minibatch_size=min(self.settings.batch_size, np.size(rewards)),
            shuffle_batch_per_epoch=True,
        )
        return np.array(rewards), np.array(regrets)

    @torch.no_grad()
    def _explore(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        output = self.module.forward_exploration({"obs": torch.from_numpy(observation)})
        logits = output["action_dist_inputs"]
        distribution = self.module.get_exploration_action_dist_cls().from_logits(logits)
        with DrawingFrom(self.generators):
            action = distribution.sample()
        require_finite("an action", action)
        return {
            "actions": action.numpy(),
            "action_logp": distribution.logp(action).numpy(),
            "action_dist_inputs": logits.numpy(),
        }


def _ppo_learner_class(shuffler: np.random.RandomState) -> type:
    from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner

    def shuffle(batch: Any) -> None:
        order = shuffler.permutation(batch.count)
        batch.update({key: column[order] for key, column in dict(batch).items()})
        batch.intercepted_values = {}

    class IsolatedLearner(PPOTorchLearner):
        def _make_batch_if_necessary(self, *arguments: Any, **keywords: Any) -> Any:
            batches = super()._make_batch_if_necessary(*arguments, **keywords)
            for batch in batches.policy_batches.values():
                batch.shuffle = partial(shuffle, weakref.proxy(batch))
            return batches

        def apply_gradients(self, gradients_dict: dict[Any, torch.Tensor]) -> None:
            for gradient in gradients_dict.values():  # RLlib would replace NaN by 0, and go on.
                require_finite("a gradient", gradient)
            super().apply_gradients(gradients_dict)

    return IsolatedLearner


def _config(settings: ExternalSettings, continuous: bool) -> Any:
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    model = DefaultModelConfig(
        fcnet_hiddens=[settings.hidden_size] * 2,
        fcnet_activation="tanh",
        free_log_std=continuous,
        vf_share_layers=False,
    )
    config = PPOConfig().rl_module(model_config=model)
    # The critic's loss is clipped at 10 by default, above which it would learn nothing.
    return config.training(
        lr=settings.learning_rate,
        gamma=settings.gamma,
        lambda_=0.95,
        use_kl_loss=False,
        kl_coeff=0.0,
        vf_clip_param=float("inf"),
    )


@contextmanager
def _without_deprecations() -> Iterator[None]:
    """RLlib logs that its own way to build a module is deprecated, which no user can fix."""
    logger = logging.getLogger("ray._common.deprecation")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _episodes(observations: np.ndarray, rewards: FloatArray, record: dict[str, np.ndarray]) -> Any:
    """One truncated episode for each row. All arrays begin with the axes (steps, rows)."""
    from ray.rllib.env.single_agent_episode import SingleAgentEpisode

    return [
        SingleAgentEpisode(
            str(row),
            observations=list(observations[:, row]),
            actions=list(record["actions"][:, row]),
            rewards=list(rewards[:, row]),
            extra_model_outputs={
                key: list(record[key][:, row]) for key in ("action_logp", "action_dist_inputs")
            },
            truncated=True,
            len_lookback_buffer=0,
        ).to_numpy()
        for row in range(rewards.shape[1])
    ]
