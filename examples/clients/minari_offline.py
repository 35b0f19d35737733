"""Offline RL with Minari: record random play, and learn from it by reward-weighted regression.

Needs: pip install 'minari[hdf5]' torch
"""

import tempfile

import minari
import numpy as np
import torch
from torch import nn

import slice_env
from slice_env.eval.recording import record

EPISODES, UPDATES, TEMPERATURE, SEED = 128, 1500, 0.02, 1000  # Scoring uses the seeds from 0.

torch.manual_seed(SEED)
task = slice_env.Task("scpa", "small", form="compact", reward="regret")
episodes = []
with tempfile.TemporaryDirectory() as folder:
    for (
        agent
    ) in task.scenario.names:  # A dataset holds one slice. `slice-env record` does this too.
        name = f"{agent}-v0"
        record(
            "random", task, agent=agent, episodes=EPISODES, seed=SEED, dataset_id=name, out=folder
        )
        dataset = minari.MinariDataset(f"{folder}/{name}/data")
        episodes += dataset.iterate_episodes()
    env = dataset.recover_environment()

observations = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))
rewards = torch.as_tensor(np.concatenate([episode.rewards for episode in episodes]))

(inputs,), (outputs,) = env.observation_space.shape, env.action_space.shape
network = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))
optimizer = torch.optim.Adam(network.parameters(), lr=1e-3)
# An action has no later effects here, so its own reward says how much to imitate it.
weights = torch.softmax(rewards / TEMPERATURE, dim=0)
for batch in torch.multinomial(weights, UPDATES * 256, replacement=True).view(UPDATES, -1):
    optimizer.zero_grad()
    nn.functional.mse_loss(network(observations[batch]), actions[batch]).backward()
    optimizer.step()


@torch.no_grad()
def learned(observation):
    return network(torch.as_tensor(observation))


policies = {"learned": learned} | {name: name for name in ("priority", "rule")}
results = slice_env.evaluate(policies, task, workers=1)
for name, scores in results.policies.items():
    print(f"{name}: regret {scores.metrics['regret'].mean:.4f}")
