"""Format 2 has the corrected world. Format 1 and the ids -v0 replay the released one."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest

import slice_env
from slice_env import InputError, Scenario, load_scenario
from slice_env.registry import GAMES
from slice_env.train import train
from slice_env.world.layout import Layout
from tests.stored.test_released import FORMAT_1
from tests.world.worlds import Running

pytestmark = pytest.mark.filterwarnings("ignore:.*is out of date")
EPISODES = json.loads((FORMAT_1 / "episodes.json").read_text())
"""Each built-in scenario as the first release stored it, and rewards that it gave."""
MIXED = Path(__file__).parents[1] / "files" / "mixed_networks.csv"


def rewards(env):
    env.reset(seed=1)
    zeros = {agent: np.zeros(env.action_space(agent).shape) for agent in env.agents}
    return [sum(env.step(zeros)[1].values()) for _ in range(3)]


@pytest.mark.parametrize("name", EPISODES)
@pytest.mark.pettingzoo_registry
def test_format_1_and_v0_replay_what_was_released(name):
    game, stored, expected = EPISODES[name].values()
    migrated = Scenario(**stored)
    assert (stored["version"], migrated.stored()["version"]) == (1, 2)
    for env in (
        slice_env.parallel_env(game, stored),
        slice_env.parallel_env(game, migrated.stored()),
        pettingzoo.make("parallel", f"slice_env/{game}-v0", scenario=name),
        pettingzoo.make(
            "parallel", f"slice_env/{game}-v0", scenario=load_scenario(name).replace(steps=9)
        ),
    ):
        assert rewards(env) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.pettingzoo_registry
def test_v1_is_the_world_of_the_built_in_names_in_every_view(game):
    was_released = game in ("scpa", "nes", "association", "congestion", "market", "packets")
    assert (f"slice_env/{game}-v0" in gymnasium.registry) == was_released
    for version, azimuth_deg in [("v0", 0)] * was_released + [("v1", 30)]:
        name = f"slice_env/{game}-{version}"
        parallel, turns = (pettingzoo.make(view, name) for view in ("parallel", "aec"))
        scenario = gymnasium.make(name).unwrapped.scenario
        assert parallel.scenario == turns.unwrapped.scenario == scenario
        assert (parallel.metadata["name"], scenario.network.azimuth_deg) == (name, azimuth_deg)
    assert scenario == slice_env.parallel_env(game).scenario


@pytest.mark.pettingzoo_registry
def test_a_file_without_a_version_is_the_latest_except_under_v0(tmp_path):
    path = tmp_path / "town.toml"
    path.write_text("[[slices]]\nusers = 3")
    assert load_scenario(path).network.azimuth_deg == 30
    assert (
        pettingzoo.make("parallel", "slice_env/scpa-v0", scenario=path).scenario.network.azimuth_deg
        == 0
    )
    path.write_text("version = 3\n[[slices]]")
    with pytest.raises(InputError, match="reads up to format 2"):
        load_scenario(path)


def test_each_sector_points_at_a_neighbouring_site():
    def gaps_m(**network):
        layout = Layout.of(Scenario(network=network, slices=[{}]).network)
        angle = np.radians(layout.azimuth_deg[layout.site == 0])
        ahead_m = 200 * np.column_stack([np.sin(angle), np.cos(angle)])
        return np.linalg.norm(ahead_m[:, None] - layout.site_m, axis=2).min(axis=1)

    assert gaps_m() == pytest.approx([0] * 3, abs=1e-9)
    assert gaps_m(azimuth_deg=0).min() > 100


def test_turning_the_sectors_thins_the_worst_tail():
    def at_lowest_cqi(version):
        run = Running(20, version=version, slices=[{"users": 1000}])
        return (run.world.radio.peak_rate[:, 0] < 2).mean()

    assert at_lowest_cqi(2) < 0.006
    assert at_lowest_cqi(1) > 0.015


def test_format_1_plays_all_networks_of_a_map_on_one_carrier():
    old = Scenario(version=1, slices=[{}])
    assert Layout.of(load_scenario(old, cells=MIXED).network).cells == 27
    bands = Scenario(version=1, network={"cells": MIXED.with_name("bands.csv")}, slices=[{}])
    with pytest.warns(UserWarning, match="Merged 1"):
        assert Layout.of(bands.network).carrier is None


def test_admitting_everyone_drops_at_least_3_per_cent_in_spaces_as_released():
    scores = slice_env.evaluate("admit-all", "nes", episodes=1).policies["admit-all"]
    assert scores.metrics["dropping"].mean >= 0.03
    old, new = (gymnasium.make(f"slice_env/nes-{version}") for version in ("v0", "v1"))
    assert (old.observation_space, old.action_space) == (new.observation_space, new.action_space)


def test_an_old_run_resumes_in_its_own_world_under_the_name_that_it_was_given(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "gradient", tmp_path / "run")
    resumed = train(folder, scenario="small", steps=256, resume=True)
    assert Scenario(**resumed.scenario).network.azimuth_deg == 0
