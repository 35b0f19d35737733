import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import slice_env
from slice_env import InputError, Scenario, Task
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.agents.critic import MlpCritic, SetCritic
from slice_env.agents.distributions import FixedStdNormal, sample_from
from slice_env.agents.isolation import Generators
from slice_env.agents.networks import Actors
from slice_env.agents.set_network import SetNetwork
from slice_env.train import run, train
from slice_env.train.adam import ClippedAdam
from slice_env.train.fixed_opponents import FixedOpponents
from slice_env.train.objective import TrainingReward
from slice_env.train.rollout import gae
from slice_env.train.surrogate import clipped_loss
from tests.envs.playing import SETTINGS, arguments

TINY = {
    "num_groups": 1,
    "group_size": 2,
    "n_steps": 3,
    "hidden_size": 8,
    "critic_hidden_size": 8,
    "num_minibatches": 2,
}


def shaken(network):
    torch.manual_seed(0)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    return network


def regret_of(policy, **more):
    scores = slice_env.evaluate({"p": policy}, scenario="small", episodes=4, **more)
    return scores.policies["p"].metrics["regret"].mean


def test_advantages_are_the_discounted_return_less_the_value_and_bootstrap_at_the_end():
    reward, value = torch.tensor([1.0, 2.0, 4.0]), torch.tensor([3.0, 1.0, 5.0, 8.0])
    returns = [1 + 2 / 2 + 4 / 4 + 8 / 8, 2 + 4 / 2 + 8 / 4, 4 + 8 / 2]
    assert gae(reward, value, 0.5, 1.0).tolist() == (returns - value[:3].numpy()).tolist()
    assert gae(reward, value, 0.5, 0.0).tolist() == [-1.5, 3.5, 3.0]


@pytest.mark.parametrize(("algorithm", "separate"), [("ppo", False), ("mappo", True)])
def test_self_play_cuts_regret_unless_nothing_is_learned(tmp_path, algorithm, separate):
    settings = {
        "separate_actors": separate,
        "num_groups": 8,
        "num_minibatches": 2,
        "learning_rate": 0.01,
    }
    train(tmp_path / "a", algorithm, scenario="small", steps=8000, settings=settings)
    train(tmp_path / "b", algorithm, scenario="small", steps=400, settings={"learning_rate": 1e-12})
    plain = regret_of("priority")
    assert regret_of(tmp_path / "a") < plain / 3
    assert regret_of(tmp_path / "b") == pytest.approx(plain, rel=1e-3)


# A few steps of `oran-cell` lose nothing, and so give no gradient. `xapp-cells` stands in for it.
@pytest.mark.parametrize("setting", [name for name in SETTINGS if name != "xapp"])
def test_every_game_trains_and_its_policy_acts_within_the_space(tmp_path, setting):
    game, scenario = arguments(setting)
    train(tmp_path, "mappo", game, scenario, steps=12, settings=TINY)
    tensors = load_checkpoint(tmp_path)[1]
    assert all(tensor.isfinite().all() for tensor in tensors.values())
    assert any(tensor.any() for name, tensor in tensors.items() if name.endswith("exp_avg"))
    env = slice_env.parallel_env(game, scenario)
    for agent, observation in env.reset(seed=0)[0].items():
        action = slice_env.load_policy(tmp_path, env, agent).act(observation)
        assert env.action_space(agent).contains(action)


@pytest.mark.parametrize("central", [False, True])
@pytest.mark.parametrize("kind", [SetCritic, MlpCritic])
def test_only_a_central_critic_sees_the_other_agents(central, kind):
    envs = slice_env.vector_env("scpa", "small", 2)
    observation = torch.from_numpy(envs.reset(seed=0)[0])
    critic, changed = shaken(kind(envs.observation_layout, 8, 1 + central)), observation.clone()
    changed[0, 1] = observation[1, 1]
    moved = (critic(changed) - critic(observation)).abs() > 1e-6
    assert moved.tolist() == [[central, True], [False, False]]


def test_separate_actors_each_answer_their_own_agent():
    envs = slice_env.vector_env("scpa", "small", 2)
    observation = torch.from_numpy(envs.reset(seed=0)[0]).flatten(0, 1)
    actors, agent = (
        shaken(Actors(envs.core, envs.observation_layout, 8, True)),
        torch.tensor([1, 0, 1, 1]),
    )
    alone = [actors.each[own](seen[None]) for own, seen in zip(agent, observation, strict=True)]
    assert torch.allclose(actors(observation, agent), torch.cat(alone), atol=1e-5)
    assert not torch.allclose(actors(observation, 1 - agent), torch.cat(alone), atol=1e-2)


def test_the_set_network_follows_the_order_of_its_rows():
    scenario = Scenario(network={"rings": 0}, slices=[{"users": 7, "slots": 10}] * 2)
    env = slice_env.parallel_env("scpa", scenario)
    observation = torch.from_numpy(env.reset(seed=0)[0]["slice_0"])[None]
    network, order = shaken(SetNetwork(env.observation_layout, 8, 1)), torch.randperm(10)
    before = network(observation)[0]
    rows, _ = env.observation_layout.split(observation)
    rows[:] = rows[:, order]
    assert before[0, :7].std() > 1e-3
    assert torch.allclose(network(observation)[0], before[:, order], atol=1e-6)


def test_opponents_play_their_own_actions_whatever_is_given_for_them():
    envs = FixedOpponents(Task("scpa", "small"), "priority", 2)
    assert envs.assign_seats([1, 0]).tolist() == [[False, True], [True, False]]
    plain = slice_env.vector_env("scpa", "small", 2)
    envs.reset(seed=[4, 5]), plain.reset(seed=4)
    actions = np.random.default_rng(0).uniform(-1, 1, (2, 2, 6))
    expected = plain.step(actions * np.array([[0, 1], [1, 0]])[..., None])
    np.testing.assert_equal(envs.step(actions)[:2], expected[:2])


@pytest.mark.parametrize(("limit", "rises"), [(1e-6, True), (0.9, False)])
def test_the_price_of_a_drop_is_steered_toward_the_limit(limit, rises):
    envs = slice_env.vector_env("nes", slice_env.load_scenario("guaranteed").replace(steps=30))
    objective = TrainingReward(envs.core, "blocking", limit)
    before, _ = float(objective.log_multiplier), envs.reset(seed=0)
    while not envs.core.finished:
        envs.step(np.zeros(envs.action_space.shape))
    objective.update_multiplier([(envs.core, 0)], np.ones((1, 5), bool))
    assert (float(objective.log_multiplier) > before) == rises


def test_an_objective_that_the_game_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="objective is 'blocking'"):
        train(tmp_path, "ppo", scenario="small", steps=8, settings={"objective": "blocking"})


@pytest.mark.parametrize("game", ["scpa", "nes"])
def test_a_resumed_run_equals_an_unbroken_one_and_logs_it_once(tmp_path, monkeypatch, game):
    def interrupt(task, done):
        if done > 0.6:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    begun = {"game": game, "scenario": arguments(game)[1], "steps": 48, "settings": TINY}
    train(tmp_path / "whole", "ppo", **begun)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", "ppo", **begun, progress=interrupt)
    train(tmp_path / "broken", steps=48, resume=True)
    whole, broken = (load_checkpoint(tmp_path / name)[0] for name in ("whole", "broken"))
    assert broken.sha256 == whole.sha256
    logged = EventAccumulator(str(tmp_path / "broken" / "tensorboard")).Reload().Scalars("reward")
    assert [event.step for event in logged] == [12, 24, 36, 48]


def test_the_curve_and_tensorboard_have_the_losses_and_diagnostics(tmp_path):
    settings = {"n_epochs": 4, "learning_rate": 0.03, "ent_coef": 0.1, "action_std": 0.5}
    curve = train(tmp_path, "ppo", scenario="small", steps=1024, settings=settings).learning_curve
    first = curve[0]
    assert first["entropy"] == pytest.approx(np.log(0.5 * np.sqrt(2 * np.pi * np.e)))
    assert 0 < first["clip_fraction"] < 1
    assert first["approx_kl"] > 0
    assert first["value_loss"] > 0
    assert first["entropy_loss"] < 0
    assert first["steps_per_second"] == pytest.approx(first["steps"] / first["seconds"])
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tags()["scalars"]
    assert set(logged) == set(first) - {"steps"} > {"policy_loss"}


def test_a_policy_that_does_not_move_has_no_kl_and_is_never_clipped(tmp_path):
    run = train(tmp_path, "ppo", scenario="small", steps=512, settings={"learning_rate": 1e-12})
    assert run.learning_curve[0]["approx_kl"] == pytest.approx(0, abs=1e-6)
    assert run.learning_curve[0]["clip_fraction"] == 0


def test_against_opponents_the_curve_shows_the_learners_seats_alone(tmp_path):
    def idle(step):
        """The opponent `priority` plays zeros, which the learner's samples never are."""
        return -100.0 * ~step.action.any(axis=-1)

    options = {"steps": 512, "settings": {"opponents": "priority"}}
    run = train(tmp_path, game=Task("scpa", "small", reward=idle), **options)
    assert [point["reward"] for point in run.learning_curve] == [0]


def test_an_opponent_without_regret_leaves_the_curve_and_the_weights_finite(tmp_path):
    options = {"steps": 512, "settings": {"opponents": "static"}}
    (point,) = train(tmp_path, scenario="small", reward="regret", **options).learning_curve
    assert point["reward"] == pytest.approx(-point["regret"])
    assert all(tensor.isfinite().all() for tensor in load_checkpoint(tmp_path)[1].values())


def test_the_cheap_gaussian_is_torchs_and_draws_the_same_numbers():
    mean = torch.randn(5, 3, generator=torch.Generator().manual_seed(0))
    ours, theirs = FixedStdNormal(mean, 0.3), torch.distributions.Normal(mean, 0.3)
    sample = sample_from(ours, Generators(1))
    torch.testing.assert_close(sample, sample_from(theirs, Generators(1)))
    torch.testing.assert_close(ours.log_prob(sample), theirs.log_prob(sample))
    torch.testing.assert_close(ours.entropy(), theirs.entropy())
    torch.testing.assert_close(ours.expand((2, 5, 3)).variance[1], ours.variance)


def test_the_clipped_loss_and_its_gradient_are_the_textbooks():
    log_ratio, advantage, mask = torch.randn(3, 50, 4, generator=torch.Generator().manual_seed(0))
    log_ratio, mask = (0.3 * log_ratio).requires_grad_(), (mask > -1).float()
    ratio = log_ratio.exp()
    surrogate = torch.minimum(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage)
    losses = clipped_loss(log_ratio, advantage, mask, 0.2), -(surrogate * mask).sum(dim=1).mean()
    torch.testing.assert_close(*losses)
    torch.testing.assert_close(*(torch.autograd.grad(loss, log_ratio) for loss in losses))


def test_the_optimizer_is_torchs_adam_after_clipping_each_network():
    ours, theirs = ([shaken(torch.nn.Linear(3, size)) for size in (1, 9)] for _ in range(2))
    optimizer = ClippedAdam(ours, max_grad_norm=2.0)
    adam = torch.optim.Adam(torch.nn.ModuleList(theirs).parameters(), betas=(0.9, 0.99))
    for inputs in torch.randn(20, 3, generator=torch.Generator().manual_seed(0)):
        optimizer.descend(sum(network(inputs).square().sum() for network in ours))
        adam.zero_grad()
        for network in theirs:
            network(inputs).square().sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        adam.step()
    for network, reference in zip(ours, theirs, strict=True):
        torch.testing.assert_close(network.state_dict(), reference.state_dict(), atol=1e-6, rtol=0)
