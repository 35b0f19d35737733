"""skrl's MAPPO on the PettingZoo view: each slice has an actor, and a critic that sees the state.

Needs: pip install skrl
"""

import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

import slice_env

STEPS, STEPS_PER_UPDATE, SEED = 10_240, 512, 1000  # Scoring uses the seeds from 0.

set_seed(SEED)
task = slice_env.Task("scpa", "small", form="compact", reward="regret")
env = wrap_env(slice_env.parallel_env(task), wrapper="pettingzoo")


def new_models(agent):
    spaces = {
        "observation_space": env.observation_space(agent),
        "state_space": env.state_space(agent),
        "action_space": env.action_space(agent),
        "device": env.device,
    }

    def mlp(source):
        return [{"name": "net", "input": source, "layers": [64, 64], "activations": "tanh"}]

    return {
        "policy": gaussian_model(
            **spaces, network=mlp("OBSERVATIONS"), output="ACTIONS", initial_log_std=-1.0
        ),
        "value": deterministic_model(**spaces, network=mlp("STATES"), output="ONE"),
    }


agents = env.possible_agents
models = {agent: new_models(agent) for agent in agents}
# skrl 2.1 rejects its own defaults for these settings, so each agent is given an empty one.
unused = (
    "learning_rate_scheduler",
    *(f"{x}_preprocessor" for x in ("observation", "state", "value")),
)
mappo = MAPPO(
    possible_agents=agents,
    models=models,
    memories={agent: RandomMemory(memory_size=STEPS_PER_UPDATE) for agent in agents},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    cfg={
        "rollouts": STEPS_PER_UPDATE,
        "mini_batches": 4,
        "discount_factor": 0.0,
        "time_limit_bootstrap": True,  # Episodes end by truncation. It matters with a discount.
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
        **{f"{name}_kwargs": {agent: {} for agent in agents} for name in unused},
    },
)
settings = {"timesteps": STEPS, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=mappo, cfg=settings).train()


def learned(view, agent):
    @torch.no_grad()
    def mean_action(observation):
        inputs = {"observations": torch.as_tensor(observation, device=env.device)[None]}
        return models[agent]["policy"].compute(inputs)[0][0].cpu()

    return mean_action


policies = {"learned": learned} | {name: name for name in ("priority", "rule")}
results = slice_env.evaluate(policies, task, workers=1)
for name, scores in results.policies.items():
    print(f"{name}: regret {scores.metrics['regret'].mean:.4f}")
