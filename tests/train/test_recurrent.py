import numpy as np
import pytest
import torch
from gymnasium.spaces import Discrete

import slice_env
from slice_env import Core, Game, InputError, ObservationLayout
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.agents.recurrent import Memory
from slice_env.eval.match import Match
from slice_env.train import train

ALONE = {"steps": 8, "slices": [{}]}


class Recall(Core):
    """It pays for repeating the cue of the step before, which is no longer observed."""

    layout, action_space = ObservationLayout(values={"cue": (0, 1)}), Discrete(2)

    def __init__(self, scenario, envs):
        super().__init__(scenario, envs)
        self.cues = np.zeros((envs, scenario.steps + 2))

    def begin(self, first, last):
        self.cues[first:last] = [self.rng(env).integers(2, size=10) for env in range(first, last)]

    def play(self, first, last, action):
        right = action[first:last, 0] == self.cues[first:last, self.clock - 2]
        self.reward[first:last, 0] = right * (self.clock > 1)

    def observe(self, first, last, observation):
        observation[first:last, 0, 0] = self.cues[first:last, self.clock]


class Throttle(Recall):
    """Action 1 earns 1 and costs 1 when the cue is on, and earns 0.2 and costs 1 when it is off."""

    info_keys = ("cost",)

    def play(self, first, last, action):
        self.info[first:last, 0, 0] = action[first:last, 0]
        worth = 0.2 + 0.8 * self.cues[first:last, self.clock - 1]
        self.reward[first:last, 0] = action[first:last, 0] * worth


SMALL_PPO = {"num_groups": 8, "n_steps": 4, "num_minibatches": 1, "learning_rate": 0.02, "gamma": 0}


def mean_return(game, policy, episodes=64):
    return Match(slice_env.parallel_env(game), [policy]).returns(range(episodes)).mean()


def test_ppo_learns_what_needs_a_memory_only_with_one(tmp_path):
    game = Game("recall", Recall, ALONE)
    for size in (0, 4):
        settings = SMALL_PPO | {"memory_size": size, "n_steps": 8, "ent_coef": 0.05}
        train(tmp_path / str(size), "ppo", game, steps=20_000, settings=settings)
    assert mean_return(game, tmp_path / "0") < 4.2
    assert mean_return(game, tmp_path / "4") > 6.7


@pytest.mark.parametrize(("limit", "best"), [(0.5, 4.0), (2.0, 4.8)])
def test_lagrangian_ppo_spends_its_limit_where_it_earns_most(tmp_path, limit, best):
    game = Game("throttle", Throttle, ALONE)
    settings = SMALL_PPO | {"cost_limit": limit, "initial_multiplier": 0.15, "ent_coef": 0.05}
    run = train(tmp_path, "ppo-lagrangian", game, steps=16_000, settings=settings)
    last = run.learning_curve[-10:]
    assert np.mean([point["cost"] for point in last]) == pytest.approx(min(limit, 1), abs=0.06)
    assert mean_return(game, tmp_path) == pytest.approx(best, abs=0.35)
    assert (last[-1]["lagrange_multiplier"] > 0.2) == (limit < 1)


def test_lagrangian_ppo_needs_a_cost(tmp_path):
    with pytest.raises(InputError, match="limits the info `cost`"):
        train(tmp_path, "ppo-lagrangian", "bid-small-v0", steps=8)


@pytest.mark.parametrize("per", ["cell", "row"])
def test_unrolling_gives_what_acting_saw(per):
    envs = slice_env.vector_env("downloads-v0", num_envs=2)
    memory, state, acted, states = Memory(envs.observation_layout, 3, per), None, [], []
    envs.reset(seed=0)
    for _ in range(6):
        observation = torch.from_numpy(envs.step(envs.action_space.sample())[0]).flatten(0, 1)
        states.append(state)
        extended, state = memory(observation, state)
        assert memory.without_memory(extended).equal(observation)
        acted.append(extended)
    assert memory.unroll(torch.stack(acted[3:]), states[3]).equal(torch.stack(acted[3:]))
    assert not memory.unroll(torch.stack(acted[3:]), None).equal(torch.stack(acted[3:]))


@pytest.mark.parametrize(
    ("algorithm", "game", "settings"),
    [
        ("gradient", "bid-small-v0", {"num_envs": 2, "n_steps": 3}),
        ("gradient", "bid-small-v0", {"num_envs": 2, "optimizer": "muon"}),
        ("mappo", "bid-small-v0", {"num_groups": 1, "group_size": 2, "opponents": "rule"}),
    ],
)
def test_a_recurrent_run_resumes_exactly_and_forgets_between_episodes(
    tmp_path, algorithm, game, settings
):
    settings = settings | {"memory_size": 3}

    def stop(name, done):
        if done > 0.6:
            raise KeyboardInterrupt

    train(tmp_path / "whole", algorithm, game, steps=128, settings=settings)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("slice_env.train.run._SECONDS_BETWEEN_CHECKPOINTS", 0)
        train(tmp_path / "cut", algorithm, game, steps=128, settings=settings, progress=stop)
    train(tmp_path / "cut", steps=128, resume=True)
    whole, cut = (load_checkpoint(tmp_path / name)[0] for name in ("whole", "cut"))
    assert whole.sha256 == cut.sha256

    match = Match(slice_env.parallel_env(game), [tmp_path / "whole"] * 2)
    alone = [match.play(seed).reward.sum(axis=0) for seed in (1, 0, 1)]
    assert (alone[0] == alone[2]).all()
    assert match.returns(range(2)) == pytest.approx(np.array(alone[1:]), rel=1e-4)
