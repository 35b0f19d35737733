"""The suite's bounds. Each bounds the mean return of the agents, for every seed."""

from typing import Any, NamedTuple

import numpy as np

from slice_env.arrays import BoolArray, FloatArray, IntArray
from slice_env.envs.make import make_core
from slice_env.envs.parallel import parallel_env
from slice_env.eval.match import Match
from slice_env.games.association.foresight import most_utility
from slice_env.games.nes.foresight import fewest_blocked
from slice_env.games.scpa.foresight import least_waiting as least_waiting_steps
from slice_env.task import Task


def no_regret(task: Task, seeds: range) -> FloatArray:
    """Regret is never negative. It is 0 for a best response, and so at an equilibrium."""
    return np.zeros(len(seeds))


def oracle(task: Task, seeds: range) -> FloatArray:
    env = parallel_env(task)
    return Match(env, ["oracle"] * len(env.possible_agents)).returns(seeds).mean(axis=1)


def least_waiting(task: Task, seeds: range) -> FloatArray:
    scenario, found = task.scenario, []
    file_mbit = np.array([slice_.file_mbit for slice_ in scenario.slices])
    roomy = [dict(own) | {"slots": _most_users(task, own)} for own in scenario.slices]
    core = make_core(Task(task, scenario.replace(slices=roomy)))
    for seed in seeds:
        future = future_of(core, seed)
        progress = future.peak_rate[..., 0] * scenario.step_s / file_mbit[future.slice, None]
        found.append(least_waiting_steps(future.arrival, future.cell[..., 0].copy(), progress))
    return -scenario.step_s * np.array(found) / len(file_mbit)


def least_blocking(task: Task, seeds: range) -> FloatArray:
    core: Any = make_core(task)
    found = []
    for seed in seeds:
        future = future_of(core, seed)
        min_rate = core.guarantees_of(future.slice, future.key)[:, None] * future.present
        need = min_rate / np.maximum(future.peak_rate[..., 0], 1e-300)
        found.append(fewest_blocked(future.cell[..., 0], need))
    return -np.array(found) / len(core.agents)


def most_log_rate(task: Task, seeds: range) -> FloatArray:
    """For proportionally fair slices whose users stay for the whole episode."""
    core, found = make_core(task), []
    for seed in seeds:
        future = future_of(core, seed)
        weight = future.priority / np.bincount(future.slice, future.priority)[future.slice]
        links = future.cell, future.peak_rate, task.scenario.handover_cost
        found.append(most_utility(weight / len(core.agents), *links))
    return np.array(found)


class Future(NamedTuple):
    """The users of an episode in which the game removes nobody. Each has a row."""

    key: np.ndarray
    slice: IntArray
    priority: FloatArray
    arrival: IntArray
    present: BoolArray
    """(users, steps)"""
    cell: IntArray
    """(users, steps, candidates), like `peak_rate`. Both are 0 while a user is absent."""
    peak_rate: FloatArray


def future_of(core: Any, seed: int) -> Future:
    """Advance the world of a core of one copy through an episode, without playing it."""
    core.reset(seed)
    world, steps, rows = core.world, core.scenario.steps, []
    for step in range(steps):
        if step:
            world.advance(core.keys, 0, 1, step)
        slot = np.flatnonzero(world.users.active[0])
        about = world.users.key[0, slot], slot // core.slots, world.users.priority[0, slot]
        links = world.radio.cell[0].T[slot], world.radio.peak_rate[0].T[slot]
        rows.append((*about, np.full(len(slot), step), *links))
    key, slice_, priority, when, *found = map(np.concatenate, zip(*rows, strict=True))
    keys, first, user = np.unique(key, return_index=True, return_inverse=True)
    tables = []
    for values in (np.ones(len(user), np.bool_), *found):
        tables.append(np.zeros((len(keys), steps, *values.shape[1:]), values.dtype))
        tables[-1][user, when] = values
    return Future(keys, slice_[first], priority[first], when[first], *tables)


def _most_users(task: Task, slice_: Any) -> int:
    """Slots for all who arrive in an episode: their mean, and eight standard deviations."""
    mean = slice_.arrivals_per_s * task.scenario.step_s * task.scenario.steps
    return int(slice_.users + mean + 8 * mean**0.5 + 8)
