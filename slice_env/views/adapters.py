"""Policies made from what people already have: a function, a model or a saved model."""

import inspect
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.envs.forms import Form
from slice_env.errors import InputError
from slice_env.views.parallel import ParallelSlicesEnv

_MASK_ARGUMENTS = ("action_masks", "action_mask")
_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")


def is_model(thing: Any) -> bool:
    """Whether `thing` has a `predict` method, as the models of Stable-Baselines3 have."""
    return not isinstance(thing, type) and callable(getattr(thing, "predict", None))


def is_function_of_observation(thing: Any) -> bool:
    """Whether `thing` maps an observation to an action, rather than (env, agent) to a policy.

    If both calls would fit, the name of its first parameter decides.
    """
    if not callable(thing) or isinstance(thing, type):
        return False
    first = next(iter(_parameters(thing)), "")
    return first.startswith("obs") or (accepts(thing, 1) and not accepts(thing, 2))


def accepts(function: Any, arguments: int) -> bool:
    """Whether `function` can be called with this many positional arguments."""
    try:
        inspect.signature(function).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # Compiled code need not have a signature.
        return True
    return True


class FunctionPolicy:
    """Calls `function(observation)`, with the mask too if it has a parameter `action_mask`."""

    def __init__(self, function: Callable[..., Any], env: ParallelSlicesEnv, agent: str) -> None:
        self._function, self._env, self._agent = function, env, agent
        self._masks = [name for name in _MASK_ARGUMENTS if name in _parameters(function)]

    def reset(self) -> None:
        """A function has no state that could be reset."""

    def act(self, observation: Float32Array) -> Any:
        masks = {name: self._env.action_masks(self._agent) for name in self._masks}
        return self._function(observation, **masks)


class ModelPolicy:
    """Calls `model.predict(observation)`, which returns an action, or an action and a state.

    It passes those of `deterministic`, `state`, `episode_start` and the masks that `predict` names.
    """

    def __init__(self, model: Any, env: ParallelSlicesEnv, agent: str) -> None:
        self._model, self._env, self._index = model, env, env.possible_agents.index(agent)
        self._takes, self._state = _parameters(model.predict), None

    def reset(self) -> None:
        self._state = None

    def act(self, observation: Float32Array) -> Any:
        return self._predict(observation, 0)

    def _predict(self, observation: Float32Array, copies: int | slice) -> Any:
        starts = np.full(observation.shape[:-1] or 1, self._state is None)
        keywords = {"deterministic": True, "state": self._state, "episode_start": starts}
        if any(name in self._takes for name in _MASK_ARGUMENTS):
            keywords |= dict.fromkeys(_MASK_ARGUMENTS, self._env.masks()[copies, self._index])
        accepted = {name: value for name, value in keywords.items() if name in self._takes}
        action = self._model.predict(observation, **accepted)
        if isinstance(action, tuple) and len(action) == 2 and not np.isscalar(action[1]):
            action, self._state = action
        return action


class Sb3Policy(ModelPolicy):
    """Stable-Baselines3's models are known to predict for a whole batch."""

    def act_batch(self, observations: Float32Array) -> Any:
        return self._predict(observations, slice(None))


class ModelFactory:
    def __init__(self, model: Any, name: str) -> None:
        self._is_sb3 = getattr(model.predict, "__module__", "").startswith(_SB3_PACKAGES)
        # An algorithm also holds its environment and its logger, which need not pickle.
        self._model = getattr(model, "policy", model) if self._is_sb3 else model
        self._name = name

    def __call__(self, env: ParallelSlicesEnv, agent: str) -> ModelPolicy:
        return (Sb3Policy if self._is_sb3 else ModelPolicy)(self._model, env, agent)

    def form_in(self, env: ParallelSlicesEnv, default: str) -> str:
        """The form whose spaces are the model's, if it states them."""
        observed = getattr(self._model, "observation_space", None)
        actions = getattr(self._model, "action_space", None)
        if observed is None or actions is None:
            return default
        game, forms = env.task.game, dict[str, Form]()
        for name in (default, *game.form_names):
            form = forms[name] = game.load_form(name)(env.core)
            if (observed.shape, _kind(actions)) == ((form.layout.size,), _kind(form.action_space)):
                return name
        offered = "; ".join(f"{n}: {f.layout.size} and {f.action_space}" for n, f in forms.items())
        raise InputError(
            f"The model {self._name} observes shape {observed.shape} and acts in {actions}, "
            f"which fits no form of this task ({offered}). Give the game and scenario that it was "
            "trained on."
        )


def load_sb3_policy(path: Path) -> Any:
    """The policy in a model that any algorithm of Stable-Baselines3 saved. This unpickles it."""
    if not zipfile.is_zipfile(path):
        cause = "is no zip archive" if path.is_file() else "does not exist"
        raise InputError(f"The policy {path} {cause}. Give the file that model.save() wrote.")
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError(
            f"The policy {path} needs Stable-Baselines3. Add it with: pip install stable-baselines3"
        ) from None
    warnings.warn(
        f"Stable-Baselines3 unpickles {path}, which can run any code. Name only files you trust.",
        stacklevel=1,
    )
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
    return policy


def _no_learning(progress_remaining: float) -> float:
    return 0.0


def _kind(space: Any) -> tuple[Any, ...]:
    """What two action spaces must share. A library may have stored a subclass as its base."""
    return space.shape, getattr(space, "n", None), hasattr(space, "nvec")


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []
