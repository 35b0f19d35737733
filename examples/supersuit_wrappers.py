"""SuperSuit on the PettingZoo view: stack frames, name the agent, and run several copies."""

import numpy as np
import supersuit

import slice_env

env = slice_env.parallel_env("scpa", "small")
env = supersuit.frame_stack_v1(env, 2)
env = supersuit.agent_indicator_v0(env)
rows = supersuit.pettingzoo_env_to_vec_env_v1(env)  # one row for each slice
rows = supersuit.concat_vec_envs_v1(rows, 3, base_class="gymnasium")

observations, _ = rows.reset(seed=0)
by_priority = np.zeros((rows.num_envs, *rows.action_space.shape), np.float32)
returns = sum(rows.step(by_priority)[1] for _ in range(32))
print(f"observations of shape {observations.shape}, mean return {returns.mean():.1f}")
rows.close()
