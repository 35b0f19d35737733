"""Stable-Baselines3 in self-play, with every default: one policy plays all slices."""

import argparse

from stable_baselines3 import PPO

import slice_env
from slice_env.train.sb3 import SelfPlayVecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="small")
parser.add_argument("--steps", type=int, default=120_000, help="of single agents")
parser.add_argument("--gamma", type=float, default=0.99, help="give 0 on larger scenarios")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

task = slice_env.Task("scpa", args.scenario, form="compact", reward="regret")
model = PPO("MlpPolicy", SelfPlayVecEnv(task), gamma=args.gamma, seed=args.seed)
model.learn(args.steps)

results = slice_env.evaluate([model, "priority", "rule"], task, seed=1000)
for name, policy in results.policies.items():
    regret = policy.metrics["regret"]
    print(f"{name:14} regret {regret.mean:.4f} ({regret.low:.4f} to {regret.high:.4f})")
