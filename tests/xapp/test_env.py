"""KPMs, SLAs, agents and scenarios."""

import numpy as np
import pytest

import slice_env
from slice_env import Scenario, Task
from slice_env.envs.idle_keys import idle_keys
from slice_env.envs.make import make_core
from slice_env.testing.episodes import random_actions
from tests.xapp.scenarios import FULL_BUFFER, one_cell, played, short

# 10 blocks of 144 elements at CQI 15 hold a transport block of 7,936 bits (TS 38.214), twice a ms.
TEN_BLOCKS_MBPS = 15.872
PLAIN = {"header_bytes": 0}


def test_the_kpms_have_the_units_of_the_standard():
    stream = {
        "traffic": "periodic",
        "packets_per_s": 100,
        "packet_bytes": 125,
        "users": 2,
        "cqi": 7,
    }
    flood = {"traffic": "periodic", "packets_per_s": 4000, "packet_bytes": 992, "deadline_ms": 5}
    scenario = one_cell(FULL_BUFFER | {"users": 4}, stream, flood, **PLAIN)
    report = played(scenario, maximum=[10, 100, 10])[-1][0]
    kbps = 1000 * TEN_BLOCKS_MBPS
    assert report["DRB.UEThpDl"] == pytest.approx([kbps / 4, 2000, kbps], rel=1e-3)
    assert report["DRB.RlcSduTransmittedVolumeDL"] == pytest.approx(
        [kbps / 10, 20, kbps / 10], 1e-3
    )
    assert report["DRB.RlcSduDelayDl"].tolist() == [0, 5, 50]  # in tenths of a millisecond
    assert report["DRB.RlcPacketDropRateDl"].tolist() == [0, 0, 500_000]  # in millionths
    assert report["DRB.MeanActiveUeDl"] == pytest.approx([4, 0.1, 1])
    assert report["RRU.PrbUsedDl"][[0, 2]].tolist() == [10, 10]
    assert report["RRU.PrbAvailDl"].tolist() == [100] * 3
    assert report["CQI"].tolist() == [15, 7, 15]
    assert report["buffer_kbit"][2] == pytest.approx(21 * 7.936)  # The oldest is about to expire.
    assert report["deadline_ms"].tolist() == [0, 20, 5]


def test_blocks_are_counted_over_the_downlink_slots():
    report, _, info = played(one_cell(FULL_BUFFER, tdd="DDDDU"), maximum=30)[-1]
    assert (report["RRU.PrbUsedDl"][0], info["blocks_used"]) == (30, pytest.approx(24))


def test_nothing_is_seen_of_a_step_before_it_is_played():
    env = slice_env.gymnasium_env("xapp")
    np.testing.assert_array_equal(env.reset(seed=0)[0], env.reset(seed=1)[0])


@pytest.mark.parametrize(("demanded", "shortfall"), [(0.95, 0), (1.25, 0.2), (4, 0.75)])
def test_the_shortfall_is_the_missing_fraction_of_the_minimum_rate(demanded, shortfall):
    tenant = FULL_BUFFER | {"users": 2, "min_rate_mbps": demanded * TEN_BLOCKS_MBPS / 2}
    scenario = one_cell(tenant | {"reward_weight": 3}, {}, **PLAIN)
    _, reward, info = played(scenario, maximum=10)[-1]
    assert info["shortfall/a"] == pytest.approx(shortfall, abs=1e-3)
    assert reward == -info["shortfall"] == -3 * info["shortfall/a"]
    assert (info["cost/a"], info["cost/b"], info["cost"]) == (shortfall > 0, 0, (shortfall > 0) / 2)


def test_a_user_is_owed_its_rate_only_while_it_has_data():
    rare = {"traffic": "periodic", "packets_per_s": 10, "packet_bytes": 1000, "min_rate_mbps": 10}
    assert [(reward, info["cost"]) for _, reward, info in played(one_cell(rare))] == [(0, 0)] * 4


def test_a_slice_with_both_slas_pays_for_both_and_misses_once():
    env = slice_env.gymnasium_env("xapp", one_cell({"packets_per_s": 2000, "min_rate_mbps": 1}))
    env.reset(seed=0)
    for _ in range(4):
        _, reward, _, _, info = env.step([0, 0, -1, 0])
    assert (info["shortfall"], info["cost"]) == (1, 1)
    assert reward == -1 - info["loss"] < -1.8
    metrics = env.parallel.core.episode_metrics(0)
    assert [part.item() for part in metrics["sla_satisfaction/a"]] == [0, 4]


@pytest.mark.parametrize(("reliability", "cost"), [(0.99, 1), (0.5, 0)])
def test_the_reliability_of_a_rate_is_the_fraction_of_users_who_get_it(reliability, cost):
    unfair = {"users": 2, "cqi": None, "scheduler": "max-rate", "min_rate_mbps": 0.1}
    scenario = one_cell(FULL_BUFFER | unfair | {"reliability": reliability}, fading="none")
    scenario["network"] |= {"spacing_m": 3000}
    info = played(scenario)[-1][2]
    assert (info["shortfall"], info["cost"]) == (pytest.approx(0.5), cost)


def test_cell_agents_play_the_operators_game_with_its_reward():
    city = short("oran-city", 3)
    cells = slice_env.parallel_env("xapp", city)
    operator = slice_env.gymnasium_env(
        "xapp", city.replace(games={"xapp": {"control_delay_ms": 10}})
    )
    cells.reset(seed=0), operator.reset(seed=0)
    assert cells.agents == [f"cell_{cell}" for cell in range(21)]
    while cells.agents:
        actions = random_actions(cells, cells.core.clock)
        observations, rewards, _, _, infos = cells.step(actions)
        observation, reward, _, _, info = operator.step(np.concatenate(list(actions.values())))
        np.testing.assert_array_equal(np.concatenate(list(observations.values())), observation)
        assert set(rewards.values()) == {reward}
        assert all(of_cell == info for of_cell in infos.values())


def test_a_cell_gains_from_its_neighbours_restraint():
    def cqi_of_first_cell(maximum):
        tenants = one_cell(FULL_BUFFER | {"users": 30, "cqi": None}) | {"network": {"rings": 0}}
        return played(tenants, maximum=[[100], [maximum], [maximum]])[-1][0]["CQI"][0]

    assert cqi_of_first_cell(5) > cqi_of_first_cell(100) + 1


@pytest.mark.parametrize(("named", "air"), [({}, "nr"), ({"air": "ideal"}, "ideal")])
def test_the_air_interface_is_nr_unless_one_is_named_however_that_was_stored(named, air):
    scenario = Scenario(slices=[{"users": 1}], packets=named)
    for stored in (scenario, scenario.stored(), scenario.model_dump(mode="json")):
        assert make_core(Task("xapp", stored)).scenario.packets.air == air


@pytest.mark.parametrize("name", ["oran-cell", "oran-city", "coloran"])
def test_every_key_of_a_scenario_is_read(name):
    assert idle_keys(make_core(Task("xapp", name))) == []


def test_coloran_offers_the_traffic_of_the_dataset():
    infos = [info for *_, info in played(slice_env.load_scenario("coloran"))]
    per_s = {key: sum(info[key] for info in infos) / 20 for key in infos[0]}
    assert per_s["delivered_mbit/embb"] == pytest.approx(2 * 4, rel=0.01)
    assert per_s["arrived/mtc"] == pytest.approx(2 * 30, rel=0.1)
    assert per_s["arrived/urllc"] == pytest.approx(2 * 10, rel=0.15)
    assert per_s["delivered_mbit/mtc"] == pytest.approx(per_s["delivered/mtc"] * 125 * 8e-6)
    core = make_core(Task("xapp", "coloran"))
    assert (core.rules.blocks, core.scenario.packets.air) == (50, "lte")
