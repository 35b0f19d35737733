"""`train --algorithm sb3` and `rllib`."""

import sys

import numpy as np
import pytest
import torch

import slice_env
from slice_env import InputError
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.registry import GAMES
from slice_env.train import train
from slice_env.train.rllib import RllibLearner
from slice_env.train.sb3_learner import Sb3Learner
from tests.bridges.spread import SHORT

TINY = {"num_envs": 2, "batch_size": 8, "n_epochs": 2, "hidden_size": 8}
both = pytest.mark.parametrize("algorithm", ["sb3", "rllib"])


def deterministic_action(learner, observations):
    """What the library itself would do, without noise."""
    if isinstance(learner, Sb3Learner):
        return learner.model.predict(observations, deterministic=True)[0]
    assert isinstance(learner, RllibLearner)
    output = learner.module.forward_inference({"obs": torch.from_numpy(observations)})
    distribution = learner.module.get_inference_action_dist_cls().from_logits(
        output["action_dist_inputs"]
    )
    action = distribution.to_deterministic().sample().detach().numpy()
    return action if action.dtype.kind == "i" else action.clip(-1, 1)


@both
@pytest.mark.parametrize("game", GAMES)
def test_the_stored_policy_acts_as_the_library_does(algorithm, game, tmp_path, monkeypatch):
    learners, learner_class = [], Sb3Learner if algorithm == "sb3" else RllibLearner
    update = learner_class.update
    monkeypatch.setattr(learner_class, "update", lambda *a: learners.append(a[0]) or update(*a))
    assert train(tmp_path, algorithm, game, SHORT, steps=15, settings=TINY).steps == 16
    env = slice_env.parallel_env(game, SHORT)
    seen = env.reset(seed=0)[0]
    ours = [slice_env.load_policy(tmp_path, env, agent).act(seen[agent]) for agent in seen]
    assert ours == pytest.approx(
        deterministic_action(learners[-1], np.array(list(seen.values()))), abs=1e-6
    )
    (scored,) = slice_env.evaluate(tmp_path, game, SHORT, episodes=1).policies.values()
    assert np.isfinite(scored.metrics["return"].mean)
    assert [point["steps"] for point in scored.learning_curve] == [8, 16]


@both
def test_a_resumed_run_reaches_the_weights_of_an_unbroken_one(algorithm, tmp_path):
    def weights(name, steps, **options):
        train(tmp_path / name, algorithm, scenario=SHORT, steps=steps, settings=TINY, **options)
        return load_checkpoint(tmp_path / name)[0].sha256

    assert weights("broken", 16) != weights("broken", 32, resume=True) == weights("unbroken", 32)


NORMALISED = TINY | {"norm_obs": True, "norm_reward": True, "n_steps": 2, "gamma": 0.9}


def test_sb3_with_vec_normalize_is_stored_whole_and_resumes_exactly(tmp_path, monkeypatch):
    def weights(name, steps, **options):
        train(tmp_path / name, "sb3", scenario=SHORT, steps=steps, settings=NORMALISED, **options)
        return load_checkpoint(tmp_path / name)[0].sha256

    learners, update = [], Sb3Learner.update
    monkeypatch.setattr(Sb3Learner, "update", lambda *a: learners.append(a[0]) or update(*a))
    assert weights("broken", 16) != weights("broken", 32, resume=True) == weights("unbroken", 32)
    env, model = slice_env.parallel_env("scpa", SHORT), learners[-1].model
    agent, observation = next(iter(env.reset(seed=0)[0].items()))
    ours = slice_env.load_policy(tmp_path / "unbroken", env, agent).act(observation)
    theirs = model.predict(model.env.normalize_obs(observation), deterministic=True)[0]
    assert ours == pytest.approx(theirs, abs=1e-6)
    assert ours != pytest.approx(model.predict(observation, deterministic=True)[0], abs=1e-6)


def test_sb3_anneals_its_learning_rate_over_the_budget(tmp_path, monkeypatch):
    rates, update = [], Sb3Learner.update

    def recording(learner, seed):
        played = update(learner, seed)
        rates.append(learner.optimizer.param_groups[0]["lr"])
        return played

    monkeypatch.setattr(Sb3Learner, "update", recording)
    train(tmp_path, "sb3", scenario=SHORT, steps=32, settings=TINY | {"anneal": True})
    assert rates == pytest.approx([1e-3, 0.75e-3, 0.5e-3, 0.25e-3])


def test_sb3_refuses_a_rollout_that_does_not_divide_the_episode(tmp_path):
    with pytest.raises(InputError, match="n_steps is 3, but must divide the 4 steps"):
        train(tmp_path, "sb3", scenario=SHORT, steps=1, settings={"n_steps": 3})


@both
def test_it_learns_to_answer_its_rivals(algorithm, tmp_path):
    train(tmp_path, algorithm, scenario="small", steps=16_384)
    results = slice_env.evaluate([tmp_path, "priority"], scenario="small", episodes=32, workers=1)
    learned, priority = (policy.metrics["regret"].mean for policy in results.policies.values())
    assert learned < 0.9 * priority


def test_a_scenario_of_another_size_is_refused(tmp_path):
    train(tmp_path, "sb3", scenario=SHORT, steps=1, settings=TINY)
    with pytest.raises(InputError, match="51 inputs and 6 outputs, but this scenario needs"):
        slice_env.evaluate(tmp_path, scenario="urban")


@pytest.mark.parametrize(("algorithm", "module"), [("sb3", "stable_baselines3"), ("rllib", "ray")])
def test_a_missing_library_is_named(algorithm, module, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match="pip install"):
        train(tmp_path, algorithm, steps=1)


@both
@pytest.mark.parametrize("setting", [{"hidden_size": 10**6}, {"log_std_init": 99}, {"n_epochs": 0}])
def test_settings_that_cannot_work_are_refused(algorithm, setting, tmp_path):
    with pytest.raises(InputError, match=r"memory|must be"):
        train(tmp_path, algorithm, scenario=SHORT, steps=1, settings=setting)
