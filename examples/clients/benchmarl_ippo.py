"""BenchMARL's IPPO, with one network for all slices. Needs: pip install benchmarl"""

import itertools
import tempfile

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from gymnasium.spaces import Box
from tensordict import TensorDict
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type

import slice_env

STEPS, STEPS_PER_UPDATE, SEED = 7680, 512, 1000  # Scoring uses the seeds from 0.


class SlicingTask(PettingZooClass):
    """Any task of slice-env as one of BenchMARL's. All its agents are in the group `slices`."""

    def __init__(self, task):
        super().__init__(task.game.name, {"max_cycles": task.scenario.steps})
        self.task, env = task, slice_env.parallel_env(task)
        self.is_continuous = isinstance(env.action_space(env.possible_agents[0]), Box)

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        seeds = itertools.count(seed)  # With one seed, all copies would play the same episodes.

        def new_env():
            env = slice_env.parallel_env(self.task)
            groups = {"slices": env.possible_agents}
            return PettingZooWrapper(env, group_map=groups, seed=next(seeds), device=device)

        return new_env

    def supports_continuous_actions(self):
        return self.is_continuous

    def supports_discrete_actions(self):
        return not self.is_continuous

    def has_render(self, env):
        return False

    @staticmethod
    def env_name():
        return "slice_env"


task = slice_env.Task("scpa", "small", form="compact", reward="regret")
config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.on_policy_collected_frames_per_batch = STEPS, STEPS_PER_UPDATE
config.on_policy_n_envs_per_worker = 8
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 8, 128
config.gamma, config.lr = 0.0, 1e-3
config.loggers, config.create_json, config.evaluation, config.render = [], False, False, False
network = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)
with tempfile.TemporaryDirectory() as config.save_folder:
    experiment = Experiment(SlicingTask(task), IppoConfig.get_from_yaml(), network, SEED, config)
    experiment.run()


def learned(env, agent):
    agents = env.possible_agents

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def act(observation):
        """The policy wants a row for every slice, but each action depends on its own row alone."""
        rows = torch.as_tensor(observation).expand(len(agents), -1)
        batch = TensorDict(slices=TensorDict(observation=rows, batch_size=len(agents)))
        return experiment.policy(batch)["slices", "action"][agents.index(agent)]

    return act


policies = {"learned": learned} | {name: name for name in ("priority", "rule")}
results = slice_env.evaluate(policies, task, workers=1)
for name, scores in results.policies.items():
    print(f"{name}: regret {scores.metrics['regret'].mean:.4f}")
