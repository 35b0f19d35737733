"""A model of Stable-Baselines3 plays with the preprocessing that it was trained under."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

import slice_env
from slice_env import InputError, Task
from slice_env.train.sb3 import SelfPlayVecEnv

pytestmark = pytest.mark.filterwarnings("ignore:Stable-Baselines3 unpickles")

TASK = Task("scpa", slice_env.load_scenario("small").replace(steps=5))
WRAPPERS = {
    "normalised": lambda env: VecMonitor(VecNormalize(env, clip_obs=2)),
    "stacked": lambda env: VecFrameStack(env, 3),
    "normalised-then-stacked": lambda env: VecFrameStack(VecNormalize(env), 2),
    "stacked-then-normalised": lambda env: VecNormalize(VecFrameStack(env, 2)),
    "rewards-alone": lambda env: VecNormalize(env, norm_obs=False),
}


def trained(wrap, task=TASK, **learning):
    model = PPO("MlpPolicy", wrap(SelfPlayVecEnv(task)), n_steps=8, batch_size=16, seed=0)
    model.learn(16, **learning)
    model.policy.action_net.weight.data *= 100  # so that what it sees matters
    return model


def return_in_its_wrappers(model, seeds):
    """The mean return of the slices, from Stable-Baselines3's own wrappers."""
    env, total = model.env, 0.0
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = normaliser.norm_reward = False
    for seed in seeds:
        env.seed(seed)
        observation = env.reset()
        for _ in range(TASK.scenario.steps):
            observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
            total += reward.mean()
    return pytest.approx(total / len(seeds), abs=1e-3)


def score(policy, task=TASK, episodes=3, **keywords):
    results = slice_env.evaluate(policy, task, episodes=episodes, **keywords)
    return next(iter(results.policies.values())).metrics["return"].mean


@pytest.mark.filterwarnings("ignore:.*stacked as in VecFrameStack")
@pytest.mark.parametrize("wrappers", WRAPPERS)
def test_a_live_or_saved_model_scores_as_in_its_wrappers(wrappers, tmp_path):
    model = trained(WRAPPERS[wrappers])
    model.save(tmp_path / "model.zip")
    if normaliser := model.get_vec_normalize_env():
        normaliser.save(tmp_path / "model_vecnormalize.pkl")
    expected = return_in_its_wrappers(model, range(3))
    assert score(model) == expected
    assert score(tmp_path / "model.zip") == expected
    assert score(model.predict, episodes=1) == return_in_its_wrappers(model, [0])
    if wrappers == "normalised":
        assert score(model.policy) != expected
        with warnings.catch_warnings(action="error"):
            assert score(model, workers=2) == expected


def test_the_statistics_of_a_checkpoint_callback_are_found(tmp_path):
    callback = CheckpointCallback(8, str(tmp_path), save_vecnormalize=True)
    trained(VecNormalize, callback=callback)
    env = VecNormalize.load(tmp_path / "rl_model_vecnormalize_16_steps.pkl", SelfPlayVecEnv(TASK))
    model = PPO.load(path := tmp_path / "rl_model_16_steps.zip", env)
    assert score(path) == score(model)


def test_missing_statistics_are_refused_and_a_shared_file_is_named(tmp_path):
    model = trained(VecNormalize)
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"statistics are missing.*model_vecnormalize\.pkl"):
        score(path)
    with pytest.raises(InputError, match=r"statistics are missing.*set_env"):
        score(PPO.load(path))
    model.env.save(tmp_path / "vec_normalize.pkl")
    with pytest.warns(UserWarning, match="is given the statistics in"):
        assert score(path) == score(model)


def test_a_model_that_may_have_normalised_rewards_alone_is_warned_of(tmp_path):
    model = trained(WRAPPERS["rewards-alone"])
    model.save(path := tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="only if it had norm_obs=False"):
        assert score(path) == score(model)


def test_an_off_policy_model_without_wrappers_gets_no_other_models_statistics(tmp_path):
    model = SAC("MlpPolicy", SelfPlayVecEnv(TASK), buffer_size=64).learn(8)
    model.save(path := tmp_path / "model.zip")
    trained(VecNormalize).env.save(tmp_path / "vec_normalize.pkl")
    with pytest.warns(UserWarning, match="is not applied to"):
        assert score(path) == score(model)


def test_a_file_of_statistics_runs_no_code(tmp_path):
    class Folder:
        def __reduce__(self):
            return type(tmp_path).mkdir, (tmp_path / "ran",)

    trained(VecNormalize).save(tmp_path / "model.zip")
    (tmp_path / "model_vecnormalize.pkl").write_bytes(pickle.dumps(Folder()))
    with pytest.raises(InputError, match="cannot be read as the statistics"):
        score(tmp_path / "model.zip")
    assert not (tmp_path / "ran").exists()


def test_a_gymnasium_wrapper_that_is_not_applied_is_warned_of():
    env = gymnasium.wrappers.NormalizeObservation(slice_env.gymnasium_env(TASK))
    with pytest.warns(UserWarning, match="trained under NormalizeObservation"):
        assert np.isfinite(score(PPO("MlpPolicy", DummyVecEnv([lambda: env]))))
