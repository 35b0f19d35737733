from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import slice_env
from slice_env import TASKS, Task
from slice_env.envs.make import make_core
from slice_env.eval.match import Match
from slice_env.plugins.references import loaded
from slice_env.suite import bounds
from slice_env.suite.admission.bound import blocking_bound
from slice_env.suite.downloads.bound import waiting_time_bound
from slice_env.suite.handover.bound import dual_bound


def waiting_of(fractions, progress):
    """Of one user from its arrival on, as the environment counts it."""
    left, waited = 1.0, 0.0
    for sent in fractions * progress:
        if left <= sent + 1e-12:
            return waited + left / sent
        left, waited = left - sent, waited + 1
    return waited


@pytest.mark.parametrize("seed", range(3))
def test_the_waiting_bound_is_the_lp_over_all_schedules(seed):
    rng, steps, arrival = np.random.default_rng(seed), 3, np.array([0, 0, 0, 1, 1])
    cell, progress = rng.integers(2, size=(5, steps)), rng.uniform(0.5, 3, (5, steps))
    cost, usage, constraints = 0, np.zeros((2, steps), object), []
    for user, start in enumerate(arrival):
        grid = np.array(list(product(np.linspace(0, 1, 17), repeat=steps - start)))
        mix = cp.Variable(len(grid), nonneg=True)
        cost += mix @ [waiting_of(own, progress[user, start:]) for own in grid]
        constraints.append(cp.sum(mix) == 1)
        for step in range(start, steps):
            usage[cell[user, step], step] += mix @ grid[:, step - start]
    constraints += [own <= 1 for own in usage.ravel()]
    on_grid = cp.Problem(cp.Minimize(cost), constraints).solve(solver="HIGHS")
    assert 0.97 * on_grid < waiting_time_bound(arrival, cell, progress) <= on_grid + 1e-9


def test_users_alone_in_their_cells_wait_exactly_as_long_as_their_files_take():
    progress = np.array([[0.4] * 5, [2.0] * 5, [0.1] * 5])
    cell = np.arange(3)[:, None].repeat(5, axis=1)
    assert waiting_time_bound(np.array([0, 1, 2]), cell, progress) == pytest.approx(2.5 + 0.5 + 3)


@pytest.mark.parametrize("seed", range(3))
def test_the_admission_bound_is_the_lp_and_below_every_whole_choice(seed):
    rng = np.random.default_rng(seed)
    cell, need = rng.integers(2, size=(8, 3)), rng.uniform(0, 1.05, (8, 3)) ** 2
    load = np.array([need[:, t] * (cell[:, t] == b) for b in range(2) for t in range(3)])
    whole = min(8 - sum(own) for own in product((0, 1), repeat=8) if (load @ own <= 1).all())
    admitted = cp.Variable(8, nonneg=True)
    limits = [load @ admitted <= 1, admitted <= 1.0 * (need.max(axis=1) <= 1)]
    relaxed = cp.Problem(cp.Minimize(8 - cp.sum(admitted)), limits).solve()
    assert blocking_bound(cell, need) == pytest.approx(relaxed, abs=1e-6)
    assert 0 < relaxed <= whole + 1e-6
    assert blocking_bound(cell, need / 100) == blocking_bound(cell, 0 * need) == 0


@pytest.mark.parametrize(("seed", "cost"), [(0, 0.0), (1, 0.5), (2, 0.9)])
def test_the_handover_bound_is_just_above_the_best_of_all_paths(seed, cost):
    rng, users, steps = np.random.default_rng(seed), 6, 3
    rate, weight = rng.lognormal(0, 0.7, (users, steps, 2)), np.full(users, 1 / users)
    paths = np.indices((2,) * (users * steps)).reshape(users, steps, -1)
    sharing = np.where(paths, paths.sum(axis=0), users - paths.sum(axis=0))
    utility = np.log(np.where(paths, rate[..., 1:], rate[..., :1]) / sharing).sum(axis=(0, 1))
    handovers = np.abs(np.diff(paths, axis=1)).sum(axis=(0, 1))
    best = (utility + handovers * np.log(1 - cost)).max() / users
    # The candidates come in any order, as they do in the game.
    cell = rng.permuted(np.broadcast_to(np.arange(2), rate.shape), axis=2)
    bound = dual_bound(weight, cell, np.take_along_axis(rate, cell, axis=2), cost)
    assert best - 1e-9 <= bound < best + 0.04 * steps


def test_the_future_holds_the_links_that_users_have_whatever_is_played():
    task = Task("admission-v0", TASKS["admission-v0"].scenario.replace(steps=6))
    future, envs = bounds.future_of(make_core(task), 3), slice_env.vector_env(task)
    core = envs.core
    envs.reset(seed=3)
    for step in range(6):
        active = core.world.users.active[0]
        user = np.searchsorted(future.key, core.world.users.key[0, active])
        assert (future.peak_rate[user, step, 0] == core.serving()[1][0, active]).all()
        guarantees = core.guarantees_of(future.slice, future.key)
        assert (guarantees[user] == core.min_rate[0].ravel()[active]).all()
        envs.step(envs.action_space.sample())
    assert len(user) < future.present[:, 5].sum()


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("downloads-v0", 0.5),
        ("admission-v0", 1.0),
        ("handover-v0", 0.5),
        ("packets-city-v0", 0.7),
    ],
)
def test_a_bound_is_above_the_rule_in_every_episode_and_on_its_scale(name, most):
    task, seeds = Task(name, TASKS[name].scenario.replace(steps=24)), range(2)
    env = slice_env.parallel_env(task)
    rule = Match(env, ["rule"] * env.max_num_agents).returns(seeds).mean(axis=1)
    gap = loaded(task.game.benchmark.bound)(task, seeds) - rule
    assert (gap > 0).all()
    assert gap.sum() < most * np.abs(rule).sum()
