"""`load_policy`: one policy, for a caller who steps the environment."""

from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.envs.forms import FullAction
from slice_env.envs.policy import Policy
from slice_env.errors import InputError
from slice_env.views.lineup import Seat
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, find_policy


def load_policy(policy: PolicyLike, env: Any, agent: str) -> Policy:
    """A policy for `agent` in a parallel, turn-based or vector environment.

    `policy` is the name of a baseline, `"pretrained"`, a run folder, a `.json` of `slice-env tune`,
    a `.zip` of Stable-Baselines3, a function of the observation, an object with `predict`, or a
    factory, which is called with the environment and the agent's name. The last three may be named
    as `module:name` or `file.py:name`. A policy of another form than the environment's can still
    play in it.
    """
    env = env.unwrapped
    if not isinstance(env, ParallelSlicesEnv):
        env = ParallelSlicesEnv(env.core)
    seat = Seat(find_policy(policy, env.task.game), env, agent, env.task.form)
    return seat.policy if type(seat.form) is type(env.form) else InOtherForm(seat, env)


class InOtherForm:
    """Lets a policy play in an environment of another form, by giving it full actions."""

    def __init__(self, seat: Seat, env: ParallelSlicesEnv) -> None:
        self._seat, self._core, self._is_given_full = seat, env.core, env.form.is_full
        self.sees_state = getattr(seat.policy, "sees_state", False)
        if env.core.envs > 1 and not self._is_given_full:
            raise InputError(
                "A vector environment takes actions in its own form only, and this policy plays "
                "another. Use the full form, or give the policy as `opponents` of make_vec."
            )

    def reset(self) -> None:
        self._seat.policy.reset()

    def act(self, observation: Float32Array) -> np.ndarray:
        if self._is_given_full:
            return self.act_batch(np.asarray(observation)[None])[0]
        self._core.require_episode()
        full = self._core.last_observation[:, self._seat.index]
        return np.asarray(self._seat.full_actions(full)[0]).view(FullAction)

    def act_batch(self, observations: Float32Array) -> np.ndarray:
        return self._seat.full_actions(observations)
