import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from slice_env.eval.bench.references import reference_powers
from slice_env.scenario.radio import RadioSettings
from slice_env.world import far_field, neighbourhoods
from slice_env.world.layout import Layout
from slice_env.world.link import CQI_EFFICIENCY, CQI_THRESHOLDS_DB
from slice_env.world.propagation import BLOCK, transmitters
from slice_env.world.shadowing import PIXELS_PER_DISTANCE, SIDE, shadowing_field
from tests.world.worlds import Running, write_map

CROWD = [{"users": 3000}]


def errors_db(running):
    """How far each SINR is from the reference's, at the cell named and at the reference's best."""
    plain, radio = running.reference_sinr(), running.world.radio
    named = np.take_along_axis(plain, radio.cell[0].T, axis=1)
    best = -np.sort(-plain, axis=1)[:, : named.shape[1]]
    return np.abs(10 * np.log10(radio.sinr[0].T / [named, best])).max(axis=0)


def test_the_reference_gives_the_worked_link_budget():
    running = Running(network={"rings": 0, "azimuth_deg": 0}, slices=CROWD)
    power = reference_powers(running.layout, running.scenario.radio, np.array([[0, 100.0]]), 0.0)
    # 41 dBm + 17 dBi - (73.4 + 22.7 + 10.346) dB + 104 dB, and 20 dB less behind an antenna.
    assert_allclose(10 * np.log10(power[0]), [55.554, 35.554, 35.554], atol=1e-3)


@pytest.mark.parametrize("candidates", [1, 4])
@pytest.mark.parametrize(
    "network", [{}, {"wrap": True}, {"sectors": 1}, {"sectors": 6, "rings": 1, "spacing_m": 1732}]
)
def test_sinr_is_within_a_twentieth_of_a_decibel_of_float64(network, candidates):
    running = Running(1, candidates, network=network, radio={"shadowing_db": 8}, slices=CROWD)
    running.step()
    assert errors_db(running).max() < 0.02


def test_a_map_keeps_its_azimuths_and_powers(tmp_path):
    rng = np.random.default_rng(0)
    position_m = np.repeat(rng.uniform(0, 900, (20, 2)), 2, axis=0)
    power = rng.uniform(30, 46, 40).round(1)
    path = write_map(tmp_path / "m.csv", position_m, azimuth=rng.uniform(0, 360, 40), power=power)
    running = Running(network={"cells": path}, slices=CROWD)
    assert len(running.layout.site_m) == 20
    assert_allclose(np.sort(running.layout.power_dbm), np.sort(power), atol=1e-4)
    assert errors_db(running).max() < 0.02


@pytest.mark.parametrize(
    ("network", "shadowing_db"),
    [({"rings": 8}, 4), ({"rings": 8}, 8), ({"rings": 8}, 0), ({"rings": 6, "wrap": True}, 4)],
)
def test_neighbour_lists_keep_99_percent_within_a_fifth_of_a_decibel(network, shadowing_db):
    running = Running(network=network, radio={"shadowing_db": shadowing_db}, slices=CROWD)
    assert np.quantile(errors_db(running), 0.99) < 0.2


@pytest.mark.parametrize(("wrap", "shadowing_db"), [(False, 8), (True, 4)])
def test_grouping_far_sites_keeps_that_accuracy(wrap, shadowing_db, monkeypatch):
    monkeypatch.setattr(neighbourhoods, "_MAX_WITHOUT_GROUPS", 0)
    network, radio = {"rings": 14, "wrap": wrap}, {"shadowing_db": shadowing_db}
    running = Running(network=network, radio=radio, slices=[{"users": 600}])
    assert np.quantile(errors_db(running), 0.99) < 0.2


@pytest.mark.parametrize("groups_above", [0, 2048])
def test_lists_planned_as_users_arrive_equal_those_planned_at_once(groups_above, monkeypatch):
    def sinr():
        slices = [{"users": 4, "speed_mps": 300}]
        running = Running(2, 3, network={"rings": 10, "wrap": True}, slices=slices)
        steps = [(running.step(), running.world.radio.sinr.copy())[1] for _ in range(8)]
        return np.array(steps), len(running.world.radio._carriers[0][1].lists.background)

    monkeypatch.setattr(neighbourhoods, "_MAX_WITHOUT_GROUPS", groups_above)
    at_once, all_tiles = sinr()
    monkeypatch.setattr(neighbourhoods, "_MAX_PLANNED_AT_ONCE", 0)
    as_needed, visited_tiles = sinr()
    assert np.array_equal(as_needed, at_once)
    assert 8 < visited_tiles < all_tiles


def test_a_large_network_plans_only_where_its_users_are_and_copies_share_that():
    world = Running(network={"rings": 40}, slices=[{"users": 8}]).world
    planner = world.radio._carriers[0][1]
    assert 0 < np.count_nonzero(planner.lists.list_of) <= 8
    assert copy.deepcopy(world).radio._carriers[0][1] is planner


def test_format_1_weighs_every_site_singly_as_it_always_did(monkeypatch):
    def errors(**keys):
        return errors_db(Running(network={"rings": 8}, slices=[{"users": 50}], **keys))

    before = errors(version=1), errors()
    monkeypatch.setattr(neighbourhoods, "_MAX_WITHOUT_GROUPS", 0)
    assert np.array_equal(errors(version=1), before[0])
    assert not np.array_equal(errors(), before[1])


def test_groups_give_the_power_of_the_far_sites_and_leave_few_to_be_weighed_singly():
    rng, radio, count = np.random.default_rng(0), RadioSettings(), 20_000
    towns_m = rng.uniform(-1e5, 1e5, (40, 2))
    site_m = rng.choice(towns_m, count) + rng.normal(0, 4000, (count, 2))
    antennas = rng.normal(90, 40, count) % 360, rng.uniform(30, 46, count)
    layout = Layout(site_m, np.arange(count), *antennas, 500.0, np.zeros((0, 2)))
    tree = far_field.site_tree(*transmitters(layout, radio))
    for middle_m in site_m[:10]:
        probe_m = middle_m + np.array([[-200.0, -200], [200, 200]])
        distance_m = np.hypot(*(site_m - middle_m).T)
        nearest = np.argsort(distance_m)[:96]
        place = np.zeros(1, BLOCK), probe_m, tree, layout.images_m, distance_m[nearest[-1]]
        near, far = far_field.near_and_far(*place)
        assert set(nearest) <= set(near)
        assert len(near) < 300
        exact = np.delete(reference_powers(layout, radio, probe_m, 0.0), near, axis=1).sum(axis=1)
        assert_allclose(far, exact, rtol=0.1)


def test_neighbour_lists_hold_on_a_real_map(data):
    network = {"cells": data / "cells" / "cell_towers_san_francisco.csv", "count": 1000}
    assert np.quantile(errors_db(Running(network=network, slices=CROWD)), 0.99) < 0.2


def test_neighbour_lists_do_not_grow_with_the_network():
    def longest(rings):
        lists = Running(network={"rings": rings}, slices=[{}]).world.radio._carriers[0][1].lists
        return np.diff(lists.start)[1:].max()

    assert longest(16) <= 1.25 * longest(8) < 100


@pytest.mark.parametrize("rate", ["cqi", "shannon"])
def test_peak_rate_follows_sinr_and_the_strongest_cell_gives_at_least_cqi_1(rate):
    radio = Running(
        1, 3, radio={"rate": rate, "bandwidth_mhz": 20, "noise_dbm": -50}, slices=CROWD
    ).world.radio
    sinr = radio.sinr[0].astype(float)
    cqi = np.searchsorted(CQI_THRESHOLDS_DB, 10 * np.log10(sinr), side="right")
    bits = np.take(CQI_EFFICIENCY, cqi) if rate == "cqi" else np.log2(1 + sinr)
    assert (cqi[0] == 0).any()
    bits[0] = bits[0].clip(min=0.1523)
    assert_allclose(radio.peak_rate[0], 20 * bits, rtol=1e-9)


def test_candidates_beyond_the_last_cell_are_out_of_reach():
    radio = Running(1, 5, network={"rings": 0}, radio={"rate": "shannon"}, slices=CROWD).world.radio
    assert radio.peak_rate[0, :3].all()
    assert not radio.peak_rate[0, 3:].any()


def test_wrapping_makes_every_site_alike():
    def mean_sinr_db_by_ring(wrap):
        running = Running(8, network={"wrap": wrap}, radio={"shadowing_db": 0}, slices=CROWD)
        radio = running.world.radio
        sinr_db, inner = 10 * np.log10(radio.sinr), running.layout.site[radio.cell] < 7
        return sinr_db[inner].mean(), sinr_db[~inner].mean()

    assert np.diff(mean_sinr_db_by_ring(wrap=True)) == pytest.approx(0, abs=0.25)
    assert np.diff(mean_sinr_db_by_ring(wrap=False)) > 0.7


def test_shadowing_is_gaussian_with_exponential_correlation_in_every_direction():
    field = shadowing_field().astype(float)
    assert_allclose([np.mean(field**power) for power in (1, 2, 3, 4)], [0, 1, 0, 3], atol=0.2)
    for east, north in [(1, 0), (0, 6), (5, -4), (13, 0), (40, 40)]:
        correlation = np.mean(field * np.roll(field, east + SIDE * north))
        expected = np.exp(-np.hypot(east, north) / PIXELS_PER_DISTANCE)
        assert correlation == pytest.approx(expected, abs=0.01)


def test_shadowing_has_the_stated_standard_deviation_across_episodes():
    def sinr_db(shadowing_db):
        settings = {"network": {"rings": 0, "sectors": 1}, "slices": [{"users": 20}]}
        radio = Running(400, radio={"shadowing_db": shadowing_db}, **settings).world.radio
        return 10 * np.log10(radio.sinr)

    shadowing_db = sinr_db(4) - sinr_db(0)
    assert shadowing_db.mean() == pytest.approx(0, abs=0.2)
    assert shadowing_db.std() == pytest.approx(4, abs=0.15)
