"""The baselines, their tuning, and what scoring and the report show."""

import numpy as np
import pytest

import slice_env
from slice_env.envs.packets import PacketsCore
from slice_env.envs.packets.fixed_split import FixedSplit
from slice_env.eval.match import Match, matches_for
from slice_env.eval.report import charts
from slice_env.eval.results import Results
from slice_env.render.style import plot_style
from tests.packets.scenarios import busy, infos_of
from tests.render.test_report import Page, drawn_text


def returns(scenario, steps, policies, seeds):
    env = slice_env.parallel_env("packets", scenario, max_cycles=steps)
    matches = (Match(env, [policy] * env.max_num_agents) for policy in policies)
    return [sum(own.reward.sum() for own in match.play_all(seeds)) for match in matches]


@pytest.mark.parametrize(
    ("scenario", "steps", "seeds"), [("three-services", 60, range(4)), ("city", 15, range(1))]
)
def test_the_oracle_leads_the_rule_and_the_rule_the_plain_splits(scenario, steps, seeds):
    names = "oracle", "rule", "margin", "static", "proportional", "equal", "random"
    oracle, rule, margin, *plain = returns(scenario, steps, names, seeds)
    assert oracle > rule > margin > max(plain)


def test_the_oracle_leads_the_rule_in_each_seat_against_the_rule():
    env = slice_env.parallel_env("packets", "city", max_cycles=8)
    (rule,) = matches_for(env, "rule", None)
    matches = enumerate(matches_for(env, "oracle", "rule"))
    oracle = [match.play(0).reward[:, seat].sum() for seat, match in matches]
    assert (oracle >= rule.play(0).reward.sum(axis=0)).all()


@pytest.mark.parametrize(("name", "steps"), [("three-services", 200), ("city", 10)])
def test_no_fixed_split_meets_every_sla(name, steps):
    """The fewest blocks that keep each slice's loss within its SLA are more than a cell has."""
    scenario, needed = slice_env.load_scenario(name).replace(steps=steps), 0
    twin, envs = PacketsCore(scenario, 1), slice_env.vector_env("packets", scenario, num_envs=2)
    envs.reset(seed=0)
    loss = -np.mean([FixedSplit(twin, key).value.sum(axis=0) for key in envs.core.keys], axis=0)
    for own, slice_ in zip(loss / steps, twin.rules.slices, strict=True):
        needed += np.argmax(np.append(own <= 1 - slice_.reliability, True))
    assert needed > 50


@pytest.mark.parametrize("agents", ["slices", "operator"])
def test_scores_and_the_report_show_what_became_of_the_packets(agents, tmp_path):
    scenario = busy(agents=agents)
    results = slice_env.evaluate("equal", "packets", scenario, episodes=1, out=tmp_path)
    (info, core), policy = infos_of(scenario), results.policies["equal"]
    lost, delivered = (info["late"] + info["overflowed"]).sum(axis=0), info["delivered"].sum(axis=0)
    delays = [np.repeat(np.arange(1, 513), own.astype(int)) for own in core.outcome.delays[0]]
    expected = {
        "sla_satisfaction": 1
        - info["cost"][info["late"] + info["overflowed"] + info["delivered"] > 0].mean(),
        "packet_loss": lost.sum() / (lost + delivered).sum(),
        "mean_delay": np.concatenate(delays).mean(),
        "delay_p99": np.mean([np.percentile(own, 99, method="inverted_cdf") for own in delays]),
        "spectral_efficiency": info["delivered_mbit"].sum()
        / (info["blocks_used"].sum() * 3 * 0.0036),
        "utilisation": info["blocks_used"].sum(axis=1).mean() / 12,
    }
    assert {name: policy.metrics[name].mean for name in expected} == pytest.approx(expected)
    assert [own.delay_ms[-1] for own in policy.delays.values()] == [3, 12, 30, 12]
    ends = [own.undelivered[-1] for own in policy.delays.values()]
    assert ends == pytest.approx(lost / (lost + delivered))
    assert Results.load(tmp_path) == results and len(policy.rate_percentiles) == 4
    page = Page(tmp_path / "report.html")
    assert {"delays", "tradeoff"} <= set(page.sections)
    assert "SLA satisfaction against blocks used" in page.words
    with plot_style():
        assert {"Delay (ms)", "3.0"} <= set(drawn_text(charts.delay_charts(results)["slice_0"]))


def test_a_frame_has_blocks_and_queues_for_each_slice_of_the_operator():
    env = slice_env.parallel_env("packets", "three-services")
    *_, core = Match(env, ["static"]).steps(0)
    scene = core.scene(0)
    held, used, queued = scene.panels.values()
    assert scene.agents == ("voice", "video", "urllc") and held.sum() == 50 and (used <= held).all()
    assert queued.sum() == core.queues.users["packets"].sum()
