import json

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.eval.results import Results

SHORT = slice_env.load_scenario("urban").replace(steps=3)


def played(lineup, seed):
    """Rewards and regrets by step and slice, through the public interface alone."""
    env = slice_env.parallel_env("scpa", SHORT, regret=True)
    seats = [
        slice_env.load_policy(p, env, a) for p, a in zip(lineup, env.possible_agents, strict=True)
    ]
    observations, record = env.reset(seed=seed)[0], []
    while env.agents:
        actions = {a: p.act(observations[a]) for a, p in zip(env.agents, seats, strict=True)}
        observations, rewards, _, _, infos = env.step(actions)
        record.append([list(rewards.values()), [info["regret"] for info in infos.values()]])
    return np.moveaxis(record, 1, 0)


def test_metrics_are_as_defined():
    scores = slice_env.evaluate("best-response", scenario=SHORT, episodes=3, seed=7)
    reward, regret = np.stack([played(["best-response"] * 4, seed) for seed in (7, 8, 9)], axis=1)
    static = np.array([played(["static"] * 4, seed)[0] for seed in (7, 8, 9)])
    means = {name: score.mean for name, score in scores.policies["best-response"].metrics.items()}
    assert means == pytest.approx(
        {
            "return": reward.sum(axis=1).mean(),
            "regret": regret.mean(),
            "final_regret": regret[:, -1].mean(),
            "gain_over_static": np.expm1((reward - static).mean(axis=(0, 1)) @ SHORT.shares),
        }
    )


def test_against_opponents_a_policy_is_scored_in_each_seat():
    scores = slice_env.evaluate("nash", scenario=SHORT, episodes=1, opponents="priority")
    lineups = np.where(np.eye(4), "nash", "priority")
    own = [played(lineup, 0)[0][:, seat].sum() for seat, lineup in enumerate(lineups)]
    assert scores.policies["nash"].metrics["return"].mean == pytest.approx(np.mean(own))


def test_the_baselines_rank_as_theory_says_and_do_not_disturb_each_other():
    policies = slice_env.evaluate(scenario=SHORT, episodes=3).policies
    gain = {name: policy.metrics["gain_over_static"].mean for name, policy in policies.items()}
    assert gain["social-optimum"] > gain["nash"] > gain["priority"] > gain["static"] == 0
    assert policies["nash"].metrics["regret"].high < 1e-6
    assert policies["static"].metrics["regret"] is None
    assert policies["nash"].sees_state
    assert not policies["best-response"].sees_state
    assert slice_env.evaluate("random", scenario=SHORT, episodes=3).policies == {
        "random": policies["random"]
    }


def test_downloads_report_their_time_and_call_regret_a_bound():
    scenario = slice_env.load_scenario("downloads").replace(steps=40)
    results = slice_env.evaluate(["nash", "static"], scenario=scenario, episodes=2)
    shared, static = (policy.metrics["download_time"] for policy in results.policies.values())
    assert 0 < shared.high < static.low
    assert not results.regret_is_exact


def test_results_are_stored_whole_under_a_version(tmp_path):
    results = slice_env.evaluate(["static", "nash"], scenario="small", episodes=2, out=tmp_path)
    assert Results.load(tmp_path) == results
    path = tmp_path / "results.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    with pytest.raises(InputError, match="format 3"):
        Results.load(path)
