"""Tianshou's multi-agent PPO, with a network for each slice. Needs: pip install tianshou"""

import logging

import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOnPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

import slice_env
from slice_env.train.tianshou import MultiAgentVectorEnv

STEPS, STEPS_PER_UPDATE, SEED = 20_480, 2048, 1000  # Scoring uses the seeds from 0.

# Tianshou would remark at each update that multi-agent returns are vectors.
logging.getLogger("tianshou.data.stats").setLevel(logging.ERROR)
torch.manual_seed(SEED)
np.random.seed(SEED)  # noqa: NPY002 - Tianshou draws its minibatches from the global generator
task = slice_env.Task("scpa", "small", form="compact", reward="regret")
# Tianshou's own PettingZooEnv would pay only the slice that moves last.
envs = MultiAgentVectorEnv(task, copies=32)
envs.seed(SEED)


def new_learner():
    def body():
        return Net(
            state_shape=envs.observation_space.shape,
            hidden_sizes=[64, 64],
            activation=torch.nn.Tanh,
        )

    actor = ContinuousActorProbabilistic(
        preprocess_net=body(), action_shape=envs.action_space.shape, unbounded=True
    )
    torch.nn.init.constant_(actor.sigma_param, -1.0)
    policy = ProbabilisticActorPolicy(
        actor=actor,
        dist_fn=lambda mean_and_std: Independent(Normal(*mean_and_std), 1),
        action_space=envs.action_space,
        action_scaling=False,
    )
    critic, optimizer = ContinuousCritic(preprocess_net=body()), AdamOptimizerFactory(lr=1e-3)
    return PPO(policy=policy, critic=critic, optim=optimizer, gamma=0.0, ent_coef=0.0)


learners = MultiAgentOnPolicyAlgorithm(algorithms=[new_learner() for _ in envs.agents], env=envs)
learners.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(
            learners, envs, VectorReplayBuffer(STEPS_PER_UPDATE, len(envs))
        ),
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=STEPS_PER_UPDATE,
        update_step_num_repetitions=8,
        batch_size=128,
        verbose=False,
        show_progress=False,
    )
)


def learned(env, agent):
    policy = learners.get_algorithm(agent).policy
    # Tianshou does not tell a slice's policy when it is training. Set any earlier, this would
    # switch off exploration.
    policy.deterministic_eval = True
    return lambda observation: policy.compute_action(observation)


policies = {"learned": learned} | {name: name for name in ("priority", "rule")}
results = slice_env.evaluate(policies, task, workers=1)
for name, scores in results.policies.items():
    print(f"{name}: regret {scores.metrics['regret'].mean:.4f}")
