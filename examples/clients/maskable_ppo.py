"""MaskablePPO in self-play on `association`, where a user can be sent only to a cell in reach.

Needs: pip install sb3-contrib
"""

from sb3_contrib import MaskablePPO

import slice_env
from slice_env.train.sb3 import SelfPlayVecEnv

STEPS, SEED = 40_960, 1000  # Scoring uses the seeds from 0.

task = slice_env.Task("association", "small", reward="regret")
model = MaskablePPO(
    "MlpPolicy",
    SelfPlayVecEnv(task, copies=32),
    n_steps=32,
    batch_size=256,
    learning_rate=1e-3,
    gamma=0.0,
    seed=SEED,
)
model.learn(STEPS)

# Scoring passes the masks to `predict`.
policies = {"learned": model} | {name: name for name in ("random", "strongest", "rule", "gllg")}
results = slice_env.evaluate(policies, task, workers=1)
for name, scores in results.policies.items():
    print(f"{name}: regret {scores.metrics['regret'].mean:.4f}")
