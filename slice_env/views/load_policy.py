"""`load_policy`: one policy, for a caller who steps the environment."""

from typing import Any

from slice_env.envs.policy import Policy
from slice_env.views.lineup import InOtherForm, Seat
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
    view = env.unwrapped
    env = view if isinstance(view, ParallelSlicesEnv) else ParallelSlicesEnv(view.core)
    seat = Seat(find_policy(policy, env.task.game), env, agent, env.task.form)
    if type(seat.form) is type(env.form):
        return seat.policy
    adapter = InOtherForm(seat, env)
    if env is not view:  # A parallel view of many copies is a `Lineup`'s, which needs no adapter.
        adapter.require_playable()
    return adapter
