import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import slice_env
from slice_env import TASKS, InputError, Task
from slice_env.baselines.rule import TunedRule, make_rule
from slice_env.eval.match import Match
from slice_env.eval.tuning import tune
from slice_env.registry import GAMES
from slice_env.suite import SUITE

NO_TILT = {"reversion": 0, "bid_exponent": 1, "crowd_exponent": 0}
LEFT_OUT = {
    "bid-urban-v0": NO_TILT,
    "bid-anywhere-v0": NO_TILT,
    "association": {"periphery_penalty": 0, "ending_margin": 0},
}


def shipped(name):
    return TunedRule.load(Task(name).game.tuned_rule)


def mean_return(game, policy, steps, episodes=2):
    env = slice_env.parallel_env(game, max_cycles=steps)
    return Match(env, [policy] * env.max_num_agents).returns(range(episodes)).mean()


@pytest.mark.parametrize(
    "name", [*TASKS, "nes", "association", "congestion", "market", "broker", "xapp"]
)
def test_the_rule_has_the_constants_that_a_command_tuned(name):
    env, tuned = slice_env.parallel_env(name), shipped(name)
    left_out = LEFT_OUT.get(name, {})
    assert make_rule(env, env.possible_agents[0]).constants == left_out | tuned.constants
    assert tuned.command.startswith(f"slice-env tune --game {name} ")


@pytest.mark.parametrize("name", [name for name in SUITE if name not in list(TASKS)])
def test_a_task_on_a_built_in_scenario_has_the_baselines_that_were_tuned_there(name):
    task = Task(name)
    env, plain = slice_env.parallel_env(task), slice_env.parallel_env(task.game.name, task.scenario)
    agent = env.possible_agents[0]
    assert make_rule(env, agent).constants.items() >= shipped(name).constants.items()
    for baseline in task.game.load_baselines().keys() & {"rule", "best-constant", "feedback"}:
        here, there = (make_rule(played, agent, baseline=baseline) for played in (env, plain))
        assert (here.constants, here.untuned) == (there.constants, False)


@pytest.mark.parametrize(
    ("scenario", "name"),
    [("small", "bid-small-v0"), ("frozen", "bid-urban-v0"), ("downloads", "downloads-v0")],
)
def test_a_plain_scenario_gets_the_constants_of_the_nearest_task(scenario, name):
    env = slice_env.parallel_env("scpa", scenario)
    rule = make_rule(env, env.possible_agents[0])
    assert rule.constants.items() >= shipped(name).constants.items()


@pytest.mark.parametrize("game", [*GAMES, "downloads-v0"])
def test_the_rule_needs_nothing_but_its_observations(game):
    env, other = (slice_env.parallel_env(game) for _ in range(2))
    agent, observations = env.possible_agents[0], env.reset(seed=0)[0]
    other.reset(seed=1)
    rules = [slice_env.load_policy("rule", own, agent) for own in (env, other)]
    for _ in range(3):
        here, elsewhere = (rule.act(observations[agent]) for rule in rules)
        assert (here == elsewhere).all()
        assert env.action_space(agent).contains(here)
        observations = env.step(dict.fromkeys(env.agents, here))[0]


@pytest.mark.parametrize(
    ("game", "published", "steps"),
    [
        ("bid-urban-v0", "best-response", 16),
        ("bid-delayed-v0", "priority", 16),
        ("downloads-v0", "priority", 100),
        ("admission-v0", "lac", 40),
        ("handover-v0", "gllg", 16),
        ("packets-city-v0", "proportional", 50),
        ("market", "static", 8),
    ],
)
def test_the_rule_beats_a_published_baseline(game, published, steps):
    assert mean_return(game, "rule", steps) > mean_return(game, published, steps)


def test_the_rule_is_the_default_opponent_except_in_the_released_ids():
    def rivals(name, **keywords):
        seats = gymnasium.make(name, **keywords).unwrapped.rivals.seats
        return [type(seat.policy).__name__ for seat in seats.values()]

    assert {game.opponents for game in GAMES.values()} == {"rule"}
    assert rivals("slice_env/scpa-v1") == ["FilteredResponse"] * 3
    released = rivals("slice_env/scpa-v0", opponents={"web": "priority"})
    assert released == ["Priority", "BestResponse", "BestResponse"]


def test_tuning_improves_on_the_start_and_its_file_is_a_policy(command):
    options = "--game", "bid-small-v0", "--generations", 8, "--out", "deep/rule.json"
    constants = json.loads(command("tune", *options, "--json").out)["constants"]
    assert TunedRule.load(Path("deep/rule.json")).constants == constants
    start = TunedRule(game="scpa", constants={"floor": 0.01})
    tuned, untuned = (mean_return("bid-small-v0", own, 32, 32) for own in ("deep/rule.json", start))
    assert untuned < 1.5 * tuned < 0
    assert "--overwrite" in command("tune", *options).err
    assert "ends in .json" in command("tune", "--out", "rule").err


def test_tuning_meets_training_seeds_alone(monkeypatch):
    seeds, reset = [], slice_env.Core.reset
    monkeypatch.setattr(
        slice_env.Core, "reset", lambda c, seed: seeds.append(seed) or reset(c, seed)
    )
    tune(Task("bid-small-v0"), generations=2, episodes=2)
    assert min(seeds) >= 2**64


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"game": "nes", "constants": {"limit": 1}}, "tuned on nes"),
        ({"constants": {"flor": 1}}, "Did you mean floor"),
        ({"constants": {"floor": -1}}, "floor is -1, but must be from"),
        ({"constants": {"floor": np.nan}}, "constants.floor"),
        ({"version": 2}, "Upgrade"),
    ],
)
def test_a_faulty_file_of_constants_is_refused(content, message, tmp_path):
    (tmp_path / "rule.json").write_text(json.dumps({"version": 1, "game": "scpa"} | content))
    with pytest.raises(InputError, match=message):
        slice_env.load_policy(tmp_path / "rule.json", slice_env.parallel_env(), "web")


def test_with_late_reports_the_rule_beats_a_moving_average_with_its_own_best_constants():
    constants = {"floor": 0.00257, "floor_alpha_exponent": 1.68, "own_load_gain": 0.00791}
    constants |= {"memory": 0.711, "load_exponent": 0.828, "load_gain": 0.887, "inertia": 0.0583}
    plain = TunedRule(game="scpa", constants=constants)
    rule, without = (mean_return("bid-delayed-v0", own, 64, 8) for own in ("rule", plain))
    assert rule > 0.96 * without


def test_fitting_the_reversion_pays_against_erratic_rivals_and_spares_steady_ones():
    task, tuned = TASKS["bid-strangers-v0"], shipped("bid-strangers-v0")
    without = TunedRule(game="scpa", constants=tuned.constants | {"fit_gain": 0})
    gain = {}
    for kind in ("erratic", "steady"):
        own = Task(task, task.scenario.replace(games={"scpa": {"kinds": [kind]}}))
        gain[kind] = mean_return(own, "rule", 64, 8) - mean_return(own, without, 64, 8)
    assert gain["erratic"] > 10 * abs(gain["steady"])


def test_the_admission_rule_admits_more_at_the_periphery_and_near_the_end():
    env = slice_env.vector_env("admission-v0", num_envs=2, threads=1)
    rules = [slice_env.load_policy("rule", env, agent) for agent in env.core.agents]
    observations, arrivals = env.reset(seed=0)[0], []
    for step in range(env.core.scenario.steps):
        action = np.stack([rule.act_batch(observations[:, i]) for i, rule in enumerate(rules)], 1)
        seen = env.core.observation_layout.unpack(observations)
        asks = seen["fresh"] * seen["need"] > 0
        site = np.rint(seen["cell"][asks] * 57) // 3
        arrivals.append([0 * site + step, site, action[asks] >= 0])
        observations = env.step(action)[0]
    step, site, admitted = np.concatenate(arrivals, axis=1)
    assert admitted[site >= 7].mean() > admitted[site < 7].mean() + 0.2  # The outer ring.
    assert admitted[step >= 140].mean() > admitted[step < 100].mean() + 0.2
