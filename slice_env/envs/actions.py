"""Checks of actions, which come before any state changes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from slice_env._jit.arrays import Float32Array, IntArray
from slice_env._jit.compiled import kernel
from slice_env.errors import InputError

ActionSpace = Box | Discrete | MultiDiscrete


class ActionError(InputError):
    env: int
    """The copy whose action is not allowed."""


def is_supported(space: Any) -> bool:
    """Whether `space` is a flat, bounded float32 `Box`, or is discrete and counts from 0."""
    if isinstance(space, Box):
        return len(space.shape) == 1 and space.dtype == np.float32 and space.is_bounded()
    return (
        isinstance(space, Discrete | MultiDiscrete)
        and np.ndim(space.start) <= 1
        and not np.any(space.start)
    )


def choices_of(space: ActionSpace) -> IntArray | None:
    """The number of choices in each dimension of a discrete action, or None for a `Box`."""
    if isinstance(space, Box):
        return None
    return np.array(space.n if isinstance(space, Discrete) else space.nvec, np.int64, ndmin=1)


class ActionCheck:
    """Turns what callers pass into a new array of shape (envs, agents, *space.shape).

    A finite number outside a `Box` is clipped to the nearest bound.
    """

    def __init__(self, agents: Sequence[str], space: ActionSpace) -> None:
        self._agents, self._shape, self._choices = agents, space.shape or (), choices_of(space)
        self._dtype = np.dtype(np.float32 if self._choices is None else np.int64)
        bounds = [space.low, space.high] if isinstance(space, Box) else []
        self._bounds = np.array(bounds, np.float32)

    def of_agent(self, agent: str, action: Any) -> np.ndarray:
        array = self._numbers(action, self._shape, f"The action of {agent!r}")
        return self._allowed(array[None, None], [agent])[0, 0]

    def of_one(self, action: Any) -> np.ndarray:
        """For a check of a single agent."""
        return self.of_agent(self._agents[0], action)

    def of_copies(self, actions: Any, envs: int) -> np.ndarray:
        """For a check of a single agent: its action in each copy."""
        name = f"The batch of actions of {self._agents[0]!r}"
        array = self._numbers(actions, (envs, *self._shape), name)
        return self._allowed(array[:, None], self._agents)[:, 0]

    def of_agents(self, actions: Mapping[str, Any]) -> np.ndarray:
        """A batch of one."""
        if type(actions) is not dict and not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict with the keys {list(self._agents)}.")
        batch = np.empty((1, len(self._agents), *self._shape), self._dtype)
        for index, agent in enumerate(self._agents):
            action = actions.get(agent)
            if action is None:
                raise InputError(
                    f"There is no action for {agent!r}. Every agent acts at each step."
                )
            usual = type(action) is np.ndarray and action.dtype == self._dtype
            if not usual or action.shape != self._shape:
                action = self.of_agent(agent, action)
            batch[0, index] = action
        if len(actions) != len(self._agents):
            stranger = next(key for key in actions if key not in self._agents)
            raise InputError(f"There is an action for {stranger!r}, who is not an agent.")
        if self._choices is None and _clip(batch, self._bounds):
            return batch
        return self._allowed(batch, self._agents)

    def of_batch(self, actions: Any, envs: int) -> np.ndarray:
        shape = (envs, len(self._agents), *self._shape)
        name = f"The batch of actions of {', '.join(map(repr, self._agents))}"
        return self._allowed(self._numbers(actions, shape, name), self._agents)

    @staticmethod
    def _numbers(action: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
        try:
            array = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{name} is not an array of numbers: {error}") from None
        if array.dtype.kind not in "fiub":
            raise InputError(f"{name} is {action!r:.60}, but must be an array of numbers.")
        if array.shape != shape:
            raise InputError(f"{name} has shape {array.shape}, but must have shape {shape}.")
        return array

    def _allowed(self, batch: np.ndarray, agents: Sequence[str]) -> np.ndarray:
        flat = batch.reshape(*batch.shape[:2], -1)
        if self._choices is not None:
            good = (flat >= 0) & (flat < self._choices) & (flat == np.floor(flat))
            if good.all():
                return batch.astype(self._dtype, "C")
        elif batch.dtype == self._dtype and _clip(clipped := batch.copy(), self._bounds):
            return clipped
        elif (good := np.isfinite(batch)).all():
            return np.ascontiguousarray(batch.astype(float).clip(*self._bounds), self._dtype)
        env, agent, place = np.argwhere(~good)[0]
        where = f" in environment {env}" if len(batch) > 1 else ""
        demand = "finite"
        if self._choices is not None:
            demand = f"an integer from 0 to {self._choices[place] - 1}"
        error = ActionError(
            f"The action of {agents[agent]!r}{where} has {flat[env, agent, place]} at index "
            f"{place}, which must be {demand}."
        )
        error.env = int(env)
        raise error


@kernel
def _clip(batch: Float32Array, bounds: Float32Array) -> bool:
    """Clip `batch` in place to the rows of `bounds`, and return True, if all of it is finite."""
    low, high = bounds[0], bounds[1]
    finite = inside = True
    for env in range(batch.shape[0]):
        for agent in range(batch.shape[1]):
            for at in range(batch.shape[2]):
                number = batch[env, agent, at]
                finite &= abs(number) < np.inf
                inside &= (number >= low[at]) & (number <= high[at])
    if finite and not inside:
        for env in range(batch.shape[0]):
            for agent in range(batch.shape[1]):
                for at in range(batch.shape[2]):
                    batch[env, agent, at] = min(max(batch[env, agent, at], low[at]), high[at])
    return bool(finite)
