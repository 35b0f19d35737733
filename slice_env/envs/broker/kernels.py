"""The step of `broker`, and its observations."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, KeyArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env._jit.elementary import exp
from slice_env.games.broker.market import LOG_RANGE
from slice_env.world.rng import Stream, fold_in, uniform

# The draws of a step. Those of the demand do not depend on what anyone does.
_PHASE, _REQUEST, _CHOICE, _DEPARTURES = range(4)


class Info(IntEnum):
    PRICE = 0
    OFFERED = 1
    SOLD = 2
    UTILISATION = 3


class Terms(NamedTuple):
    """A `Market`, as arrays. Chances are cumulative along their last axis."""

    capacity: IntArray
    need: IntArray
    value: FloatArray
    leaving: FloatArray
    first_phase: FloatArray
    transition: FloatArray
    request: FloatArray
    spread: float


class Copies(NamedTuple):
    keys: KeyArray
    phase: IntArray
    request: IntArray
    """The class of the coming step's request. The number of classes stands for none."""
    slices: IntArray
    """(envs, providers, classes)"""
    used: IntArray
    """(envs, providers, resources)"""


@lean_kernel
def begin(first: int, last: int, terms: Terms, copies: Copies) -> None:
    for env in range(first, last):
        _draw_demand(env, _step_key(copies, env, 0), terms.first_phase, terms, copies)


@lean_kernel
def play(
    first: int,
    last: int,
    clock: int,
    action: Float32Array,
    terms: Terms,
    copies: Copies,
    reward: FloatArray,
    info: FloatArray,
) -> None:
    providers, classes = copies.slices.shape[1:]
    resources = terms.need.shape[1]
    for env in range(first, last):
        key = _step_key(copies, env, clock)
        if copies.request[env] < classes:
            _sell(env, uniform(key, _CHOICE), action, terms, copies, reward, info)
        for provider in range(providers):
            load = 0.0
            for resource in range(resources):
                load += copies.used[env, provider, resource] / max(
                    terms.capacity[provider, resource], 1
                )
            info[env, provider, Info.UTILISATION.value] = load / resources
            for class_ in range(classes):
                stream = fold_in(key, _DEPARTURES + provider * classes + class_)
                held = copies.slices[env, provider, class_]
                left = _binomial(stream, held, terms.leaving[class_])
                if left > 0:
                    _add_slices(env, provider, class_, -left, terms, copies)
        _draw_demand(env, key, terms.transition[copies.phase[env]], terms, copies)


@lean_kernel
def observe(
    first: int, last: int, rows: int, terms: Terms, copies: Copies, observation: Float32Array
) -> None:
    """An agent's own row comes first, and then those of the providers after it, in a circle."""
    providers, classes = copies.slices.shape[1:]
    phases, resources = len(terms.first_phase), terms.need.shape[1]
    columns = classes + 2 * resources + 1
    for env in range(first, last):
        request = copies.request[env]
        for agent in range(providers):
            for class_ in range(classes):
                observation[env, agent, class_] = copies.slices[env, agent, class_]
            for resource in range(resources):
                capacity = terms.capacity[agent, resource]
                load = copies.used[env, agent, resource] / max(capacity, 1)
                observation[env, agent, classes + resource] = load
                observation[env, agent, classes + resources + resource] = capacity
            has_room = request < classes and _has_room(env, agent, request, terms, copies)
            observation[env, agent, columns - 1] = has_room
            for phase in range(phases):
                observation[env, agent, rows * columns + phase] = phase == copies.phase[env]
            for class_ in range(classes):
                observation[env, agent, rows * columns + phases + class_] = class_ == request
        for agent in range(providers):
            for row in range(1, rows):
                rival = agent + row - providers * (agent + row >= providers)
                for column in range(columns):
                    observation[env, agent, row * columns + column] = observation[
                        env, rival, column
                    ]


@inline
def _sell(
    env: int,
    draw: float,
    action: Float32Array,
    terms: Terms,
    copies: Copies,
    reward: FloatArray,
    info: FloatArray,
) -> None:
    """The tenant's logit choice. Until it is made, `reward` holds the weights."""
    class_, total = copies.request[env], 1.0
    for provider in range(reward.shape[1]):
        if _has_room(env, provider, class_, terms, copies):
            multiple = exp(LOG_RANGE * np.float64(action[env, provider, 0]))
            info[env, provider, Info.PRICE.value] = multiple * terms.value[class_]
            info[env, provider, Info.OFFERED.value] = 1.0
            reward[env, provider] = exp((1 - multiple) / terms.spread)
            total += reward[env, provider]
    left = draw * total
    for provider in range(reward.shape[1]):
        wins = 0 <= left < reward[env, provider]
        left -= reward[env, provider]
        reward[env, provider] = info[env, provider, Info.PRICE.value] if wins else 0.0
        if wins:
            info[env, provider, Info.SOLD.value] = 1.0
            _add_slices(env, provider, class_, 1, terms, copies)


@inline
def _has_room(env: int, provider: int, class_: int, terms: Terms, copies: Copies) -> bool:
    fits = True
    for resource in range(terms.need.shape[1]):
        needed = copies.used[env, provider, resource] + terms.need[class_, resource]
        fits &= needed <= terms.capacity[provider, resource]
    return fits


@inline
def _add_slices(
    env: int, provider: int, class_: int, count: int, terms: Terms, copies: Copies
) -> None:
    copies.slices[env, provider, class_] += count
    for resource in range(terms.need.shape[1]):
        copies.used[env, provider, resource] += count * terms.need[class_, resource]


@inline
def _binomial(key: np.uint64, trials: int, chance: float) -> int:
    """It skips from success to success by geometric gaps, so its cost is that of the successes."""
    if chance == 1:
        return trials
    successes = 0
    while True:
        draw = uniform(key, successes)
        if draw <= 1 - trials * chance:  # By Bernoulli's inequality, the gap exceeds the trials.
            return successes
        trials -= 1 + int(math.log(draw) / math.log1p(-chance))
        if trials < 0:
            return successes
        successes += 1


@inline
def _draw_demand(
    env: int, key: np.uint64, phase_chances: FloatArray, terms: Terms, copies: Copies
) -> None:
    phase = min(_outcome(phase_chances, uniform(key, _PHASE)), len(phase_chances) - 1)
    copies.phase[env] = phase
    copies.request[env] = _outcome(terms.request[phase], uniform(key, _REQUEST))


@inline
def _outcome(cumulative: FloatArray, draw: float) -> int:
    outcome = 0
    for index in range(len(cumulative)):
        outcome += draw >= cumulative[index]
    return outcome


@inline
def _step_key(copies: Copies, env: int, clock: int) -> np.uint64:
    return fold_in(fold_in(copies.keys[env], Stream.GAME.value), clock)
