"""Double DQN on `gymnasium.make_vec`, in one file to copy and change. It uses public names alone.

One tenant of `market` picks its terms from the discrete form's list, against fixed opponents. A
constant does well in this game, so the best one against `random` is scored too.

Any game with a discrete form will do. One whose actions have later effects needs a longer horizon:

    python dqn.py --game broker --opponents rule --gamma 0.97 --steps 400000 --num-envs 64
"""

import argparse
import copy

import gymnasium
import numpy as np
import torch
from torch import nn

import slice_env

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--game", default="market")
parser.add_argument("--opponents", default="random")
parser.add_argument("--steps", type=int, default=24_000, help="of copies of the game")
parser.add_argument("--num-envs", type=int, default=8)
parser.add_argument("--buffer-size", type=int, default=20_000)
parser.add_argument("--batch-size", type=int, default=256)
parser.add_argument("--learning-rate", type=float, default=2e-3)
parser.add_argument("--gamma", type=float, default=0.5)
parser.add_argument("--tau", type=float, default=0.05, help="the rate of the target network")
parser.add_argument("--final-epsilon", type=float, default=0.1)
parser.add_argument("--exploration-fraction", type=float, default=0.5)
parser.add_argument("--episodes", type=int, default=8, help="to score on")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

torch.manual_seed(args.seed)
torch.set_num_threads(1)
rng = np.random.default_rng(args.seed)
task = {"form": "discrete", "opponents": args.opponents}
env_id = f"slice_env/{args.game}-v1"
envs = gymnasium.make_vec(env_id, args.num_envs, autoreset_mode="same-step", **task)
size, choices = envs.single_observation_space.shape[0], int(envs.single_action_space.n)

q_network = nn.Sequential(
    nn.Linear(size, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, choices)
)
target_network = copy.deepcopy(q_network)
optimizer = torch.optim.Adam(q_network.parameters(), lr=args.learning_rate)
# The replay buffer. A row holds an observation, the next one, the action and the reward.
buffer, stored = torch.zeros(args.buffer_size, 2 * size + 2), 0


@torch.no_grad()
def greedy(observation):
    """A function of the observation is a policy that `slice_env.evaluate` can score."""
    return q_network(torch.as_tensor(observation)).argmax(dim=-1).numpy()


def update(transitions):
    observation, next_observation, action, reward = transitions.split([size, size, 1, 1], dim=1)
    with torch.no_grad():  # Episodes end only by truncation, so the target always bootstraps.
        best = q_network(next_observation).argmax(dim=1, keepdim=True)
        td_target = reward + args.gamma * target_network(next_observation).gather(1, best)
    loss = nn.functional.mse_loss(q_network(observation).gather(1, action.long()), td_target)
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    for target, online in zip(target_network.parameters(), q_network.parameters(), strict=True):
        target.data.lerp_(online.data, args.tau)
    return loss.item()


observation, _ = envs.reset(seed=10**6 * (args.seed + 1))  # far from the seeds of scoring
iterations = args.steps // args.num_envs
for iteration in range(iterations):
    progress = iteration / iterations
    epsilon = max(args.final_epsilon, 1 - progress / args.exploration_fraction)
    explores = rng.random(args.num_envs) < epsilon
    action = np.where(explores, rng.integers(choices, size=explores.shape), greedy(observation))
    next_observation, reward, _, _, info = envs.step(action)
    reached = np.stack(info.get("final_obs", next_observation))
    rows = torch.as_tensor(np.column_stack([observation, reached, action, reward])).float()
    buffer[torch.arange(stored, stored + len(rows)) % args.buffer_size] = rows
    observation, stored = next_observation, stored + len(rows)

    optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - progress)
    loss = update(buffer[torch.randint(min(stored, args.buffer_size), (args.batch_size,))])
    if iteration % 500 == 0:
        print(f"iteration {iteration:4} of {iterations}: epsilon {epsilon:.2f}, TD loss {loss:.4f}")


def constant(observation):
    """Asks for twice an equal share, and a deviation of 0.1.

    It is the best constant against `random` on training seeds, but `rule` is tuned in self-play.
    """
    return 13


policies = {"dqn": greedy, "rule": "rule", "random": "random"}
if args.game == "market":
    policies |= {"constant": constant, "two-step": "two-step", "static": "static"}
results = slice_env.evaluate(policies, args.game, episodes=args.episodes, seed=1000, **task)
for name, policy in results.policies.items():
    regret = policy.metrics["regret"]
    regret_text = f", regret {regret.mean:.4f}" if regret else ""
    print(f"{name:10} return {policy.metrics['return'].mean:.2f}{regret_text}")
