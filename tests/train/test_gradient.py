import numpy as np
import pytest
import torch

import slice_env
from slice_env import Scenario
from slice_env.agents.scpa.bidding_network import ScpaBiddingNetwork
from slice_env.envs.exponents import action_of
from slice_env.envs.packets.replay import tabulate
from slice_env.train import train
from slice_env.train.model_based.downloads_srpt import _behind, waiting_times
from slice_env.train.model_based.packets_finite_differences import fractional_blocks
from slice_env.train.model_based.scpa_gradient_play import regrets, slice_rewards
from tests.envs.playing import UNEQUAL

POOLED = UNEQUAL | {"pools": [list(range(9)), list(range(9, 21))]}


@pytest.mark.parametrize("scenario", ["urban", Scenario(**UNEQUAL), Scenario(**POOLED)])
def test_the_learner_differentiates_the_environments_own_reward(scenario):
    envs = slice_env.vector_env("scpa", scenario, 2)
    observation = torch.from_numpy(envs.reset(seed=0)[0]).flatten(0, 1)
    exponent = torch.randn(len(observation), envs.core.slots, generator=torch.manual_seed(0))
    reward = slice_rewards(envs.core, observation, exponent) + np.log(10)
    _, played, _, _, info = envs.step(action_of(exponent).view(2, 4, -1).numpy())
    present = info["users"] > 0
    assert reward.view(2, 4).numpy()[present] == pytest.approx(played[present], abs=1e-4)


def test_a_slice_gets_no_gradient_from_its_rivals_rewards():
    envs = slice_env.vector_env("scpa", "small")
    exponent = torch.zeros(2, 6, requires_grad=True)
    slice_rewards(envs.core, torch.from_numpy(envs.reset(seed=0)[0][0]), exponent)[0].backward()
    assert exponent.grad[0].any()
    assert not exponent.grad[1].any()


@pytest.mark.parametrize("name", ["bid-delayed-v0", "bid-anywhere-v0", "bid-strangers-v0"])
def test_the_team_gradient_is_that_of_the_environments_total_regret(name):
    def played(exponent):
        envs = slice_env.vector_env(name)
        observation = torch.from_numpy(envs.reset(seed=0)[0][0])
        reward = envs.step(action_of(exponent.detach())[None].numpy())[1]
        return -reward[0], regrets(envs.core, observation, exponent)

    shape = slice_env.vector_env(name).action_space.shape[1:]
    exponent, direction = torch.randn((2, *shape), generator=torch.manual_seed(0))
    exact, own = played(exponent.requires_grad_())
    assert own.detach().numpy() == pytest.approx(exact, abs=1e-4)
    own.sum().backward()
    above, below = (played(exponent + step * direction)[0].sum() for step in (0.01, -0.01))
    assert float((exponent.grad * direction).sum()) == pytest.approx((above - below) / 0.02, 0.01)


@pytest.mark.parametrize("name", ["packets-cell-v0", "packets-city-v0"])
def test_the_packets_learner_knows_the_blocks_and_what_another_is_worth(name):
    envs = slice_env.vector_env(name, num_envs=2)
    core, rng, largest = envs.core, torch.manual_seed(0), 0.0
    envs.reset(seed=0)
    for _ in range(8):
        observation = torch.from_numpy(core.last_observation).flatten(0, 1)
        exponent = torch.randn(len(observation), core.layout.rows, generator=rng)
        blocks = fractional_blocks(core, observation, exponent).numpy()
        held = blocks.astype(int) // 4  # so few that packets are lost
        arrays = core.clock * core.rules.slots, core.rules, core.queues, core.outcome, core.air
        tables = np.stack([tabulate(1, s, *arrays) for s in range(core.slices)], axis=1)
        steps = np.take_along_axis(np.diff(tables), held[1, ..., None], axis=2)[..., 0]
        assert core.marginal_value(held, 0, 0)[1] == pytest.approx(steps, abs=1e-5)
        envs.step(action_of(exponent).view(envs.action_space.shape).numpy())
        in_use = core.outcome.held.any(axis=2)
        assert np.abs(core.outcome.held - blocks)[in_use].max() < 1.1
        largest = max(largest, steps.max())
    assert largest > 1e-3


def test_the_network_is_blind_to_the_order_of_users_and_to_empty_slots():
    def acted(slots, order):
        crowd = {"users": 30, "slots": slots, "priorities": [1, 3], "alpha": 2}
        env = slice_env.parallel_env("scpa", Scenario(slices=[crowd] * 2))
        observation = env.reset(seed=0)[0]["slice_0"]
        rows, _ = env.observation_layout.split(observation)
        rows[:] = rows[order]
        network = ScpaBiddingNetwork(env.core, env.observation_layout)
        torch.manual_seed(0)
        for parameter in network.parameters():
            torch.nn.init.normal_(parameter, std=0.15)
        return network(torch.from_numpy(observation)[None]).detach().numpy()[0, np.argsort(order)]

    plain = acted(30, np.arange(30))
    assert plain.std() > 0.1
    assert acted(50, np.random.default_rng(0).permutation(50))[:30] == pytest.approx(
        plain, abs=1e-4
    )


def test_a_short_run_nears_the_equilibrium_and_carries_over_to_other_sizes(tmp_path):
    train(tmp_path, scenario="frozen", steps=2400)
    scores = slice_env.evaluate(
        {"learned": tmp_path, "plain": "priority"}, scenario="frozen", episodes=4
    )
    learned, plain = (policy.metrics["final_regret"].mean for policy in scores.policies.values())
    assert learned < 0.003
    assert plain > 0.2
    small = slice_env.evaluate(
        {"learned": tmp_path, "plain": "priority"}, scenario="small", episodes=2
    )
    learned, plain = (policy.metrics["regret"].mean for policy in small.policies.values())
    assert learned < plain / 2


def test_empty_slices_and_extreme_alphas_leave_the_network_finite(tmp_path):
    scenario = Scenario(**UNEQUAL, steps=8)
    train(tmp_path, scenario=scenario, steps=200)
    scores = slice_env.evaluate({"learned": tmp_path}, scenario=scenario, episodes=1)
    assert np.isfinite(scores.policies["learned"].metrics["return"].mean)


def test_looking_a_step_further_adds_the_worth_of_a_shorter_queue_and_changes_no_state():
    envs, twin = (slice_env.vector_env("packets-cell-v0", num_envs=8) for _ in range(2))
    action, largest = np.zeros(envs.action_space.shape), 0.0
    envs.reset(seed=0), twin.reset(seed=0)
    for _ in range(4):
        held = np.full((8, 1, 3), 6)
        now, half, whole = (envs.core.marginal_value(held, 0, g) for g in (0, 0.5, 1))
        assert half == pytest.approx((now + whole) / 2, abs=1e-6)
        largest = max(largest, (whole - now).max())
        assert np.array_equal(envs.step(action)[1], twin.step(action)[1])
    assert largest > 1e-3


def test_the_downloads_learner_differentiates_the_time_that_users_wait():
    envs = slice_env.vector_env("downloads-v0", num_envs=2)
    core, rng = envs.core, torch.manual_seed(0)
    envs.reset(seed=0)
    for _ in range(12):
        observation = torch.from_numpy(core.last_observation).flatten(0, 1)
        exponent = torch.randn(len(observation), core.slots, generator=rng)
        now, _ = waiting_times(core, observation, exponent, 0.0)
        reward = envs.step(action_of(exponent).view(envs.action_space.shape).numpy())[1]
        assert now.view(2, -1, core.slots).sum(dim=2).numpy() == pytest.approx(-reward, rel=1e-3)


def test_the_cost_to_go_is_the_total_completion_time_under_srpt():
    rng = np.random.default_rng(0)
    cell, left_s = rng.integers(3, size=(2, 9)), rng.random((2, 9))
    cost = ((1 + _behind(cell / 3, left_s, 3)) * left_s).sum(axis=1)
    served_in_order = [
        sum(np.sort(left[own == at]).cumsum().sum() for at in range(3))
        for own, left in zip(cell, left_s, strict=True)
    ]
    assert cost == pytest.approx(served_in_order)


@pytest.mark.parametrize(
    ("game", "name"),
    [
        ("bid-small-v0", "gradient-play"),
        ("downloads-v0", "srpt-gradient"),
        ("packets-cell-v0", "finite-differences"),
    ],
)
def test_a_run_begun_under_one_name_resumes_under_the_other(game, name, tmp_path):
    scenario = slice_env.Task(game).scenario.replace(steps=2)

    def trained(folder, algorithm, steps, **options):
        settings = {"num_envs": 1}
        return train(
            tmp_path / folder, algorithm, game, scenario, steps=steps, settings=settings, **options
        )

    assert trained("full", name, 2).sha256 == trained("short", "gradient", 2).sha256
    full, short = (
        trained("full", "gradient", 4, resume=True),
        trained("short", name, 4, resume=True),
    )
    assert (full.steps, full.sha256) == (4, short.sha256)
    with pytest.raises(slice_env.InputError, match="no algorithm"):
        train(tmp_path / "other", name, "nes", steps=2)
