"""Our learners and stock ones, and a limit for each slice."""

import json

import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

import slice_env
from slice_env import InputError
from slice_env.cli import main
from slice_env.eval.match import Match
from slice_env.train import train
from tests.xapp.scenarios import FULL_BUFFER, one_cell, short

# The cell carries 160 Mbit/s, so only one of the two can have its rate. The reward favours `a`.
TENANT = FULL_BUFFER | {"min_rate_mbps": 60, "packet_bytes": 100}
FAVOURED = TENANT | {"min_rate_mbps": 130, "reward_weight": 4}
CONTESTED = one_cell(FAVOURED, TENANT, steps=5, header_bytes=0)
CONTESTED["step_s"] = 0.005
QUICK = {"n_steps": 5, "num_minibatches": 2, "num_groups": 8, "learning_rate": 0.005}


def test_a_slices_limit_overrules_the_reward(tmp_path):
    def cost_of_b(algorithm, **settings):
        run = train(
            tmp_path / algorithm,
            algorithm,
            "xapp",
            CONTESTED,
            steps=6000,
            settings=QUICK | settings,
        )
        *_, core = Match(slice_env.parallel_env("xapp", CONTESTED), [tmp_path / algorithm]).steps(0)
        return run, core.info[0, 0, core.info_keys.index("cost/b")]

    assert cost_of_b("ppo")[1] == 1
    run, limited = cost_of_b("ppo-lagrangian", cost_limit={"a": 2, "b": 0.2})
    assert limited == 0
    assert run.constraint is None
    assert run.constraints["a"].met and run.constraints["b"].cost < 0.4
    last = run.learning_curve[-1]
    assert last["lagrange_multiplier/a"] < last["lagrange_multiplier/b"] / 5


def test_the_command_says_of_each_limit_whether_it_was_met_and_resumes(tmp_path, capsys):
    def command(*more):
        words = "train --game xapp --with steps=4 --with slices.enterprise.min_rate_mbps=500"
        limits = "--set cost_limit.enterprise=0.01 --set cost_limit.mmtc=0.5"
        with pytest.raises(SystemExit, match="0"):
            main([*f"{words} --algorithm ppo-lagrangian {limits} --out {tmp_path}".split(), *more])
        return capsys.readouterr()

    printed = command("--steps", "64")
    said = " ".join(printed.out.split())
    assert "missed its cost limit of 0.01 for enterprise" in said
    assert "kept its cost limit of 0.5 for mmtc" in said
    assert "for enterprise" in printed.err and "mmtc" not in printed.err
    constraints = json.loads(command("--steps", "256", "--resume", "--json").out)["constraints"]
    assert {name: limit["met"] for name, limit in constraints.items()} == {
        "enterprise": 0,
        "mmtc": 1,
    }


def test_where_slices_are_agents_a_limit_is_on_that_agents_cost(tmp_path):
    slices = [{"name": "easy", "users": 1}, {"name": "lost", "users": 1, "packets_per_s": 1e5}]
    scenario = {"steps": 4, "step_s": 0.05, "network": {"rings": 0}, "slices": slices}
    settings = {"cost_limit.easy": 0.5, "cost_limit.lost": 0.5}
    with pytest.warns(UserWarning, match="missed its limit for lost"):
        run = train(tmp_path, "ppo-lagrangian", "packets", scenario, steps=64, settings=settings)
    assert run.constraints["easy"].cost < 0.2 and run.constraints["lost"].cost == 1


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"cost_limit.urlcc": 0.1}, r"cost_limit\.urlcc limits the slice 'urlcc'.*mean urllc\?"),
        ({"cost_limit.urllc": -1}, r"cost_limit\.urllc is -1, but must be above 0"),
        ({"cost_limit.urllc": "nan"}, r"cost_limit\.urllc is 'nan', but must be a finite"),
        ({"cost_limit": 0}, "cost_limit is 0, but must be above 0"),
        ({"cost_limit.urllc": 0.1, "cost_limit": 0.1}, "Give only one kind"),
    ],
)
def test_a_bad_limit_is_named(settings, said, tmp_path):
    with pytest.raises(InputError, match=said):
        train(tmp_path, "ppo-lagrangian", "xapp", steps=8, settings=settings)


def test_mappo_trains_the_cell_agents_with_a_central_critic(tmp_path):
    settings = {"num_groups": 1, "n_steps": 2}
    train(tmp_path, "mappo", "xapp", short("oran-city", 2), steps=8, settings=settings)
    _, tensors = slice_env.agents.checkpoint.load_checkpoint(tmp_path)
    assert "auxiliary.critic.joint.weight" in tensors
    assert tensors["network.each.0.head.weight"].any()


@pytest.mark.parametrize(
    ("form", "learner", "options"),
    [
        ("compact", PPO, {"n_steps": 16, "batch_size": 16}),
        ("discrete", DQN, {"learning_starts": 8}),
    ],
)
def test_stock_learners_need_no_glue(form, learner, options):
    env = slice_env.gymnasium_env("xapp", short(), form=form)
    model = learner("MlpPolicy", env, seed=0, **options).learn(16)
    (scored,) = slice_env.evaluate(model, "xapp", short(), episodes=1).policies.values()
    assert np.isfinite(scored.metrics["return"].mean)
