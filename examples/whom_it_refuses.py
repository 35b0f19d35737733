"""Which arrivals with a guarantee are refused in `nes`, by the fraction of a cell that each needs.

python whom_it_refuses.py [EPISODES]
"""

import sys
from collections import defaultdict

import numpy as np

import slice_env


def refusals(name, episodes):
    """For each need, whether each arrival with that need was refused."""
    env, refused = slice_env.parallel_env("nes"), defaultdict(list)
    policies = {agent: slice_env.load_policy(name, env, agent) for agent in env.possible_agents}
    for episode in range(episodes):
        observations, _ = env.reset(seed=1000 + episode)
        while env.agents:
            actions = {agent: policies[agent].act(observations[agent]) for agent in env.agents}
            for agent, action in actions.items():
                rows = env.observation_layout.unpack(observations[agent])
                for slot in np.flatnonzero(rows["fresh"] * rows["need"]):
                    refused[max(0.1, round(float(rows["need"][slot]), 1))].append(action[slot] < 0)
            observations, *_ = env.step(actions)
    return refused


if __name__ == "__main__":
    for name in ("pretrained", "lac"):
        refused = refusals(name, int(sys.argv[1]) if len(sys.argv) > 1 else 1)
        print(
            name, *(f"{need}: {np.mean(refused[need]):.0%}" for need in sorted(refused)), sep="  "
        )
