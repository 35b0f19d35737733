"""A lower bound on the time that downloads take, for a scheduler that knows the future.

A user's schedule gives it a fraction of its cell in each step, until its file is through or the
horizon is reached. The configuration LP lets each user mix schedules, so that no cell is used more
than fully in any step. Its Lagrangian dual puts a price on each cell and step, and each user then
finds its cheapest schedule alone.

As in the environment, a user who finishes within a step stops waiting, but holds its fraction x to
the end of that step. With a part z of the step's capacity still to send, it pays z / x + p x. At
the best x that is concave in z, so the cheapest schedule has z = 1, or only whole steps before.
"""

from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.envs.make import make_core
from slice_env.envs.on_world import WorldCore
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings
from slice_env.suite.bounds import dual_ascent, future_of

if TYPE_CHECKING:
    from slice_env.task import Task


def return_bound(task: "Task", seeds: range) -> FloatArray:
    scenario, steps_waited = task.scenario, []
    file_mbit = np.array([slice_.file_mbit for slice_ in scenario.slices])
    roomy = [dict(slice_) | {"slots": _most_users(scenario, slice_)} for slice_ in scenario.slices]
    core = cast(WorldCore, make_core(task.with_scenario(scenario.replace(slices=roomy))))
    for seed in seeds:
        future = future_of(core, seed)
        progress = future.peak_rate[..., 0] * scenario.step_s / file_mbit[future.slice, None]
        steps_waited.append(
            waiting_time_bound(future.arrival, future.cell[..., 0].copy(), progress)
        )
    return -scenario.step_s * np.array(steps_waited) / len(file_mbit)


def _most_users(scenario: Scenario, slice_: SliceSettings) -> int:
    """Slots for all who arrive in an episode: their mean, and eight standard deviations."""
    mean = slice_.arrivals_per_s * scenario.step_s * scenario.steps
    return int(slice_.users + mean + 8 * mean**0.5 + 8)


def waiting_time_bound(
    arrival: IntArray, cell: IntArray, progress: FloatArray, iterations: int = 400
) -> float:
    """A lower bound on the steps that all users wait in total.

    `arrival` has each user's first step. `cell` and `progress` have shape (users, steps), and
    `progress` is the fraction of its file that a user would get from the whole cell in that step.
    """
    if not len(arrival):
        return 0.0
    price = np.zeros((cell.max() + 1, cell.shape[1]))
    schedules = partial(_cheapest_schedules, arrival, cell, progress)
    return dual_ascent(schedules, price, iterations, step_size=0.15, momentum=0.7, price_offset=1.0)


@inline
def _last_step(part: float, price: float) -> tuple[float, float]:
    """The least cost of sending this part of a step's capacity, and the fraction that gives it."""
    fraction = min(max(np.sqrt(part / max(price, 1e-300)), part), 1.0)
    return part / fraction + price * fraction, fraction


@kernel
def _cheapest_schedules(
    arrival: IntArray, cell: IntArray, progress: FloatArray, price: FloatArray, usage: FloatArray
) -> float:
    """The sum of the users' least costs. `usage` gets the sum of their fractions."""
    steps, total = cell.shape[1], 0.0
    order, unit = np.empty(steps, np.int64), np.empty(steps)
    taken, fractions = np.empty(steps, np.int64), np.empty(steps)
    usage[:] = 0.0
    for user in range(len(arrival)):
        best, count, rate = float(steps - arrival[user]), 0, progress[user]
        for last in range(arrival[user], steps):
            waited, toll = last - arrival[user], price[cell[user, last], last]
            if waited >= best:
                break
            # `order` holds the earlier steps, cheapest for a bit first. `whole` of them are bought.
            left, paid = 1.0, float(waited)
            for whole in range(waited + 1):
                if left <= 0 or paid >= best:
                    break
                extra, cost, fraction = 0.0, np.inf, 1.0
                if left <= rate[last]:
                    cost, fraction = _last_step(left / rate[last], toll)
                elif whole < waited and left - rate[last] <= rate[order[whole]]:
                    extra = (left - rate[last]) / rate[order[whole]]
                    cost = (left - rate[last]) * unit[whole] + 1 + toll
                if paid + cost < best:
                    best, count = paid + cost, whole + 2
                    for at in range(whole):
                        taken[at], fractions[at] = order[at], 1.0
                    taken[whole], fractions[whole] = order[whole] if extra else last, extra
                    taken[whole + 1], fractions[whole + 1] = last, fraction
                if whole < waited:
                    left -= rate[order[whole]]
                    paid += rate[order[whole]] * unit[whole]
            at = waited
            while at and unit[at - 1] > toll / rate[last]:
                order[at], unit[at] = order[at - 1], unit[at - 1]
                at -= 1
            order[at], unit[at] = last, toll / rate[last]
        total += best
        for at in range(count):
            usage[cell[user, taken[at]], taken[at]] += fractions[at]
    return total
