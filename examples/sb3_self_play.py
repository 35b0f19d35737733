"""Stable-Baselines3 in self-play: one policy plays every slice, and is then scored."""

from stable_baselines3 import PPO

import slice_env
from slice_env.train.sb3 import SelfPlayVecEnv

STEPS = 4096  # enough to see it run; 200,000 halve the regret of `priority`

# An action in this game has no later effects, hence `myopic`.
model = PPO("MlpPolicy", SelfPlayVecEnv("scpa", "small", myopic=True), seed=0).learn(STEPS)


class Learned:
    def __init__(self, env, agent):
        """All slices share the model."""

    def reset(self):
        """It remembers nothing."""

    def act(self, observation):
        return model.predict(observation, deterministic=True)[0]


results = slice_env.evaluate([Learned, "priority"], scenario="small", episodes=4, seed=1000)
for name, policy in results.policies.items():
    print(f"{name:10} regret {policy.metrics['regret'].mean:.3f}")
