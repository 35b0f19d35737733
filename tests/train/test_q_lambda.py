import copy
import itertools

import numpy as np
import pytest
import torch

import slice_env
from slice_env import InputError, Scenario, Task
from slice_env.agents.association.q_inputs import OUT_OF_REACH, CandidateTracker, Choices
from slice_env.agents.association.q_network import AssociationQNetwork
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.eval.match import Match
from slice_env.train import run, train
from slice_env.train.model_based.association_q_lambda import (
    Step,
    difference_rewards,
    lambda_returns,
)
from tests.envs.playing import UNEQUAL

TOWN = Scenario(network={"rings": 1}, steps=16, handover_cost=0.75, slices=[{"users": 50}] * 2)


def mean_return(policy, scenario, episodes=1):
    env = slice_env.parallel_env("association", scenario)
    return Match(env, [policy] * env.max_num_agents).returns(range(episodes)).mean()


def test_difference_rewards_are_what_a_move_changes_in_the_games_rewards():
    slices = [{"users": 30, "share": 3, "priorities": [1, 4]}, {"users": 20, "share": 1}]
    scenario = Scenario(network={"rings": 1}, slices=slices)
    envs = slice_env.vector_env("association", scenario, num_envs=2, threads=1)
    observation, core = envs.reset(seed=0)[0], envs.core
    choices = CandidateTracker(core, core.observation_layout, 4).observe(observation.reshape(4, -1))
    rank = np.zeros(len(choices.cell), np.int64)
    rank[choices.choosing[::2]] = 1
    reward = difference_rewards(choices, rank, core)

    def utility(user, own):
        action = np.where(np.arange(len(rank)) == user, own, rank).reshape(2, 2, -1)
        return (copy.deepcopy(envs).step(action)[1] @ [0.75, 0.25]).sum()

    assert len(choices.choosing) > 12
    for row, user in list(enumerate(choices.choosing))[::3]:
        gain = (utility(user, 1) - utility(user, 0)) * core.cells / choices.weight[user]
        assert reward[row, 1] - reward[row, 0] == pytest.approx(gain, abs=1e-4)


@pytest.mark.parametrize("td_lambda", [0, 0.6, 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_best_returns_by_enumeration_are_a_fixed_point_of_the_targets(seed, td_lambda):
    rng, steps, penalty = np.random.default_rng(seed), 6, 0.9
    cell = np.array([rng.permutation(4)[:3] for _ in range(steps)])
    cell[2, 1:] = cell[4, 2] = OUT_OF_REACH
    reward = rng.normal(size=cell.shape)

    q = np.full(cell.shape, -np.inf)
    for first in range(steps):
        at = np.arange(first, steps)
        for path in itertools.product(range(3), repeat=len(at)):
            if (cell[at, path] != OUT_OF_REACH).all():
                total = reward[at, path].sum() - penalty * np.count_nonzero(np.diff(cell[at, path]))
                q[first, path[0]] = max(q[first, path[0]], total)

    rollout = []
    for step in range(steps):
        choosing = np.flatnonzero([cell[step, 1] != OUT_OF_REACH])
        choices = Choices(cell[[step]], None, choosing, *[None] * 5)
        own = q[[step]][choosing], reward[[step]][choosing]
        rollout.append(Step(choices, *own, np.zeros(1, bool)))
    for length in (steps, steps - 2):
        returns = lambda_returns(rollout[:length], penalty, td_lambda, length == steps)
        for step, target in zip(rollout, returns, strict=False):
            gap = (target - step.q)[np.isfinite(step.q)]
            assert not len(gap) or np.ptp(gap) < 1e-9


def test_it_is_blind_to_the_order_of_users():
    env = slice_env.parallel_env("association", TOWN)
    torch.manual_seed(0)
    network = AssociationQNetwork(env.core, env.observation_layout, 16)
    torch.nn.init.normal_(network.value.weight)
    order, trackers = np.random.default_rng(0).permutation(50), [network.tracker(1) for _ in "ab"]
    observations = env.reset(seed=0)[0]
    for _ in range(8):
        shuffled = observations["slice_0"].copy()
        rows, _ = env.observation_layout.split(shuffled)
        rows[:] = rows[order]
        plain, other = (
            network.choose(tracker.observe(own[None]))[0]
            for tracker, own in zip(trackers, (observations["slice_0"], shuffled), strict=True)
        )
        assert plain.any()
        assert (plain[order] == other).all()
        observations = env.step(dict.fromkeys(env.agents, plain))[0]


def test_a_short_run_learns_to_look_ahead_and_plays_on_another_layout(tmp_path):
    settings = {"batch_size": 256, "n_steps": 9, "hidden_size": 32, "learning_rate": 0.01}
    train(tmp_path / "long", "q-lambda", "association", TOWN, steps=1280, settings=settings)
    train(tmp_path / "myopic", "q-lambda", "association", TOWN, steps=4, settings=settings)
    for scenario in (TOWN, TOWN.replace(network={"rings": 2})):
        trained, myopic = (mean_return(tmp_path / own, scenario, 4) for own in ("long", "myopic"))
        assert trained > myopic + 0.05


@pytest.mark.parametrize(
    "changes",
    [{}, {"candidates": 1}, {"network": {"rings": 1, "sectors": 1}, "radio": {"rate": "shannon"}}],
)
def test_empty_slices_and_unusual_networks_leave_it_finite(changes, tmp_path):
    scenario = Scenario(**UNEQUAL | changes, steps=8)
    train(tmp_path, "q-lambda", "association", scenario, steps=96)
    assert all(tensor.isfinite().all() for tensor in load_checkpoint(tmp_path)[1].values())
    assert np.isfinite(mean_return(tmp_path, scenario))


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"form": "compact"}, "full form"),
        ({"reward": lambda step: step.reward}, "own reward"),
        ({"features": lambda step: {"sinr_db": step.sinr_db}}, "features"),
    ],
)
def test_it_refuses_what_its_model_does_not_cover(choices, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path, "q-lambda", Task("association", TOWN, **choices), steps=8)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    def interrupt(task, done):
        if done > 0.6:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    whole = train(tmp_path / "whole", "q-lambda", "association", TOWN, steps=192)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", "q-lambda", "association", TOWN, steps=192, progress=interrupt)
    assert train(tmp_path / "broken", steps=192, resume=True).sha256 == whole.sha256
