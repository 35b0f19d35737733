"""PPO in self-play, in one file to copy and change. It uses the public interface alone.

One network plays every slice of every copy. It reads the compact form, a row for each cell, and
shares its layers among the cells, so the same script trains on any scenario:

    python examples/ppo.py --scenario urban
"""

import argparse

import torch
from torch import nn
from torch.distributions import Normal

import slice_env

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--scenario", default="small")
parser.add_argument("--steps", type=int, default=100_000, help="of copies of the game")
parser.add_argument("--num-envs", type=int, default=64)
parser.add_argument("--n-steps", type=int, default=8, help="the length of a rollout")
parser.add_argument("--n-epochs", type=int, default=2)
parser.add_argument("--num-minibatches", type=int, default=4)
parser.add_argument("--learning-rate", type=float, default=3e-3)
parser.add_argument("--gamma", type=float, default=0.0, help="a bid has hardly any later effect")
parser.add_argument("--gae-lambda", type=float, default=0.95)
parser.add_argument("--clip-range", type=float, default=0.2)
parser.add_argument("--ent-coef", type=float, default=0.0)
parser.add_argument("--vf-coef", type=float, default=0.5)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()


def mlp(inputs, outputs):
    layers = nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, outputs)
    nn.init.zeros_(layers[-1].weight)
    return nn.Sequential(*layers)


class Agent(nn.Module):
    """The actor bids for a cell, and the critic values it, from its row and the slice's values."""

    def __init__(self, layout):
        super().__init__()
        self.layout, inputs = layout, len(layout.columns) + len(layout.values)
        self.actor, self.critic = mlp(inputs, 1), mlp(inputs, 1)
        self.log_std = nn.Parameter(torch.tensor(-1.0))

    def forward(self, observation):
        rows, values = self.layout.split(observation)
        inputs = torch.cat([rows, values[..., None, :].expand(*rows.shape[:-1], -1)], dim=-1)
        distribution = Normal(self.actor(inputs)[..., 0], self.log_std.exp())
        return distribution, self.critic(inputs).mean(dim=(-2, -1))

    @torch.no_grad()
    def predict(self, observation):
        """With this method, `slice_env.evaluate` can score the agent."""
        return self(torch.as_tensor(observation))[0].mean.numpy()


@torch.no_grad()
def collect(observation):
    """A rollout, with the axes (steps, envs, slices, ...), and the observation that follows it."""
    rollout = []
    for _ in range(args.n_steps):
        distribution, value = agent(torch.as_tensor(observation))
        action = distribution.sample()
        following, reward, _, truncated, info = envs.step(action.numpy())
        # Episodes end only by truncation, so the target always bootstraps.
        next_value = agent(torch.as_tensor(info.get("final_obs", following)))[1]
        delta = torch.as_tensor(reward).float() + args.gamma * next_value - value
        log_prob = distribution.log_prob(action).sum(dim=-1)
        inputs, done = torch.as_tensor(observation), torch.as_tensor(truncated)
        rollout.append((inputs, action, log_prob, value, delta, done))
        observation = following
    inputs, action, log_prob, value, advantage, done = map(torch.stack, zip(*rollout, strict=True))
    for step in reversed(range(args.n_steps - 1)):  # generalised advantage estimation
        advantage[step] += args.gamma * args.gae_lambda * ~done[step] * advantage[step + 1]
    return (inputs, action, log_prob, advantage, advantage + value), observation


def update(inputs, action, old_log_prob, advantage, returns):
    distribution, value = agent(inputs)
    ratio = (distribution.log_prob(action).sum(dim=-1) - old_log_prob).exp()
    advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
    clipped = ratio.clamp(1 - args.clip_range, 1 + args.clip_range)
    pg_loss = -torch.minimum(ratio * advantage, clipped * advantage).mean()
    v_loss = (value - returns).square().mean()
    entropy_loss = -distribution.entropy().sum(dim=-1).mean()
    optimizer.zero_grad()
    (pg_loss + args.vf_coef * v_loss + args.ent_coef * entropy_loss).backward()
    nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
    optimizer.step()


torch.manual_seed(args.seed)
torch.set_num_threads(1)
task = slice_env.Task("scpa", args.scenario, form="compact", reward="regret")
envs = slice_env.vector_env(task, num_envs=args.num_envs, autoreset_mode="same-step")
agent = Agent(envs.observation_layout)
optimizer = torch.optim.Adam(agent.parameters(), lr=args.learning_rate)

observation, _ = envs.reset(seed=10**6 * (args.seed + 1))  # far from the seeds of scoring
iterations = args.steps // (args.num_envs * args.n_steps)
for iteration in range(iterations):
    optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / iterations)
    rollout, observation = collect(observation)
    batch = [part.flatten(0, 2) for part in rollout]
    for _ in range(args.n_epochs):
        for indices in torch.randperm(len(batch[0])).chunk(args.num_minibatches):
            update(*(part[indices] for part in batch))
    if iteration % 20 == 0:
        print(f"iteration {iteration:4} of {iterations}: mean return target {batch[-1].mean():.4f}")

policies = {"ppo": agent, "priority": "priority", "rule": "rule"}
for name, policy in slice_env.evaluate(policies, task, seed=1000).policies.items():
    print(f"{name:14} regret {policy.metrics['regret'].mean:.4f}")
