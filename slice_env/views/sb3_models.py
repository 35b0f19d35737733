"""What a model of Stable-Baselines3 needs besides its policy: its preprocessing, and its files."""

import pickle
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.errors import InputError

_SHARED_STATISTICS = ("vec_normalize.pkl", "vecnormalize.pkl")
_ARRAY_PARTS = ("_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype")


class Normalisation(NamedTuple):
    """The statistics of a `VecNormalize`, frozen."""

    mean: FloatArray
    std: FloatArray
    clip: float

    @classmethod
    def of(cls, wrapper: Any) -> "list[Normalisation]":
        """Empty if the wrapper normalises rewards alone."""
        if not wrapper.norm_obs:
            return []
        std = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
        return [cls(wrapper.obs_rms.mean.copy(), std, float(wrapper.clip_obs))]


class FrameStack(NamedTuple):
    frames: int


Stage = Normalisation | FrameStack


class Preprocessor:
    """Applies `stages` to the observations of one episode, as the wrappers did in training."""

    def __init__(self, stages: list[Stage]) -> None:
        self._stages, self._stacks = stages, dict[int, Float32Array]()

    def __call__(self, observation: Float32Array) -> Float32Array:
        for index, stage in enumerate(self._stages):
            if isinstance(stage, Normalisation):
                standard = (observation - stage.mean) / stage.std
                observation = standard.clip(-stage.clip, stage.clip).astype(np.float32)
                continue
            if index not in self._stacks:
                self._stacks[index] = np.tile(np.zeros_like(observation), stage.frames)
            earlier = self._stacks[index][..., observation.shape[-1] :]
            observation = self._stacks[index] = np.concatenate([earlier, observation], axis=-1)
        return observation


def stages_of(model: Any, name: str) -> list[Stage]:
    """Those of a live model's `VecNormalize` and `VecFrameStack`, innermost first."""
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    stages, env, has_statistics = list[Stage](), getattr(model, "env", None), False
    while env is not None and "venv" in vars(env):
        if isinstance(env, VecNormalize):
            stages[:0], has_statistics = Normalisation.of(env), True
        elif isinstance(env, VecFrameStack):
            stages.insert(0, FrameStack(env.stacked_obs.n_stack))
        env = env.venv
    for wrapper in _transforming_wrappers(getattr(env, "envs", [None])[0]):
        _warn(f"{name} was trained under {wrapper}, which is not applied when it plays here.")
    if not has_statistics:
        remedy = "Give them with model.set_env(VecNormalize.load(path, env))."
        _check_without_statistics(vars(model), name, remedy)
    return stages


def with_frames(stages: list[Stage], frames: int, size: int, name: str) -> list[Stage]:
    """`stages` for a model that observes `frames` observations of this `size` at once."""
    if frames == 1 or any(isinstance(stage, FrameStack) for stage in stages):
        return stages
    _warn(f"{name} observes {frames} frames at once, so they are stacked as in VecFrameStack.")
    inner = [s for s in stages if isinstance(s, Normalisation) and len(s.mean) == size]
    return [*inner, FrameStack(frames), *stages[len(inner) :]]


def load_model(path: Path) -> tuple[Any, list[Stage]]:
    """The policy in a model that any algorithm saved, and its statistics. This unpickles it."""
    if not zipfile.is_zipfile(path):
        cause = "is no zip archive" if path.is_file() else "does not exist"
        raise InputError(f"The policy {path} {cause}. Give the file that model.save() wrote.")
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError(
            f"The policy {path} needs Stable-Baselines3. Add it with: pip install stable-baselines3"
        ) from None
    _warn(f"Stable-Baselines3 unpickles {path}, which can run any code. Name only files you trust.")
    try:
        saved: Any = load_from_zip_file(path, device="cpu")
        data, parameters, _ = saved
        keywords = {"use_sde": True} if data.get("use_sde") else {}
        spaces = data["observation_space"], data["action_space"]
        policy = data["policy_class"](*spaces, _no_learning, **keywords | data["policy_kwargs"])
        policy.load_state_dict(parameters["policy"])
    except Exception as error:
        raise InputError(
            f"{path} cannot be loaded as a model of Stable-Baselines3: {error!r:.200}"
        ) from error
    return policy, _saved_stages(path, data)


def _saved_stages(path: Path, data: Mapping[str, Any]) -> list[Stage]:
    beside = path.with_name(f"{path.stem}_vecnormalize.pkl")
    files = [beside]
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", path.stem):  # as `CheckpointCallback` saves
        files.append(path.with_name("{}_vecnormalize_{}.pkl".format(*checkpoint.groups())))
    shared = [file for name in _SHARED_STATISTICS if (file := path.with_name(name)).is_file()]
    had_wrapper = _had_vec_normalize(data) or _saw_normalised(data)
    remedy = f"Save them with VecNormalize.save({str(beside)!r})."
    for file in filter(Path.is_file, files + shared * had_wrapper):
        if file in shared:
            _warn(f"{path} is given the statistics in {file}. If it has others: {remedy}")
        return _read_statistics(file, path, data["observation_space"].shape)
    if shared:
        _warn(f"{shared[0]} is not applied to {path}. If it should be, rename it to {beside.name}.")
    _check_without_statistics(data, str(path), remedy)
    return []


def _read_statistics(file: Path, model: Path, shape: tuple[int, ...]) -> list[Stage]:
    try:
        with file.open("rb") as content:
            stages = Normalisation.of(_ArraysOnly(content).load())
    except Exception as error:
        raise InputError(
            f"{file} cannot be read as the statistics of a VecNormalize: {error!r:.200}"
        ) from error
    if any(stage.mean.ndim != 1 or shape[-1] % len(stage.mean) for stage in stages):
        raise InputError(
            f"{file} has statistics of shape {stages[0].mean.shape}, but {model} observes shape "
            f"{shape}. Save those of the VecNormalize that it was trained under."
        )
    return list(stages)


class _Inert:
    """Stands in for a class or function of a pickle, and only keeps an object's attributes."""

    def __init__(self, *arguments: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state if isinstance(state, dict) else {})


class _ArraysOnly(pickle.Unpickler):
    """Nobody named the file of statistics, so reading it must run none of its code."""

    def find_class(self, module: str, name: str) -> Any:
        is_numpy = re.fullmatch(r"numpy(\._?core\.(multiarray|numeric))?", module)
        return super().find_class(module, name) if is_numpy and name in _ARRAY_PARTS else _Inert


def _check_without_statistics(data: Mapping[str, Any], name: str, remedy: str) -> None:
    missing = f"{name} was trained under VecNormalize, but its statistics are missing"
    if _saw_normalised(data):
        raise InputError(f"{missing}. {remedy}")
    if _had_vec_normalize(data):
        _warn(f"{missing}. Raw observations suit it only if it had norm_obs=False. {remedy}")


def _had_vec_normalize(data: Mapping[str, Any]) -> bool:
    """Off-policy algorithms keep this observation with any environment, so they cannot tell."""
    return data.get("_last_original_obs") is not None and "buffer_size" not in data


def _saw_normalised(data: Mapping[str, Any]) -> bool:
    """Whether the last observation of training lies beyond all bounds of the space."""
    last, original = data.get("_last_obs"), data.get("_last_original_obs")
    if not (isinstance(last, np.ndarray) and isinstance(original, np.ndarray)):
        return False
    space = data["observation_space"]
    return bool((last < space.low.min()).any() or (last > space.high.max()).any())


def _transforming_wrappers(env: Any) -> Iterator[str]:
    while isinstance(env, gymnasium.Wrapper):
        harmless = gymnasium.wrappers.FlattenObservation, gymnasium.wrappers.ClipAction
        transforms = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
        if isinstance(env, transforms) and not isinstance(env, harmless):
            yield type(env).__name__
        env = env.env


def _no_learning(progress_remaining: float) -> float:
    return 0.0


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
