"""Short seeded plays of all that is released. `python -m tests.golden.figures` records them.

Recording only adds the figures that the file lacks, since a released task never changes.
"""

import json
import pkgutil
from pathlib import Path

import numpy as np
from gymnasium.spaces import Box

import slice_env
from slice_env import TASKS, Task
from slice_env.agents import PRETRAINED
from slice_env.registry import GAMES
from slice_env.suite import SUITE

RECORDED = Path(__file__).with_name("figures.json")
STEPS, SEED = 6, 11


def digest(arrays):
    """Two numbers that depend on every entry, and the second on its place too."""
    flat = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    weights = 1.5 + np.cos(np.arange(flat.size) ** 1.5)
    return [float(np.abs(flat).mean()), float(np.mean(weights * (1 + flat)))]


def random_action(space, rng):
    if isinstance(space, Box):
        return (0.5 * rng.uniform(space.low, space.high)).astype(space.dtype)
    return rng.integers(space.nvec)


def random_play(env):
    """The observations, rewards and infos of the reset, and then of each step."""
    rng = np.random.default_rng(SEED)
    observations, infos = env.reset(seed=SEED)
    yield observations, dict.fromkeys(infos, 0.0), infos
    for _ in range(STEPS):
        actions = {agent: random_action(env.action_space(agent), rng) for agent in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        yield observations, rewards, infos


def rollout(task):
    played = list(random_play(slice_env.parallel_env(task)))
    infos = [value for step in played for info in step[2].values() for value in info.values()]
    return [
        *(sum(rewards.values()) for _, rewards, _ in played[1:]),
        *digest([array for step in played for array in step[0].values()]),
        *digest(infos),
    ]


def actions(game, policy):
    """Of the last agent. Random actions drive the game, so that rounding cannot build up."""
    env = slice_env.parallel_env(game)
    agent, taken = env.possible_agents[-1], []
    player = slice_env.load_policy(policy, env, agent)
    for observations, _, _ in random_play(env):
        if not taken:
            player.reset()
        taken.append(player.act(observations[agent]))
    return digest(taken)


def bound(name):
    task = Task(name, TASKS[name].scenario.replace(steps=4 * STEPS))
    return pkgutil.resolve_name(task.game.benchmark.bound)(task, range(SEED, SEED + 2)).tolist()


FIGURES = {
    **{f"rollout of {name}": (rollout, name) for name in SUITE},
    **{
        f"test rollout of {name}": (rollout, task.for_test())
        for name, task in TASKS.items()
        if task.for_test() is not task
    },
    **{f"bound of {name}": (bound, name) for name in SUITE},
    **{
        f"{policy} in {name}": (actions, name, policy)
        for name in (*GAMES, *SUITE)
        for policy in ("rule", "pretrained")
        if policy == "rule" or (PRETRAINED / name).exists()
    },
}


def measured(name):
    function, *arguments = FIGURES[name]
    return function(*arguments)


if __name__ == "__main__":
    figures = json.loads(RECORDED.read_text()) if RECORDED.exists() else {}
    for name in FIGURES:
        if name not in figures:
            figures[name] = [float(f"{number:.8g}") for number in measured(name)]
    lines = (f" {json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in figures.items())
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
