"""Small scenarios of `xapp`, and ways to play them."""

import numpy as np

import slice_env
from slice_env.envs.xapp import to_action

FULL_BUFFER = {"traffic": "full-buffer", "packet_bytes": 10}


def one_cell(*slices, steps=4, delay_ms=0, **packets):
    """Still users at CQI 15 on 100 blocks of NR, so that a ratio is a number of blocks."""
    named = [
        {"name": name, "users": 1, "mobility": "still", "cqi": 15} | slice_
        for name, slice_ in zip("abcd", slices, strict=False)
    ]
    return {
        "steps": steps,
        "step_s": 0.1,
        "network": {"rings": 0, "sectors": 1},
        "radio": {"bandwidth_mhz": 40},
        "packets": {"blocks": 100} | packets,
        "games": {"xapp": {"control_delay_ms": delay_ms}},
        "slices": named,
    }


def played(scenario, dedicated=0, minimum=0, maximum=100, scheduler=None):
    """For each step under constant ratios: the columns by name, the reward and the info."""
    env, steps = slice_env.gymnasium_env("xapp", scenario), []
    zeros = np.zeros((env.parallel.core.cells, env.parallel.core.slices))
    action = to_action(zeros + dedicated, zeros + minimum, zeros + maximum, scheduler)
    env.reset(seed=0)
    for _ in range(env.scenario.steps):
        observation, reward, _, _, info = env.step(action)
        steps.append((env.observation_layout.unpack(observation), reward, info))
    return steps


def short(name="oran-cell", steps=6):
    return slice_env.load_scenario(name).replace(steps=steps)
