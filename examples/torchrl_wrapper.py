"""TorchRL on the PettingZoo view: roll out a policy that the slices share, and update it by PPO."""

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import PettingZooWrapper, check_env_specs
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss

import slice_env

UPDATES = 3  # enough to see it run; raise it to learn

game = slice_env.parallel_env("scpa", "small")
env = PettingZooWrapper(game, group_map={"slices": game.possible_agents}, seed=0)
check_env_specs(env)

observation, action, value, loc, scale = (
    ("slices", key) for key in ("observation", "action", "state_value", "loc", "scale")
)
inputs, outputs = game.observation_layout.size, env.full_action_spec[action].shape[-1]
network = torch.nn.Sequential(MLP(inputs, 2 * outputs), NormalParamExtractor("biased_softplus_0.2"))
actor = ProbabilisticActor(
    TensorDictModule(network, [observation], [loc, scale]),
    in_keys=[loc, scale],
    out_keys=[action],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = TensorDictModule(MLP(inputs, 1), [observation], [value])
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
ends = {key: ("slices", key) for key in ("reward", "done", "terminated")}
loss.set_keys(action=action, value=value, **ends)
loss.make_value_estimator(gamma=0.0)
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)

for update in range(UPDATES):
    with torch.no_grad():
        episode = env.rollout(game.scenario.steps, actor)
    losses = loss(episode)
    optimizer.zero_grad()
    (losses["loss_objective"] + losses["loss_critic"]).backward()
    optimizer.step()
    print(f"episode {update}: mean reward {episode['next', 'slices', 'reward'].mean():.2f}")
