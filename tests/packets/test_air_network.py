"""Networks on `lte` and `nr`: interference, conservation, regret, and reproducibility."""

import itertools
import pickle

import numpy as np
import pytest

import slice_env
from slice_env.envs.packets import interference
from slice_env.envs.packets.actions import action_for
from slice_env.envs.packets.kernels import Info
from slice_env.envs.packets.replay import tabulate
from slice_env.testing.episodes import random_actions
from slice_env.world.radio import Radio
from tests.packets.scenarios import COUNTS, busy, infos_of, one_cell

AIRS = {
    "lte": {"air": "lte", "agents": "operator"},
    "nr": {"air": "nr", "tdd": "DDDSU", "sharing": "prioritised"},
    "nr, all at fault": {"air": "nr", "block_error": 0.6, "harq_round_trip_slots": 40},
}


@pytest.mark.parametrize("name", AIRS)
def test_packets_are_conserved_and_neither_they_nor_the_fading_depend_on_actions(name):
    env, worlds = slice_env.parallel_env("packets", busy(**AIRS[name])), []
    for offset in (0, 100):
        env.reset(seed=0)
        core, queued, world = env.core, 0, []
        while env.agents:
            env.step(random_actions(env, offset + core.clock))
            counts, users = core.outcome.latest[0, :, : len(COUNTS)], core.queues.users[0]
            assert np.array_equal(counts[:, 0], counts[:, 1:].sum(axis=1) - queued)
            assert (core.outcome.tally["used"].sum(axis=2) <= 12 * core.rules.slots).all()
            assert users["backlog"].min() >= 0 and not users["pending"][users["packets"] == 0].any()
            queued = counts[:, -1].copy()
            world.append([*counts[:, 0], *users["position"][users["cell"] >= 0]])
        worlds.append(world)
        totals = core.outcome.totals[0].sum(axis=0)
        assert totals[[Info.DELIVERED, Info.LATE, Info.NACKS]].min() > 0
    assert worlds[0] == worlds[1]


def test_results_depend_neither_on_threads_nor_on_the_batch():
    def rewards(seed, copies, threads):
        envs = slice_env.vector_env("packets", busy(air="nr"), num_envs=copies, threads=threads)
        envs.reset(seed=seed)
        actions = np.zeros(envs.action_space.shape, np.float32)
        steps = [envs.step(actions)[:2] for _ in range(8)]
        return [array[-1].tobytes() for step in steps for array in step]

    assert rewards(0, 5, 1) == rewards(0, 5, 3) == rewards(4, 1, 1)


@pytest.mark.parametrize(("rings", "tolerance_db"), [(0, 1e-3), (1, 0.3)])
def test_a_neighbour_interferes_by_the_blocks_that_it_used(rings, tolerance_db):
    """Beyond the strongest cells, the loads are averaged."""
    scenario = busy(air="nr", tdd="DDDU") | {"network": {"rings": rings}}
    env = slice_env.parallel_env("packets", scenario)
    env.reset(seed=0)
    core, world = env.core, env.core.world
    active = world.users.active[0]
    assert core.links.sinr[0, active] == pytest.approx(world.radio.sinr[0, 0, active], rel=1e-4)
    env.step(random_actions(env, 0))
    load = core.outcome.tally[0]["used"].sum(axis=1) / (12 * 30)
    everything = Radio(core.scenario, world.layout, world.users, core.cells)
    everything.measure(core.keys, 0, 1)
    power, cell = everything.candidates.snr[0][:, active], everything.cell[0][:, active]
    expected = power[0] / (1 + (power[1:] * load[cell[1:]]).sum(axis=0))
    error_db = 10 * np.log10(core.links.sinr[0, active] / expected)
    assert np.abs(error_db).mean() < tolerance_db and (core.cells > interference.STRONGEST) == rings
    assert np.median(expected / world.radio.sinr[0, 0, active]) > 1.2


def test_a_lightly_loaded_network_loses_less_than_under_full_interference():
    city = slice_env.load_scenario("city").replace(steps=8)
    lost = [
        infos_of(city.replace(packets={"air": "nr", "interference": kind}))[0]["late"][1:].sum()
        for kind in ("load", "full")
    ]
    assert lost[0] < lost[1] / 2


def test_the_operators_regret_is_exact():
    slices = [{"users": 4, "sinr_db": db, "packets_per_s": 500, "deadline_ms": 4} for db in (3, 9)]
    keys = {"air": "nr", "agents": "operator", "blocks": 9, "fading": "rayleigh"}
    env = slice_env.parallel_env("packets", one_cell(*slices, step_s=0.02, **keys), regret=True)
    env.reset(seed=0)
    splits = [action_for(np.array([n, 9.0 - n]), 2) for n in range(10)]
    regrets = []
    for played in splits[::3]:
        saved = pickle.dumps(env)
        best = max(pickle.loads(saved).step({"operator": a})[1]["operator"] for a in splits)
        reward = env.step({"operator": played})[1]["operator"]
        regrets.append(env.core.regret[0, 0])
        assert regrets[-1] == pytest.approx(best - reward, abs=1e-6)
    assert env.core.regret_is_exact and max(regrets) > 0


def test_it_stays_exact_where_the_cells_interfere_by_their_loads():
    scenario = busy(air="nr", agents="operator", blocks=3)
    env = slice_env.parallel_env(
        "packets", scenario | {"slices": scenario["slices"][:2]}, regret=True
    )
    env.reset(seed=0)
    env.step(random_actions(env, 0))
    saved, rewards, regrets = pickle.dumps(env), [], []
    for held in itertools.product(range(4), repeat=3):
        trial, claim = pickle.loads(saved), np.array([[n, 3.0 - n] for n in held]).ravel()
        rewards.append(trial.step({"operator": action_for(claim, 2)})[1]["operator"])
        regrets.append(trial.core.regret[0, 0])
    assert regrets == pytest.approx(max(rewards) - np.array(rewards), abs=1e-6) and max(regrets) > 0


@pytest.mark.parametrize("agents", ["slices", "operator"])
def test_every_baseline_and_form_plays(agents):
    scenario = busy(air="nr", agents=agents) | {"steps": 3}
    names = list(slice_env.Task("packets", scenario).game.load_baselines())
    scores = slice_env.evaluate(names, "packets", scenario, episodes=2).policies
    returns = {name: scores[name].metrics["return"].mean for name in names}
    assert returns["oracle"] > returns["equal"] and returns["best-fixed"] > returns["random"]
    assert 0 < scores["rule"].metrics["bler"].mean < 0.5
    for form in ("compact", "discrete"):
        env = slice_env.parallel_env("packets", scenario, form=form)
        env.reset(seed=0)
        observations = env.step(random_actions(env, 0))[0]
        assert all(row in env.observation_space(agent) for agent, row in observations.items())


def test_the_worth_of_another_block_is_the_step_of_the_table_and_a_frame_is_drawn():
    env = slice_env.parallel_env("packets", busy(air="nr"), render_mode="rgb_array")
    env.reset(seed=0)
    for step in range(3):
        env.step(random_actions(env, step))
    core, held = env.core, np.ones((1, 3, 4), np.int64)
    start = core.clock * core.rules.slots
    tables = [
        tabulate(0, s, start, core.rules, core.queues, core.outcome, core.air) for s in range(4)
    ]
    steps = np.diff(np.stack(tables, axis=1))[..., 1]
    assert core.marginal_value(held, 0, 0)[0] == pytest.approx(steps, abs=1e-5) and steps.any()
    assert core.queues.users["pending"].any() and env.render().std() > 0
