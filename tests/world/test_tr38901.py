"""The compiled TR 38.901 channel, against its formulas in float64 and 3GPP's calibration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import slice_env
from slice_env import InputError, Scenario
from slice_env.eval.studies.radio import study
from slice_env.world import tr38901
from slice_env.world.shadowing import PIXELS_PER_DISTANCE, SIDE, shadowing_field, site_shift
from tests.world.worlds import Running

UMI, UMA = "38.901-umi", "38.901-uma"
both = pytest.mark.parametrize("model", [UMI, UMA])


def read(field, position_m, distance_m, shifts):
    pixel = np.floor(position_m * (PIXELS_PER_DISTANCE / distance_m)) @ [1, SIDE]
    return field[(pixel.astype(int)[:, None] + np.array(shifts, int)) % SIDE**2].astype(float)


def placements(run):
    model = tr38901.tr38901_of(run.scenario.radio)
    return np.array([tr38901.placement(key, model) for key in run.users.key[0]]).T[..., None]


def reference(run, path_loss_db=None):
    """(users, cells): the received power over the noise, from the same random draws."""
    radio, layout, position_m = run.scenario.radio, run.layout, run.users.position_m[0]
    f, umi, key, sites = (
        radio.frequency_ghz,
        radio.model == UMI,
        run.keys[0],
        range(len(layout.site_m)),
    )
    indoors, h, depth, wall_db = placements(run)
    east, north = (position_m[:, None] - layout.site_m).transpose(2, 0, 1)
    d2, dh = np.maximum(np.hypot(east, north), 10 if umi else 35), radio.site_height_m - h
    d3, b, log = np.hypot(d2, dh), 4 * (radio.site_height_m - 1) * (h - 1) * f / 0.3, np.log10
    d = np.maximum(d2 - depth, 1e-9)
    if umi:
        far = 32.4 + 40 * log(d3) + 20 * log(f) - 9.5 * log(b**2 + dh**2)
        los_db = np.where(d2 <= b, 32.4 + 21 * log(d3) + 20 * log(f), far)
        nlos_db = 22.4 + 35.3 * log(d3) + 21.3 * log(f) - 0.3 * (h - 1.5)
        p_los = 18 / d + (1 - 18 / d) * np.exp(-d / 36)
    else:
        far = 28 + 40 * log(d3) + 20 * log(f) - 9 * log(b**2 + dh**2)
        los_db = np.where(d2 <= b, 28 + 22 * log(d3) + 20 * log(f), far)
        nlos_db = 13.54 + 39.08 * log(d3) + 20 * log(f) - 0.6 * (h - 1.5)
        boost = 1 + 1.25 * (np.maximum(h - 13, 0) / 10) ** 1.5 * (d / 100) ** 3 * np.exp(-d / 150)
        p_los = (18 / d + (1 - 18 / d) * np.exp(-d / 63)) * boost
    draw = read(tr38901.uniform_field(), position_m, 50, [tr38901.los_shift(key, s) for s in sites])
    los = (d <= 18) | (draw < p_los)
    std_db = np.where(indoors, 7, np.where(los, 4, 7.82 if umi else 6))
    shadow = read(
        shadowing_field(),
        position_m,
        radio.shadowing_distance_m,
        [site_shift(key, s) for s in sites],
    )
    if path_loss_db is None:
        path_loss_db = np.where(los, los_db, np.maximum(los_db, nlos_db))
    gain_db = std_db * shadow - path_loss_db - wall_db - 0.5 * depth

    down = np.arctan2(dh, d2)
    phase = np.pi * (np.sin(down) - np.sin(np.radians(radio.downtilt_deg)))
    gain_db += 10 * log(abs(np.exp(1j * phase[..., None] * np.arange(10)).sum(axis=-1)) ** 2 / 10)
    off = (
        np.degrees(np.arctan2(east, north))[:, layout.site] - layout.azimuth_deg + 180
    ) % 360 - 180
    pattern_db = (
        12 * (np.degrees(down)[:, layout.site] / 65) ** 2 + 12 * (np.nan_to_num(off) / 65) ** 2
    )
    level_db = gain_db[:, layout.site] + 8 - np.minimum(pattern_db, 30)
    return 10 ** ((radio.power_dbm + level_db - radio.noise_dbm) / 10)


def errors_db(run, power):
    best = power.max(axis=1)
    expected = best / (power.sum(axis=1) - best + 1)
    return abs(10 * np.log10(run.world.radio.sinr[0, 0] / expected))


@both
@pytest.mark.parametrize(
    ("network", "radio"),
    [
        ({}, {}),
        (
            {"sectors": 1, "spacing_m": 900},
            {"frequency_ghz": 0.7, "downtilt_deg": 3, "site_height_m": 15},
        ),
    ],
)
def test_sinr_follows_the_formulas(model, network, radio):
    run = Running(network=network, radio=radio | {"model": model}, slices=[{"users": 2000}])
    # A draw within rounding of the LOS probability may fall on its other side.
    assert np.quantile(errors_db(run, reference(run)), 0.995) < 0.05


@both
def test_a_path_loss_plugin_keeps_the_antenna_the_walls_and_the_shadowing(model):
    run = Running(radio={"model": model}, slices=[{"users": 500}])
    env = slice_env.parallel_env(
        "scpa", run.scenario, path_loss=lambda links: 60 + links.distance_m / 10
    )
    run.world, run.users = env.core.world, env.core.world.users
    run.world.advance(run.keys, 0, 1, 0)
    distance_m = np.linalg.norm(run.users.position_m[0, :, None] - run.layout.site_m, axis=-1)
    assert np.quantile(errors_db(run, reference(run, 60 + distance_m / 10)), 0.99) < 0.05


def test_users_are_placed_in_buildings_as_the_standard_says():
    indoors, height_m, depth_m, wall_db = placements(
        Running(radio={"model": UMI}, slices=[{"users": 20_000}])
    )
    inside = indoors > 0
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    assert {*height_m[~inside], *depth_m[~inside], *wall_db[~inside]} == {0, 1.5}
    assert set(height_m[inside]) == set(np.arange(8) * 3 + 1.5)
    assert height_m[inside].mean() == pytest.approx(1.5 + 3 * 2.5, abs=0.15)
    assert depth_m[inside].mean() == pytest.approx(25 / 3, abs=0.15)
    # At 6 GHz the two kinds of building lose 13.4 and 30.7 dB.
    assert wall_db[inside].mean() == pytest.approx((13.4 + 30.7) / 2, abs=0.3)
    assert wall_db[inside].var() == pytest.approx((4.4**2 + 6.5**2) / 2 + 8.65**2, rel=0.04)


@both
@pytest.mark.parametrize("ghz", [0.7, 3.5, 5.99])
def test_below_6_ghz_every_wall_loses_20_db_and_the_depth_is_uniform(model, ghz):
    run = Running(radio={"model": model, "frequency_ghz": ghz}, slices=[{"users": 5000}])
    indoors, _, depth_m, wall_db = placements(run)
    assert (set(wall_db[indoors > 0]), set(wall_db[indoors == 0])) == ({20}, {0})
    quantiles = np.linspace(0, 1, 6)
    assert_allclose(np.quantile(depth_m[indoors > 0], quantiles), 25 * quantiles, atol=0.6)


@pytest.mark.parametrize("name", ["UMi", "UMa"])
def test_percentiles_match_the_calibration(name):
    found = study.sample(0, 100, {"UMi": UMI, "UMa": UMA}[name])
    published = {key[1]: own for key, own in study.CALIBRATION_DB.items() if key[0] == name}
    assert len(published) >= 2
    for quantity, expected in published.items():
        assert_allclose(np.percentile(found[quantity], [5, 50, 95]), expected, atol=1.5)


@both
def test_the_channel_belongs_to_the_spot(model):
    slices = [{"users": 300, "mobility": "still"}, {"users": 300, "speed_mps": 0.2, "pause_s": 0}]
    run = Running(radio={"model": model}, slices=slices)
    before = 10 * np.log10(run.world.radio.sinr[0, 0])
    run.step()
    change_db = abs(10 * np.log10(run.world.radio.sinr[0, 0]) - before)
    assert change_db[:300].max() < 1e-5
    assert 0 < change_db[300:].mean() < 0.5


def test_each_model_has_its_own_defaults_and_noise_follows_the_bandwidth():
    umi, uma = (Scenario(radio={"model": model}, slices=[{}]) for model in (UMI, UMA))
    assert (umi.network.spacing_m, umi.radio.power_dbm, umi.radio.site_height_m) == (200, 44, 10)
    assert (uma.network.spacing_m, uma.radio.power_dbm, uma.radio.site_height_m) == (500, 49, 25)
    assert uma.radio.noise_dbm == pytest.approx(-174 + 73.01 + 9, abs=0.01)
    wide = uma.replace(radio={"model": UMA, "bandwidth_mhz": 200, "noise_figure_db": 5})
    assert wide.radio.noise_dbm == pytest.approx(uma.radio.noise_dbm + 10 - 4)
    assert uma.replace(radio={}).network.spacing_m == 200


@pytest.mark.parametrize(
    ("network", "radio"),
    [
        ({}, {}),
        ({"spacing_m": 200}, {"frequency_ghz": 2.5, "power_dbm": 41, "shadowing_db": 4}),
        ({"spacing_m": 500}, {"noise_dbm": -104, "bandwidth_mhz": 10}),
    ],
)
def test_settings_that_equal_another_models_defaults_are_stored(network, radio):
    scenario = Scenario(network=network, radio=radio | {"model": UMA}, slices=[{}])
    for stored in (scenario.stored(), scenario.model_dump()):
        assert Scenario(**stored).model_dump() == scenario.model_dump()


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"downtilt_deg": 6}, "downtilt_deg has no effect in m2135"),
        ({"model": "umi"}, "38.901-umi"),
        ({"model": UMI, "noise_dbm": -90, "noise_figure_db": 5}, "contradicts"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(radio, message):
    with pytest.raises(InputError, match=message):
        Scenario(radio=radio, slices=[{}])


@pytest.mark.parametrize(
    ("model", "inside", "outside"), [("m2135", 6, 28), (UMI, 28, 0.4), (UMA, 100, 140)]
)
def test_a_frequency_outside_a_models_range_is_warned_of(model, inside, outside, recwarn):
    Running(radio={"model": model, "frequency_ghz": inside}, slices=[{}])
    assert not recwarn
    with pytest.warns(
        UserWarning, match=f"frequency_ghz is {outside}, but the path loss of {model}"
    ):
        Running(radio={"model": model, "frequency_ghz": outside}, slices=[{}])


@both
@pytest.mark.filterwarnings("ignore:radio.frequency_ghz")
@pytest.mark.parametrize("spacing_m", [1, 1e5])
@pytest.mark.parametrize("ghz", [0.1, 300])
def test_extreme_settings_give_finite_rates(model, spacing_m, ghz):
    radio = {
        "model": model,
        "frequency_ghz": ghz,
        "power_dbm": 90 if ghz < 1 else -30,
        "rate": "shannon",
    }
    run = Running(
        candidates=3, network={"spacing_m": spacing_m}, radio=radio, slices=[{"users": 200}]
    )
    assert np.isfinite(run.world.radio.sinr).all()
    assert (run.world.radio.peak_rate[0, 0] > 0).all()
    assert (run.world.radio.sinr[0, 0] >= 0).all()


def test_so_many_cells_that_ranking_rounds_their_powers_are_warned_of():
    with pytest.warns(UserWarning, match="34,023 cells .* up to 0.03 dB"):
        run = Running(
            network={"rings": 61, "count": 34_023}, radio={"model": UMI}, slices=[{"users": 8}]
        )
    assert errors_db(run, reference(run)).max() < 0.05
