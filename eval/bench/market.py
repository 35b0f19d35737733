"""P1, the schedule of a slot, against HiGHS, and how `two-step` grows with the market."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from slice_env._jit.highs import scipy_solve
from slice_env.envs.market.plans import forget_plans
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.eval.match import Match
from slice_env.games.market import services
from slice_env.games.market.channel import faded_rate
from slice_env.games.market.slot import Slot, solve_slot
from slice_env.views.parallel import parallel_env


def highs(slot: Slot, **options: Any) -> Callable[[], Any]:
    """A call that solves P1 with HiGHS, whose `fun` is the minimum total gap.

    A user has its fraction, a binary for reaching R1, and its rates from R1 to R2 and on to R3.
    """
    from scipy.optimize import milp
    from scipy.sparse import csc_array

    kind, users, tenants = slot.service, len(slot.tenant), len(slot.floor)
    member = (slot.tenant == np.arange(tenants)[:, None]).astype(float)
    minimum, standard = services.MIN_RATE[kind], services.STANDARD_RATE[kind]
    full = np.minimum(services.FULL_RATE[kind], standard + slot.mean_rate + slot.rate)
    unserved, weight = services.UNSERVED_UTILITY[kind], member * slot.priority
    slopes = -unserved, services.FIRST_SLOPE[kind], services.SECOND_SLOPE[kind]
    one, none, no_gap = np.eye(users), np.zeros((users, users)), np.zeros((users, tenants))
    rest = np.zeros((tenants, 3 * users + tenants))
    blocks = [
        ([-one * slot.rate, one * minimum, one, one, no_gap], -np.inf, slot.mean_rate),
        ([none, one * (minimum - standard), one, none, no_gap], -np.inf, 0),
        ([none, one * (standard - full), none, one, no_gap], -np.inf, 0),
        ([member, rest], slot.floor, slot.ceiling),
        ([np.ones((1, users)), rest[:1]], 0, 1),
        (
            [0 * member, *(weight * slope for slope in slopes), np.eye(tenants)],
            member.sum(axis=1) - weight @ unserved,
            np.inf,
        ),
    ]
    matrix = np.block([parts for parts, _, _ in blocks])
    low = np.concatenate([np.full(len(parts[0]), bound) for parts, bound, _ in blocks])
    high = np.concatenate([np.full(len(parts[0]), bound) for parts, _, bound in blocks])
    sizes = [users, users, 2 * users, tenants]
    cost, integrality = np.repeat([0, 0, 0, 1], sizes), np.repeat([0, 1, 0, 0], sizes)
    bounds, constraints = (
        (0, np.repeat([1, 1, np.inf, np.inf], sizes)),
        (csc_array(matrix), low, high),
    )
    problem = {"integrality": integrality, "bounds": bounds, "constraints": constraints}
    return lambda: scipy_solve(milp, cost, **problem, options={"mip_rel_gap": 0, **options})


def rows() -> Iterator[Row]:
    # The first slot of a window is the hardest, as no user has reached R1 yet.
    for users in (12, 48):
        ours, theirs = _seconds(users, cases=10)
        work = f"market schedule of a window's first slot, {users} users"
        yield Row(work, "HiGHS", ours, theirs, "faster", 100)
    sizes = (3, 4), (30, 4), (3, 40)
    for regret in (False, True):
        base, *larger = median_seconds(*(_two_step(*size, regret) for size in sizes), rounds=3)
        for what, seconds in zip(("tenants", "users"), larger, strict=True):
            work = f"two-step{', with regret,' * regret} at 10 times the {what}"
            yield Row(work, "3 tenants of 4 users", seconds, base, "at most", 40)


def _two_step(tenants: int, users: int, regret: bool) -> Callable[[], None]:
    """Plays two episodes of two steps, and so solves P2 twice."""
    scenario = {"steps": 2, "slices": [{"users": users}] * tenants}
    match = Match(parallel_env("market", scenario, regret=regret), ["two-step"] * tenants)

    def play() -> None:
        forget_plans()
        match.play_all(range(2))

    return play


def _seconds(users: int, cases: int) -> list[float]:
    """Only the solving is timed: HiGHS's matrices are built beforehand."""
    rng, index = np.random.default_rng(0), np.arange(users)
    rates = faded_rate(10 ** rng.uniform(0, 2, (cases, users)), rng.random((cases, users)))
    rest = np.ones(users), np.full(3, 1 / 3 - 0.1), np.full(3, 1 / 3 + 0.1)
    slots = [Slot(index * 3 // users, index % 4, 0 * rate, rate, *rest) for rate in rates]
    calls, allocation = [highs(slot) for slot in slots], np.empty(users)
    seconds = median_seconds(
        lambda: [solve_slot(slot, allocation) for slot in slots],
        lambda: [call() for call in calls],
        rounds=3,
    )
    return [each / cases for each in seconds]
