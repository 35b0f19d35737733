import time
import warnings
from pathlib import Path

import pytest

import slice_env
from slice_env import InputError, Scenario
from slice_env._io import progress
from slice_env.cli.terminal import progress_bars
from slice_env.registry import GAMES

PAIR = [{"users": 4}, {"users": 4}]


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"steps": 10**12}, "steps is 1,000,000,000,000, but must be at most 1,000,000,000"),
        ({"network": {"rings": 3000, "count": 3}}, "rings is 3,000, but must be at most 300"),
    ],
)
def test_absurd_settings_open_but_build_no_environment(game, settings, said):
    scenario = Scenario(slices=PAIR, **settings)
    with pytest.raises(InputError, match=said):
        slice_env.parallel_env(game, scenario)


@pytest.mark.parametrize(("arrivals_per_s", "step_s"), [(1e9, 1), (2, 1e6)])
def test_arrivals_are_limited_for_each_step_however_few_the_slots(arrivals_per_s, step_s):
    slices = [{"users": 4}, {"arrivals_per_s": arrivals_per_s, "holding_s": 10, "slots": 10}]
    with pytest.raises(InputError, match=r"limit is 1,000,000. Lower slices\[1\].arrivals_per_s"):
        slice_env.vector_env("scpa", Scenario(step_s=step_s, slices=slices), num_envs=2)


def test_the_limit_on_arrivals_holds_at_the_peak_of_the_load():
    scenario = Scenario(slices=[{"arrivals_per_s": 1e6, "slots": 10}])
    assert slice_env.parallel_env("scpa", scenario).possible_agents == ["slice_0"]
    with pytest.raises(InputError, match="arrivals in a step"):
        slice_env.parallel_env(
            "scpa", scenario.replace(load=str(Path(__file__).parents[1] / "files/day.csv"))
        )


@pytest.mark.parametrize("words", ["evaluate", "compare --policy nash", "demo", "render"])
def test_an_episode_that_can_be_stepped_may_be_too_long_to_keep(command, words):
    Path("long.toml").write_text("steps = 1_000_000_000\n[[slices]]\nusers = 4")
    assert slice_env.parallel_env("scpa", "long.toml").reset(seed=0)
    refused = command(*words.split(), "--scenario", "long.toml")
    assert (refused.code, "must be at most 10,000,000" in refused.err) == (2, True)


def test_absurdly_many_episodes_are_refused(command):
    assert "episodes is 1,000,000,000,000" in command("evaluate", "--episodes", 10**12).err


def test_full_slots_are_warned_of_only_for_a_listed_policy():
    def score(policy):
        return slice_env.evaluate(policy, scenario="downloads", episodes=4).policies[policy].metrics

    with pytest.warns(RuntimeWarning, match="user slots"):
        assert score("static")["overflow"].mean > 0
    with warnings.catch_warnings(action="error"):
        metrics = score("priority")  # Its gain needs those episodes of static.
    assert metrics["overflow"].mean == 0 < metrics["gain_over_static"].mean


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"pools": "planned"}, "planned pools is 14,763, but must be at most 10,000"),
        ({"pools": "planned-per-episode", "max_pool": 2}, "must be at most 10,000"),
        ({"radio": {"model": "38.901-uma"}, "slices": [{"users": 10**5}]}, "every link"),
    ],
)
def test_work_that_explodes_with_the_network_is_refused(settings, said):
    scenario = Scenario(**{"network": {"rings": 40}, "slices": PAIR} | settings)
    with pytest.raises(InputError, match=said):
        slice_env.parallel_env("scpa", scenario)


def test_a_network_too_large_for_a_map_is_drawn_without_one():
    scenario = Scenario(network={"rings": 47}, slices=PAIR)
    env = slice_env.parallel_env("scpa", scenario, render_mode="rgb_array")
    with pytest.warns(UserWarning, match="shows up to 20,000 cells, and there are 20,307"):
        assert env.reset(seed=0) and env.render().shape == (544, 1024, 3)


def test_long_work_logs_its_progress_and_quick_work_does_not(monkeypatch, caplog, command):
    Path("wide.toml").write_text(
        "steps = 4\npools = 'planned'\nmax_pool = 2\n[network]\nrings = 5\nsectors = 1\n"
        "[[slices]]\nusers = 4"
    )
    words = "render", "--scenario", "wide.toml", "--overwrite"
    monkeypatch.setattr(progress, "_QUIET_S", 1000)
    assert (command(*words).code, caplog.messages) == (0, [])
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    scenario = slice_env.load_scenario("wide.toml")
    slice_env.evaluate("priority", scenario=scenario, episodes=2, workers=1)
    assert {"Playing an episode: 50%", "Planning neighbour lists: 100%"} <= set(caplog.messages)
    assert any(line.startswith("Planning pools") for line in caplog.messages)


def test_a_command_shows_that_it_works_during_one_long_step(monkeypatch, caplog):
    def wait_for(start):
        deadline = time.monotonic() + 20
        while not any(line.startswith(start) for line in caplog.messages):
            assert time.monotonic() < deadline
            time.sleep(0.01)

    monkeypatch.setattr(progress, "_QUIET_S", 0.01)
    with progress_bars() as report:
        wait_for("Still working, after")
        report("Scoring", 0.25)
        wait_for("Scoring: 25%, after")
