"""The paper's two distributed algorithms: best-response dynamics and exponential learning.

Both stop once no slice's best response would move more than `tolerance` of its users, or save more
than that fraction of its cost.
"""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel
from slice_env.checks import MAX_MAGNITUDE, checked
from slice_env.errors import InputError
from slice_env.games.congestion.cluster import (
    Cluster,
    ClusterArrays,
    Solution,
    count_users,
    slice_cost,
    solution,
)
from slice_env.games.congestion.response import water_fill

MAX_ROUNDS = 1_000_000
_MAX_SCORE_GAP = 60.0
_ROUNDING = 1e-14  # Relative to a cell's load. A smaller move is rounding noise.


def best_response_dynamics(
    cluster: Cluster,
    start: ArrayLike | None = None,
    *,
    tolerance: float = 1e-9,
    max_rounds: int = MAX_ROUNDS,
) -> Solution:
    """Algorithm 1: in each round the slices play best responses one after another.

    Every move lowers the potential, so any `start` leads to the unique equilibrium. By default
    users start in proportion to capacity.
    """
    allocation = cluster.proportional() if start is None else cluster.check(start)
    limits = check_limits(tolerance, max_rounds)
    return solution(cluster, allocation, *run_best_responses(allocation, cluster.arrays, *limits))


def exponential_learning(
    cluster: Cluster,
    start: ArrayLike | None = None,
    *,
    step: float | None = None,
    decay: float = 0.0,
    tolerance: float = 1e-6,
    max_rounds: int = MAX_ROUNDS,
) -> Solution:
    """Algorithm 2: all slices at once lower each cell's score by γ times its marginal cost.

    Users follow the softmax of the scores, from a uniform split or from `start`. Round n has
    γ = `step` / n^`decay`. A fixed step size (`decay` 0) that is too large never converges; with
    `decay` in (0.5, 1] any step does, but slowly. With no `step`, each slice picks its own in each
    round, such that the potential is guaranteed to decrease.
    """
    if step is None and decay:
        raise InputError("decay shrinks a given step size, so give step too.")
    first = 0.0 if step is None else float(checked("step", step, (), low=1 / MAX_MAGNITUDE))
    schedule = first, float(checked("decay", decay, (), high=1))
    users = np.ones(cluster.shape) if start is None else cluster.check(start)
    score = np.log(np.maximum(users, 1 / MAX_MAGNITUDE))
    allocation = np.empty(cluster.shape)
    limits = check_limits(tolerance, max_rounds)
    return solution(
        cluster, allocation, *_learn(score, allocation, cluster.arrays, *schedule, *limits)
    )


def check_limits(tolerance: float, max_rounds: int) -> tuple[float, int]:
    """The stopping criterion, in the types that kernels take."""
    if not (tolerance >= 0 and max_rounds >= 0):
        raise InputError(
            f"tolerance is {tolerance} and max_rounds {max_rounds}, but both must be at least 0."
        )
    return float(tolerance), int(min(max_rounds, 2**62))


@kernel
def run_best_responses(
    allocation: FloatArray,
    cluster: ClusterArrays,
    tolerance: float,
    max_rounds: int,
) -> tuple[int, bool]:
    """Run best-response dynamics on `allocation`. Returns the rounds, and whether it converged."""
    demand, capacity = cluster.demand, cluster.capacity
    price, price_weight = cluster.price, cluster.price_weight
    load, rounds = np.empty(len(capacity)), 0
    while not _converged(allocation, cluster, tolerance, load):
        if rounds == max_rounds:
            return rounds, False
        rounds += 1
        for index, users in enumerate(allocation):
            for cell in range(len(load)):
                load[cell] = max(0.0, load[cell] - users[cell])
            water_fill(demand[index], load, capacity, price, price_weight[index], users)
            for cell in range(len(load)):
                load[cell] += users[cell]
    return rounds, True


@kernel
def _converged(
    allocation: FloatArray,
    cluster: ClusterArrays,
    tolerance: float,
    load: FloatArray,
) -> bool:
    """Whether every slice is within `tolerance` of its best response. Also fills `load`."""
    demand, capacity = cluster.demand, cluster.capacity
    price, price_weight = cluster.price, cluster.price_weight
    count_users(allocation, load, len(allocation))
    rivals, response = np.empty(len(load)), np.empty(len(load))
    for index, users in enumerate(allocation):
        excess = -tolerance * demand[index]
        for cell in range(len(load)):
            rivals[cell] = load[cell] - users[cell]
        water_fill(demand[index], rivals, capacity, price, price_weight[index], response)
        for cell in range(len(load)):
            excess += max(0.0, abs(response[cell] - users[cell]) / 2 - _ROUNDING * load[cell])
        cost = slice_cost(users, rivals, capacity, price, price_weight[index])
        best_cost = slice_cost(response, rivals, capacity, price, price_weight[index])
        if not (excess <= 0 and cost <= best_cost * (1 + tolerance + _ROUNDING)):
            return False
    return True


@kernel
def softmax_split(score: FloatArray, demand: float, users: FloatArray) -> None:
    """Fill `users` with `demand` times the softmax of `score`."""
    max_score, total = -np.inf, 0.0
    for value in score:
        max_score = max(max_score, value)
    for cell in range(len(users)):
        # Cut off before the exponential reaches the slow, subnormal numbers.
        users[cell] = np.exp(score[cell] - max_score) if score[cell] - max_score > -300 else 0.0
        total += users[cell]
    for cell in range(len(users)):
        users[cell] = users[cell] / total * demand if demand > 0 else 0.0


@kernel
def update_scores(
    score: FloatArray,
    users: FloatArray,
    load: FloatArray,
    capacity: FloatArray,
    price: FloatArray,
    price_weight: float,
    slices: int,
    step: float,
) -> None:
    """One slice's round of learning (24), all arrays (cells,). A `step` of 0 picks a safe one.

    The safe step is γ = 1.5 / (L + s). L = (slices + 1) · max users/capacity bounds the potential's
    curvature relative to the entropy, and s is the users' mean marginal cost above the lowest. No
    cell's users grow by more than exp(γs), and γ L exp(γs) < 2, so the potential falls. Such a step
    can be very large, so scores are clipped from below, which lets a cell recover.
    """
    cost = np.empty(len(score))
    min_cost, curvature, demand, excess = np.inf, 0.0, 0.0, 0.0
    for cell in range(len(cost)):
        cost[cell] = (load[cell] + users[cell]) / capacity[cell] + price_weight * price[cell]
        min_cost = min(min_cost, cost[cell])
    for cell in range(len(cost)):
        curvature = max(curvature, (slices + 1) * users[cell] / capacity[cell])
        excess += users[cell] * (cost[cell] - min_cost)
        demand += users[cell]
    floor = -np.inf
    if step == 0 and curvature > 1e-200:
        step = 1.5 / (curvature + excess / demand)
        for value in score:
            floor = max(floor, value - _MAX_SCORE_GAP)
    for cell in range(len(cost)):
        score[cell] = max(floor, score[cell] - step * (cost[cell] - min_cost))


@kernel
def _learn(
    score: FloatArray,
    allocation: FloatArray,
    cluster: ClusterArrays,
    first_step: float,
    decay: float,
    tolerance: float,
    max_rounds: int,
) -> tuple[int, bool]:
    demand, capacity = cluster.demand, cluster.capacity
    price, price_weight = cluster.price, cluster.price_weight
    load, rounds = np.empty(len(capacity)), 0
    while True:
        for index in range(len(demand)):
            softmax_split(score[index], demand[index], allocation[index])
        converged = _converged(allocation, cluster, tolerance, load)
        if converged or rounds == max_rounds:
            return rounds, converged
        rounds += 1
        step = first_step / rounds**decay
        for index, users in enumerate(allocation):
            weight = price_weight[index]
            update_scores(score[index], users, load, capacity, price, weight, len(demand), step)
