"""What agents do, see and get, and what is refused."""

import warnings

import numpy as np
import pytest

import slice_env
from slice_env import InputError, load_policy
from slice_env.testing.episodes import random_actions
from tests.packets.scenarios import COUNTS, arrivals_of, busy, infos_of, one_cell, zeros

STEADY = {"traffic": "periodic", "packets_per_s": 1000, "packet_bytes": 100}


def test_a_packet_may_be_sent_from_the_next_slot_up_to_its_deadline():
    def late_and_delay(blocks_long, deadline_ms):
        user = {"traffic": "periodic", "packets_per_s": 50, "packet_bytes": 124 * blocks_long}
        info, core = infos_of(one_cell(user | {"deadline_ms": deadline_ms}, blocks=1))
        total, count = core.episode_metrics(0)["mean_delay"]
        return info["late"].any(), (total / np.maximum(count, 1)).item()

    assert late_and_delay(1, 1) == (False, 1) and late_and_delay(3, 3) == (False, 3)
    with pytest.warns(UserWarning, match=r"slices\[0\].*packet_bytes is 496.*always late"):
        assert late_and_delay(4, 3) == (True, 0)


def test_a_user_who_leaves_has_its_queue_counted_as_late():
    slice_ = STEADY | {"packet_bytes": 1e5, "deadline_ms": 1e4, "holding_s": 0.3}
    info, core = infos_of(one_cell(slice_, steps=30, blocks=1))
    left = int(info["late"].argmax())
    assert not core.world.users.active.any() and info["late"].sum() == info["queued"][left - 1] > 0
    assert not info["queued"][left:].any() and info["cost"][left] == 1


@pytest.mark.parametrize("agents", ["slices", "operator"])
def test_a_slice_that_delivers_nothing_never_meets_its_sla_however_often_it_is_idle(agents):
    starved = {"packets_per_s": 5, "packet_bytes": 1e4, "deadline_ms": 1}
    scenario = one_cell(starved, {"packets_per_s": 0}, steps=50, agents=agents)
    with pytest.warns(UserWarning, match="always late"):
        info, _ = infos_of(scenario)
        results = slice_env.evaluate("equal", "packets", scenario, episodes=2)
    assert not info["delivered"].any() and 0.2 < info["cost"][:, 0].mean() < 0.6
    assert results.policies["equal"].metrics["sla_satisfaction"].mean == 0


def test_only_the_preset_of_a_delay_critical_flow_counts_late_packets_against_its_error_rate():
    scenario = one_cell(*({"traffic": name} for name in ("embb", "mmtc", "urllc")))
    reliability = slice_env.parallel_env("packets", scenario).core.rules.slices["reliability"]
    assert reliability.tolist() == [0.98, 0.98, 0.9999]


def test_cells_are_split_in_proportion_to_bids_among_the_slices_that_have_users_there():
    env = slice_env.parallel_env("packets", "city")
    seen, _ = env.reset(seed=0)
    actions = {agent: own / 2 for agent, own in random_actions(env, 0).items()}
    after = env.step(actions)[0]
    occupied, held = (
        np.array([env.observation_layout.unpack(own)[key] for own in by_agent.values()])
        for key, by_agent in (("occupied", seen), ("held", after))
    )
    action = np.array(list(actions.values()), float)
    weight = occupied * np.exp(2 * action / (1 - 8 * abs(action) / 9))
    bid = np.array(env.scenario.shares)[:, None] * weight / weight.sum(axis=1, keepdims=True)
    assert 50 * held == pytest.approx(50 * bid / bid.sum(axis=0), abs=1)
    assert held.sum(axis=0) == pytest.approx(1) and not held[occupied == 0].any()


@pytest.mark.parametrize("isolated", [False, True])
def test_prioritised_sharing_lends_idle_blocks_but_a_static_slice_keeps_its_own(isolated):
    full, light = {"traffic": "full-buffer"}, STEADY | {"deadline_ms": 1}
    env = slice_env.parallel_env("packets", one_cell(full, light, blocks=10, sharing="prioritised"))
    if isolated:
        load_policy("static", env, "slice_1")
    env.reset(seed=0)
    env.step(zeros(env))
    infos = env.step(zeros(env))[4].values()
    assert [own["blocks_held"] for own in infos] == [5, 5]
    assert [own["blocks_used"] for own in infos] == pytest.approx([5 if isolated else 9, 1])


def test_arrivals_do_not_depend_on_actions_and_the_operator_gets_the_weighted_sum():
    terms = {"throughput_weight": 0.5, "block_cost": 2}
    env = slice_env.parallel_env("packets", busy(agents="operator", **terms))
    env.reset(seed=0)
    arrived, names = infos_of(busy())[0]["arrived"], env.scenario.names
    for step in range(8):
        mean = env.core.outcome.mean_packets[0].copy()
        _, reward, _, _, infos = env.step(random_actions(env, step))
        info = infos["operator"]
        own = {
            key: np.array([info[f"{key}/{name}"] for name in names])
            for key in info
            if "/" not in key
        }
        lost = own["late"] + own["overflowed"]
        efficiency = own["delivered_mbit"] / (3 * 12 * 0.18 * 0.02)
        expected = -lost / mean + 0.5 * efficiency - 2 * own["blocks_used"] / 12
        assert reward["operator"] == pytest.approx(expected @ [1, 1, 1, 3])
        assert np.array_equal(own["arrived"], arrived[step])
        assert np.array_equal(own["cost"], lost > 0.01 * (lost + own["delivered"]))
        assert [info[key] for key in COUNTS] == [own[key].sum() for key in COUNTS]
        assert info["cost"] == own["cost"].mean()


def test_an_observation_measures_traffic_in_cells():
    slice_ = STEADY | {"packet_bytes": 2 * 124.98075, "deadline_ms": 1000}  # Two blocks each.
    env = slice_env.parallel_env("packets", one_cell(slice_, blocks=1))
    env.reset(seed=0)
    seen = env.observation_layout.unpack(env.step(zeros(env))[0]["slice_0"])
    expected = {"arrivals": 2, "mean_arrivals": 2, "queue": 1.01, "head_delay": 0.05, "losses": 0}
    expected |= {"held": 1, "used": 0.99, "efficiency": 5.5547, "burst": 0.002, "deadline": 10}
    assert {key: seen[key].item() for key in expected} == pytest.approx(expected)


def test_the_discrete_form_of_three_services_has_36_splits():
    env, held = slice_env.parallel_env("packets", "three-services", form="discrete"), set()
    env.reset(seed=0)
    for action in range(env.action_space("operator").n):
        env.step({"operator": action})
        held.add(tuple(env.core.outcome.held[0, 0]))
    tenths = range(5, 50, 5)
    assert len(held) == 36 == env.action_space("operator").n
    assert held == {(a, b, 50 - a - b) for a in tenths for b in tenths if a + b < 50}
    assert sum(own.users for own in env.scenario.slices) == 100


def test_no_compact_action_leaves_a_slice_without_a_block():
    env = slice_env.parallel_env("packets", "three-services", form="compact")
    env.reset(seed=0)
    for action in np.tile(2 * np.eye(3) - 1, (10, 1)):
        env.step({"operator": -action})
        assert env.core.outcome.held.min() >= 1


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (one_cell({"deadline_ms": 0.5}), r"slices\[0\].*deadline_ms is 0.5.*at least one slot"),
        (one_cell({}, step_s=0.0105), "step_s is 0.0105.*whole number of slots"),
        (one_cell({}, step_s=1e-4), "step_s is 0.0001.*whole number of slots"),
        (one_cell({}, step_s=1e5), "step_s is 100000.*limit"),
        (one_cell({"traffic": "poison"}), r"slices\[0\].traffic.*Did you mean poisson"),
        (one_cell({"capture": {"destination": "a"}}), "capture has no effect"),
        (one_cell({}) | {"radio": {"bandwidth_mhz": 0.1}}, "bandwidth_mhz is 0.1"),
        (one_cell({"users": 10**6}, step_s=1000), "queues.*GB of memory"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(scenario, message):
    with pytest.raises(InputError, match=message):
        slice_env.parallel_env("packets", scenario)


def test_too_few_units_for_the_discrete_form_are_refused():
    scenario = one_cell({}, {}, {}, agents="operator", split_units=2)
    with pytest.raises(InputError, match="split_units is 2"):
        slice_env.parallel_env("packets", scenario, form="discrete")


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (one_cell({"jitter_ms": 1}), "jitter_ms has no effect on poisson"),
        (one_cell({"on_s": 1}), "on_s has no effect.*without off_s"),
        (one_cell({"file_mbit": 1}), "file_mbit has no effect"),
        (one_cell({}, blocks=100), "blocks is 100.*holds only 55"),
        (
            one_cell({}, blocks=51, slot_ms=0.5),
            "stays 180 kHz.*51 blocks have half of the capacity",
        ),
        (one_cell({}, blocks=24, slot_ms=0.25), "a quarter of the capacity of NR's.*720 kHz"),
    ],
)
def test_a_setting_with_no_effect_or_no_sense_is_warned_of(scenario, message):
    with pytest.warns(UserWarning, match=message):
        slice_env.parallel_env("packets", scenario)


@pytest.mark.parametrize("traffic", ["poisson", "periodic", "video", "files"])
def test_overload_is_counted_in_as_few_runs_as_there_are_slots(traffic):
    rate = {"files_per_s": 1e6} if traffic == "files" else {"packets_per_s": 1e11}
    scenario = one_cell({"users": 3, "traffic": traffic, "queue_packets": 50} | rate)
    with warnings.catch_warnings(action="error"):
        info, core = infos_of(scenario)
    assert info["overflowed"].min() > 0.999 * info["arrived"].min() > 1e7
    assert info["loss"] == pytest.approx(1, rel=0.05) and info["queued"].max() <= 150
    assert info["arrived"].sum() == sum(info[key].sum() for key in COUNTS[1:4]) + info["queued"][-1]
    assert len(arrivals_of(scenario)[0]) < 3030 and core.queues.runs.size <= 150


def test_a_plug_in_sees_each_users_delivered_rate():
    steps = []
    env = slice_env.parallel_env("packets", busy(), reward=lambda s: steps.append(s) or s.reward)
    seen, _ = env.reset(seed=0)
    while env.agents:
        users = [env.observation_layout.unpack(own)["users"] for own in seen.values()]
        seen, step = env.step(zeros(env))[0], steps[-1]
        at_cell = step.active[0, :, :, None] & (step.cell[0, :, :, None] == np.arange(3))
        assert np.array_equal(at_cell.sum(axis=1), users)
        assert 0.02 * np.nansum(step.rate_mbps, -1) == pytest.approx(step.info["delivered_mbit"])
