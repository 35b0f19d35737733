"""Policies made from what people already have: a function, a model or a saved model."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.envs.forms import Form
from slice_env.errors import InputError
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sb3_models import FrameStack, Preprocessor, Stage, stages_of, with_frames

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
        self.model, self._env, self._index = model, env, env.possible_agents.index(agent)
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
        action = self.model.predict(observation, **accepted)
        if isinstance(action, tuple) and len(action) == 2 and not np.isscalar(action[1]):
            action, self._state = action
        return action


class Sb3Policy(ModelPolicy):
    """Stable-Baselines3's models are known to predict for a whole batch."""

    def __init__(self, model: Any, env: ParallelSlicesEnv, agent: str, stages: list[Stage]) -> None:
        super().__init__(model, env, agent)
        self.stages, self._preprocess = stages, Preprocessor(stages)

    def reset(self) -> None:
        super().reset()
        self._preprocess = Preprocessor(self.stages)

    def act(self, observation: Float32Array) -> Any:
        return super().act(self._preprocess(observation))

    def act_batch(self, observations: Float32Array) -> Any:
        return self._predict(self._preprocess(observations), slice(None))


class ModelFactory:
    """`stages` is the preprocessing of a saved model. A live one's is read from its environment."""

    def __init__(self, model: Any, name: str, stages: list[Stage] | None = None) -> None:
        self._is_sb3 = getattr(model.predict, "__module__", "").startswith(_SB3_PACKAGES)
        # An algorithm also holds its environment and its logger, which need not pickle.
        self._model = getattr(model, "policy", model) if self._is_sb3 else model
        self._name = name
        self._stages = stages_of(model, name) if self._is_sb3 and stages is None else stages or []

    def __call__(self, env: ParallelSlicesEnv, agent: str) -> ModelPolicy:
        if not self._is_sb3:
            return ModelPolicy(self._model, env, agent)
        size = env.observation_layout.size
        frames = _frames(self._model.observation_space, size)
        return Sb3Policy(
            self._model, env, agent, with_frames(self._stages, frames, size, self._name)
        )

    def form_in(self, env: ParallelSlicesEnv, default: str) -> str:
        """The form whose spaces are the model's, if it states them."""
        observed = getattr(self._model, "observation_space", None)
        actions = getattr(self._model, "action_space", None)
        if observed is None or actions is None:
            return default
        game, forms, stacked = env.task.game, dict[str, Form](), list[str]()
        stacks = [stage.frames for stage in self._stages if isinstance(stage, FrameStack)]
        for name in (default, *game.form_names):
            form = forms[name] = game.load_form(name)(env.core)
            fits = _kind(actions) == _kind(form.action_space)
            frames = _frames(observed, form.layout.size) if fits else 0
            if frames == math.prod(stacks):
                return name
            stacked += [name] * (frames > 1 and self._is_sb3 and not stacks)
        if stacked:  # A saved model does not say that it was trained under `VecFrameStack`.
            return stacked[0]
        offered = "; ".join(f"{n}: {f.layout.size} and {f.action_space}" for n, f in forms.items())
        raise InputError(
            f"The model {self._name} observes shape {observed.shape} and acts in {actions}, "
            f"which fits no form of this task ({offered}). Give the game and scenario that it was "
            "trained on."
        )


def _frames(observed: Any, size: int) -> int:
    """How many observations of this size `VecFrameStack` would have stacked into this space."""
    frames, rest = divmod(observed.shape[0], size) if len(observed.shape or ()) == 1 else (0, 0)
    return frames if frames and not rest else 0


def _kind(space: Any) -> tuple[Any, ...]:
    """What two action spaces must share. A library may have stored a subclass as its base."""
    return space.shape, getattr(space, "n", None), hasattr(space, "nvec")


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []
