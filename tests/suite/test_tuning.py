import json
import tomllib
from pathlib import Path

import pytest

import slice_env
from slice_env import InputError, Task
from slice_env._io.locking import claim_file
from slice_env.baselines.rule import TunedRule
from slice_env.eval import margin_tuning, tuning
from slice_env.eval.match import Match
from slice_env.eval.tuning import FIRST_SEED, tune
from tests.packets.scenarios import busy

QUICK = "tune", "--game", "bid-small-v0", "--episodes", 2, "--out", "rule.json"


def mean_return(scenario, policy):
    env = slice_env.parallel_env("packets", scenario)
    return Match(env, [policy]).returns(range(FIRST_SEED + 100, FIRST_SEED + 116)).mean()


def test_the_released_command_prints_keys_that_improve_margin_and_static(capsys, tmp_path):
    scenario = slice_env.load_scenario(busy(agents="operator"))
    margin_tuning.main(scenario, episodes=8, generations=6)
    shared, *by_slice = map(tomllib.loads, capsys.readouterr().out.split("\n\n"))
    slices = [dict(slice_) | keys for slice_, keys in zip(scenario.slices, by_slice, strict=True)]
    tuned = scenario.replace(packets=dict(scenario.packets) | shared["packets"], slices=slices)
    for policy in ("static", "margin"):
        assert mean_return(tuned, policy) > mean_return(scenario, policy)


def test_a_file_names_another_baseline_than_the_rule_and_plays_it(tmp_path):
    task = Task("packets", busy(agents="operator"))
    tune(task, baseline="margin", generations=1, episodes=1).save(tmp_path / "margin.json")
    env = slice_env.parallel_env(task)
    policy = slice_env.load_policy(tmp_path / "margin.json", env, env.possible_agents[0])
    assert type(policy) is task.game.load_baselines()["margin"]
    with pytest.raises(InputError, match="no baseline 'equal' with constants"):
        tune(task, baseline="equal")


def test_a_constant_that_is_held_stays_out_of_the_file(command):
    assert command(*QUICK, "--generations", 1, "--hold", "floor").code == 0
    stored = json.loads(Path("rule.json").read_text())
    assert "inertia" in stored["constants"]
    assert not {"floor", "baseline"} & {*stored, *stored["constants"]}
    assert "Did you mean floor?" in command("tune", "--hold", "flor").err


def test_a_second_run_with_the_same_file_is_refused(command, monkeypatch):
    with claim_file(Path("rule.json"), overwrite=False):
        monkeypatch.setattr("slice_env._io.locking._held", _NothingHeld())
        second = command(*QUICK, "--overwrite")
        monkeypatch.undo()
    assert (second.code, "in use by another run" in second.err) == (2, True)


class _NothingHeld:
    """As in another process."""

    def get(self):
        return frozenset()


def test_ctrl_c_keeps_the_best_constants_so_far(command, monkeypatch):
    play = tuning.Lineup.play

    def interrupted(lineup, seed):
        if seed == FIRST_SEED + 3 * 2:
            raise KeyboardInterrupt
        return play(lineup, seed)

    monkeypatch.setattr(tuning.Lineup, "play", interrupted)
    stopped = command(*QUICK, "--json")
    kept = TunedRule.load(Path("rule.json"))
    assert (stopped.code, "best so far" in stopped.err) == (130, True)
    assert json.loads(stopped.out)["constants"] == kept.constants
    assert kept.episodes == 3 * 10 * 2
    assert kept.constants["inertia"] != 0.15
