"""The air interfaces `lte` and `nr`: capacity, link adaptation, HARQ, fading and pinned links."""

import warnings

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.envs.packets.actions import action_for
from slice_env.world.fading import LEVELS_PER_DB
from slice_env.world.frequency_diversity import effective_tracks
from slice_env.world.link import CQI_EFFICIENCY
from slice_env.world.mcs import CQI_TABLES, Mcs, nr_transport_blocks
from tests.packets.plain_harq import HarqTwin
from tests.packets.scenarios import infos_of, one_cell, zeros

pytestmark = pytest.mark.filterwarnings("error")
FULL = {"traffic": "full-buffer", "packet_bytes": 10}
SPARSE = {"traffic": "periodic", "packets_per_s": 20, "packet_bytes": 20, "cqi": 9}


def cell(*slices, mhz=20, air="nr", **keys):
    return one_cell(*slices, air=air, **keys) | {"radio": {"bandwidth_mhz": mhz}}


def rate_mbps(scenario):
    info, core = infos_of(scenario)
    return info["delivered_mbit"][1:].mean() / core.scenario.step_s


@pytest.mark.parametrize(
    ("keys", "blocks", "slots"),
    [
        ({"air": "lte", "mhz": 1.4}, 6, 100),
        ({"air": "LTE"}, 100, 100),
        ({}, 51, 200),
        ({"mhz": 100}, 273, 200),
        ({"numerology": 0}, 106, 100),
        ({"numerology": 2}, 24, 400),
    ],
)
def test_blocks_and_slots_are_those_of_the_standard(keys, blocks, slots):
    rules = slice_env.parallel_env("packets", cell({}, **keys)).core.rules
    assert (rules.blocks, rules.slots) == (blocks, slots)


@pytest.mark.parametrize(("blocks", "cqi", "bits"), [(51, 15, 40_976), (25, 8, 6912), (4, 2, 128)])
def test_a_slot_of_nr_carries_the_transport_block_of_ts_38_214(blocks, cqi, bits):
    scenario = cell(FULL | {"cqi": cqi}, blocks=blocks, header_bytes=0)
    assert rate_mbps(scenario) == pytest.approx(bits / 500, rel=1e-3)


@pytest.mark.parametrize(("air", "mbps"), [("lte", 4.648), ("ideal", 6.064)])
def test_14_blocks_at_cqi_9(air, mbps):
    keys = {"header_bytes": 0} if air == "lte" else {}
    scenario = cell(FULL | {"cqi": 9}, air=air, blocks=14, fading="rayleigh", **keys)
    assert rate_mbps(scenario) == pytest.approx(mbps, rel=1e-3)


def test_the_first_cqi_table_is_that_of_the_other_games():
    assert [mcs.efficiency for mcs in CQI_TABLES[1]] == pytest.approx(CQI_EFFICIENCY[1:], abs=1e-4)


def test_headers_uplink_slots_and_the_mcs_table_set_the_rate():
    def rate(**keys):
        return rate_mbps(cell(FULL | {"cqi": 15}, **{"header_bytes": 0} | keys))

    plain = rate()
    assert rate(header_bytes=10) == pytest.approx(plain / 2, rel=1e-3)
    assert rate(tdd="DDDU") == pytest.approx(plain * 3 / 4, rel=1e-3)
    assert rate(tdd="dddsu") == pytest.approx(plain * (3 + 10 / 14) / 5, rel=0.01)
    assert rate(mcs_table=2) == pytest.approx(plain * 8 / 6, rel=0.01)


@pytest.mark.parametrize(
    ("sinr_db", "bits"),
    [(-2, 0.533), (0, 0.687), (5, 1.540), (10, 2.428), (15, 3.776), (20, 5.461)],
)
def test_decoded_bits_are_within_a_tenth_of_sionnas(sinr_db, bits):
    scenario = cell({"traffic": "full-buffer", "sinr_db": sinr_db})
    assert rate_mbps(scenario) * 500 / (51 * 144) == pytest.approx(bits, rel=0.1)


@pytest.mark.parametrize("air", ["lte", "nr"])
@pytest.mark.parametrize("fading", ["none", "rayleigh"])
@pytest.mark.parametrize("target", [0.1, 0.01])
def test_the_outer_loop_holds_its_target(air, fading, target):
    slice_ = FULL | {"sinr_db": 8, "bler_target": target}
    info, core = infos_of(cell(slice_, air=air, fading=fading, step_s=1))
    assert info["nacks"].sum() / info["transport_blocks"].sum() == pytest.approx(target, rel=0.1)
    assert np.divide(*core.episode_metrics(0)["bler"]) == pytest.approx(target, rel=0.1)


def test_an_old_cqi_costs_a_fast_user_its_rate_and_diversity_gives_it_back():
    def rate(**keys):
        keys = {"fading": "rayleigh", "min_doppler_hz": 150, "delay_spread_ns": 0} | keys
        return rate_mbps(cell(FULL | {"sinr_db": 8}, **keys))

    assert rate(cqi_delay_slots=0) > 1.5 * rate() and rate(delay_spread_ns=300) > 1.5 * rate()


def test_the_effective_sinr_has_the_ergodic_capacity_of_rayleigh_fading_whatever_the_spread():
    gain = np.random.default_rng(0).exponential(size=10**6)
    deviations = []
    for cycles in (0.0, 0.3, 5.508):
        track = effective_tracks(cycles)[4] / LEVELS_PER_DB  # at a mean SINR of 10 dB
        capacity = np.log2(1 + 10 ** (1 + track / 10)).mean()
        assert capacity == pytest.approx(np.log2(1 + 10 * gain).mean(), rel=0.01)
        deviations.append(track.std())
    assert deviations[0] == pytest.approx(5.57, abs=0.05) and 1 < deviations[2] < deviations[1] / 2


def test_combining_decodes_what_no_single_transmission_could():
    """The lowest MCS of NR needs about -6 dB, and CQI 1 is reported from -8 dB on."""
    slice_ = {"traffic": "full-buffer", "sinr_db": -7.5}
    info, _ = infos_of(cell(slice_))
    assert info["nacks"].sum() > 0.95 * info["transport_blocks"].sum()
    assert info["retransmissions"].sum() == pytest.approx(info["nacks"].sum(), rel=0.05)
    assert rate_mbps(cell(slice_)) > 20 * rate_mbps(cell(slice_, harq_transmissions=1)) + 1


@pytest.mark.parametrize(("air", "slot_ms", "round_trip"), [("lte", 1, 8), ("nr", 0.5, 4)])
def test_loss_falls_at_each_round_trip_up_to_the_limit(air, slot_ms, round_trip):
    slots = [1, round_trip, round_trip + 1, 2 * round_trip, 2 * round_trip + 1, 5 * round_trip]
    slices = (SPARSE | {"users": 30, "deadline_ms": slot_ms * count} for count in slots)
    keys = {"block_error": 0.5, "harq_transmissions": 3, "sharing": "prioritised", "step_s": 1}
    info, _ = infos_of(cell(*slices, air=air, **keys))
    loss = info["late"].sum(axis=0) / info["arrived"].sum(axis=0)
    assert loss == pytest.approx([0.5, 0.5, 0.25, 0.25, 0.125, 0.125], abs=0.02)


@pytest.mark.parametrize(
    ("traffic", "tdd", "transmissions"),
    [
        ({"packets_per_s": 3000, "packet_bytes": 60, "deadline_ms": 6}, "D", 4),
        ({"packets_per_s": 3000, "packet_bytes": 60, "deadline_ms": 30}, "D", 1),
        ({"packets_per_s": 300, "packet_bytes": 700, "deadline_ms": 12}, "DDDSU", 2),
        ({"packets_per_s": 9000, "packet_bytes": 10, "queue_packets": 40}, "DDSUU", 3),
    ],
)
def test_every_packet_has_the_same_fate_as_in_the_twin(traffic, tdd, transmissions):
    keys = {"blocks": 8, "block_error": 0.3, "tdd": tdd, "harq_transmissions": transmissions}
    idle = {"packets_per_s": 0}  # It takes a part of the blocks, which changes from step to step.
    scenario = cell(traffic | {"cqi": 9}, idle, steps=40, step_s=0.0085, agents="operator", **keys)
    env = slice_env.parallel_env("packets", scenario, regret=True)  # Trials leave no trace.
    env.reset(seed=0)
    sizes = {
        letter: [0, *1000 * nr_transport_blocks(Mcs(4, 616), elements, np.arange(1, 9))[0]]
        for letter, elements in (("D", 144), ("S", 102))
    }
    twin, generator = HarqTwin(env.core, sizes, tdd, 4), np.random.default_rng(0)
    while env.agents:
        blocks = int(generator.integers(1, 8))
        twin.play(blocks)
        claim = np.array([[blocks, 8.0 - blocks]])
        env.step({"operator": action_for(claim, 2)[0]})
        tally = env.core.outcome.tally[0, 0, 0]
        assert {key: tally[key] for key in twin.counts} == twin.counts
        assert tally["queued"] == len(twin.queue)
        twin.counts = type(twin.counts)(dict.fromkeys(twin.counts, 0))
    delays = env.core.outcome.delays[0, 0]
    assert {delay + 1: count for delay, count in enumerate(delays) if count} == twin.delays
    assert env.core.outcome.totals[0, 0, 1:3].min() > 5  # delivered and late


def test_a_pinned_sinr_also_holds_in_ideal():
    assert rate_mbps(cell(FULL | {"sinr_db": 10.3}, air="ideal", blocks=14)) == pytest.approx(
        14 * 0.18 * CQI_EFFICIENCY[9], rel=1e-3
    )


def test_only_the_real_air_interfaces_have_the_infos_of_harq():
    for air in ("ideal", "nr"):
        env = slice_env.parallel_env("packets", cell({"name": "a"}, air=air, agents="operator"))
        env.reset(seed=0)
        info = env.step(zeros(env))[4]["operator"]
        assert ("nacks/a" in info) == (air == "nr") and info[
            "blocks_held/a"
        ] == env.core.rules.blocks


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            cell({}, mhz=100, numerology=0),
            "bandwidth_mhz is 100, but NR at numerology 0 has only 5,",
        ),
        (cell({}, mhz=5, numerology=2), "bandwidth_mhz is 5, but NR at numerology 2 has only 10,"),
        (cell({}, mhz=40, air="lte"), "bandwidth_mhz is 40, but LTE has only 1.4,"),
        (cell({}, numerology=3), "packets.numerology is 3"),
        (cell({}, tdd="DDXU"), "packets.tdd is 'DDXU'.*DDDSU"),
        (cell({}, tdd=""), "packets.tdd is ''"),
        (cell({}, tdd=7), "packets.tdd is 7"),
        (cell({}, tdd="UU"), "packets.tdd.*no downlink"),
        (cell({}, air="5g"), "packets.air is '5g'"),
        (cell({}, blocks=10**5), "packets.blocks is 100,000, but the limit"),
        (cell({}, step_s=0.00125), "whole number of slots.*packets.numerology"),
        (cell({"cqi": 9, "sinr_db": 3}), "sinr_db and cqi each fix"),
        (cell({"cqi": 16}), r"slices\[0\].cqi is 16"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(scenario, message):
    with pytest.raises(InputError, match=message):
        slice_env.parallel_env("packets", scenario)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (cell({}, air="lte", numerology=1), 'packets.numerology has no effect with air = "lte"'),
        (cell({}, air="lte", tdd="DDDSU"), 'packets.tdd has no effect with air = "lte"'),
        (cell({}, air="ideal", interference="load"), 'interference has no effect with air = "id'),
        (cell({}, air="ideal", data_elements=144), "packets.data_elements has no effect"),
        (cell({"bler_target": 0.01}, air="ideal"), 'bler_target has no effect with air = "ideal"'),
        (cell({"bler_target": 0.01, "cqi": 3}), "bler_target has no effect at a pinned CQI"),
        (cell({}, slot_ms=2), "packets.slot_ms has no effect"),
        (cell({}, slot_ms=1), "packets.slot_ms has no effect"),
        (cell({}, special_symbols=6), "special_symbols has no effect.*an S in tdd"),
        (cell({}, mhz=10, blocks=51), "blocks is 51, but NR at numerology 1 has 24"),
        (cell({}, mhz=12, blocks=30), "bandwidth_mhz is 12, but NR"),
    ],
)
def test_a_key_of_another_air_interface_is_warned_of_once(scenario, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        slice_env.parallel_env("packets", scenario)
    assert len(caught) == 1
    with pytest.raises(UserWarning, match=message):
        raise caught[0].message
