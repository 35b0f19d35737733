"""The baselines, and the criterion by which the two scenarios' loads were fixed."""

import cvxpy as cp
import numpy as np
import pytest

import slice_env
from slice_env.baselines.xapp.rule import _water_filling
from slice_env.eval.match import Match
from tests.xapp.scenarios import FULL_BUFFER, one_cell, short


def last_report(scenario, policy):
    match = Match(slice_env.parallel_env("xapp", scenario), [policy])
    *_, core = match.steps(0)
    return core.layout.unpack(core.last_observation[0, 0]), core.reward.item()


def test_static_dedicates_the_shares_and_gives_no_more():
    report, _ = last_report(one_cell(FULL_BUFFER | {"share": 2}, {"users": 0}), "static")
    for ratio in ("dedicated", "minimum", "maximum"):
        assert report[f"{ratio}_ratio"].tolist() == [67, 33]
    assert report["RRU.PrbUsedDl"].tolist() == [67, 0]


def test_proportional_follows_the_rates_that_are_owed():
    tenants = (FULL_BUFFER | {"users": users, "min_rate_mbps": 20} for users in (1, 3))
    report, _ = last_report(one_cell(*tenants, header_bytes=0), "proportional")
    assert report["minimum_ratio"] == pytest.approx([25, 75], abs=2)


@pytest.mark.parametrize("policy", ["feedback", "rule"])
def test_a_controller_mends_what_equal_sharing_misses(policy):
    needy, modest = (FULL_BUFFER | {"min_rate_mbps": rate} for rate in (100, 10))
    scenario = one_cell(needy, modest, steps=30, header_bytes=0)
    assert last_report(scenario, "unrestricted")[1] < -0.15
    assert last_report(scenario, policy)[1] == 0


def test_water_filling_minimises_the_modelled_shortfall():
    rng = np.random.default_rng(0)
    for price in (1e-3, 0.3, 1.0):
        width, weight, blocks = rng.uniform(0.05, 2, 5), rng.uniform(0.3, 2, 5), cp.Variable(5)
        loss = weight @ cp.exp(-blocks / width) + price * cp.sum(blocks)
        cp.Problem(cp.Minimize(loss), [blocks >= 0, cp.sum(blocks) <= 0.9]).solve()
        ours = _water_filling(width, np.log(weight / width), np.array([0.9]), np.log(price))
        assert ours == pytest.approx(blocks.value, abs=1e-3)


@pytest.mark.parametrize(("name", "episodes"), [("oran-cell", 16), ("oran-city", 3)])
def test_the_best_constant_loses_at_least_three_tenths_more_than_the_rule(name, episodes):
    env = slice_env.parallel_env("xapp", name)
    rule, constant = (
        Match(env, [policy] * env.max_num_agents).returns(range(episodes)).mean()
        for policy in ("rule", "best-constant")
    )
    assert constant < 1.3 * rule < 0


@pytest.mark.parametrize("policy", ["rule", "best-constant", "feedback"])
def test_constants_that_were_tuned_elsewhere_are_marked(policy):
    def is_untuned(scenario):
        env = slice_env.parallel_env("xapp", scenario)
        return slice_env.load_policy(policy, env, env.possible_agents[0]).untuned

    assert not is_untuned(short("oran-cell")) and not is_untuned(short("oran-city"))
    assert is_untuned(short("oran-cell").replace(step_s=0.1))
