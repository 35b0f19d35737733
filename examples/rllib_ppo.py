"""RLlib's PPO on the PettingZoo view, with a network for each slice.

It joins a Ray cluster, so run `ray start --head` first.
"""

import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import slice_env

ITERATIONS = 2  # enough to see it run; raise it to learn

with ray.init("auto"):
    register_env("slices", lambda _: ParallelPettingZooEnv(slice_env.parallel_env("scpa", "small")))
    algorithm = (
        PPOConfig()
        .environment("slices")
        .env_runners(num_env_runners=0)  # Raise this to sample on the cluster's nodes.
        .multi_agent(policies={"bulk", "video"}, policy_mapping_fn=lambda agent, *_, **__: agent)
        .training(train_batch_size_per_learner=256, num_epochs=2, gamma=0.0, lr=1e-3)
        .build_algo()
    )
    for _ in range(ITERATIONS):
        sampled = algorithm.train()["env_runners"]
        steps, mean = sampled["num_env_steps_sampled_lifetime"], sampled["episode_return_mean"]
        print(f"after {steps:.0f} steps: return {mean:.1f}")
    algorithm.stop()
