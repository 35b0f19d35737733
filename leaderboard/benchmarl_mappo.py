"""BenchMARL's MAPPO as one of our learners, so that it keeps a budget and writes our checkpoints.

Its `Experiment` collects and learns as ever, one iteration for each update. It seeds the global
generators, so a process can train only one run at a time.
"""

import io
import logging
import math
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np
import torch
from torch import nn

from slice_env._jit.arrays import FloatArray
from slice_env.agents.policy import Tensors
from slice_env.envs.forms import Form
from slice_env.envs.make import make_core
from slice_env.settings import Fraction
from slice_env.task import Task
from slice_env.train.external import ExternalLearner, ExternalSettings
from slice_env.train.sizes import Coefficient, Scale


class BenchmarlSettings(ExternalSettings):
    """`log_std_init` is the bias of a standard deviation that depends on the observation."""

    gae_lambda: Fraction = 0.9
    clip_range: Scale = 0.2
    ent_coef: Coefficient = 0.0
    share_critic: bool = True  # one value for all agents, which suits a shared reward
    reward_scale: Scale = 1.0  # BenchMARL standardises neither returns nor advantages
    anneal: bool = False  # the learning rate falls linearly to 0 over the budget

    def mlp(self, form: Form) -> dict[str, Any]:
        return super().mlp(form) | {"squash": True}


class BenchmarlLearner(ExternalLearner):
    settings_class = BenchmarlSettings
    settings: BenchmarlSettings
    runs_foreign_code = False  # Its draws need no redirecting, which would slow every operation.

    def __init__(self, task: Task, settings: BenchmarlSettings) -> None:
        from leaderboard.benchmarl_task import GROUP

        super().__init__(task, settings)
        self.experiment = _experiment(task, settings)
        self._env = self.experiment.collector.env.base_env
        self.attach(self._env.vector, settings)
        self.envs.core.tracks_regret = False  # It is not logged, and would take time.
        self.network = self.networks(self.envs.core, settings)["network."]
        self._actor = self.experiment.losses[GROUP].actor_network_params
        self._optimizers = list(self.experiment.optimizers[GROUP].values())
        parameters = [p for adam in self._optimizers for p in adam.param_groups[0]["params"]]
        self.auxiliary = nn.ParameterList(parameters)
        # It never steps. It holds the state of the actor's and the critic's, for the checkpoint.
        self.optimizer = torch.optim.Adam(parameters)
        self._share_optimizer_state()

    def update(self, seed: int) -> tuple[FloatArray, FloatArray]:
        experiment, settings = self.experiment, self.settings
        for adam in self._optimizers:
            adam.param_groups[0]["lr"] = settings.learning_rate * (
                1 - settings.anneal * self.progress
            )
        experiment.seed = seed % 2**32
        experiment.config.max_n_iters = experiment.n_iters_performed + 1
        self._env.rewards.clear()
        self._env._set_seed(seed)
        experiment.collector.reset()
        with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):  # a progress bar
            experiment.run()
        for buffer in experiment.replay_buffers.values():
            buffer.empty()  # Its sampler has drawn the next order, which no checkpoint holds.
        self._copy_actor()
        rewards = np.array(self._env.rewards)
        return rewards, rewards * np.nan

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        self._share_optimizer_state()
        self.experiment.collector.update_policy_weights_()

    def _share_optimizer_state(self) -> None:
        for adam in self._optimizers:
            adam.state = self.optimizer.state

    def _copy_actor(self) -> None:
        """Its last layer gives the means, and then the standard deviations, which are left out."""
        theirs = {key[-2:]: value for key, value in self._actor.items(True, True)}
        for name, ours in self.network.state_dict().items():
            _, layer, kind = name.split(".")
            ours.copy_(theirs[str(2 * int(layer)), kind].detach()[: len(ours)])


def _experiment(task: Task, settings: BenchmarlSettings) -> Any:
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    from leaderboard.benchmarl_task import SlicingTask

    class Continued(Experiment):
        def close(self) -> None:
            """It would shut the collector down after each `run`."""

    logging.getLogger("torchrl").setLevel(logging.WARNING)
    slicing = SlicingTask(task, settings.reward_scale)
    agents = len(make_core(task).agents)
    frames = settings.num_envs * task.scenario.steps
    config, mappo = ExperimentConfig.get_from_yaml(), MappoConfig.get_from_yaml()
    config.gamma, config.lr = settings.gamma, settings.learning_rate
    config.max_n_iters, config.max_n_frames = 2**31, None
    config.on_policy_n_envs_per_worker = settings.num_envs
    config.on_policy_collected_frames_per_batch = frames
    config.on_policy_n_minibatch_iters = settings.n_epochs
    config.on_policy_minibatch_size = min(max(settings.batch_size // agents, 1), frames)
    config.loggers, config.create_json, config.render = [], False, False
    config.evaluation, config.evaluation_episodes = False, 1
    mappo.lmbda, mappo.clip_epsilon = settings.gae_lambda, settings.clip_range
    mappo.entropy_coef, mappo.share_param_critic = settings.ent_coef, settings.share_critic
    mappo.scale_mapping = f"biased_softplus_{math.exp(settings.log_std_init)}"
    layers = [settings.hidden_size] * 2
    model = MlpConfig(num_cells=layers, layer_class=nn.Linear, activation_class=nn.Tanh)
    with tempfile.TemporaryDirectory() as config.save_folder:  # for a pickle of its settings
        return Continued(slicing, mappo, model, int(torch.randint(2**31, ())), config)
