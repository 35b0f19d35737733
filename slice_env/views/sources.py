"""Finding a policy by its name, or adapting what a caller gives as one."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from slice_env.agents.run_folder import RunFolder
from slice_env.baselines.rule import TunedRule
from slice_env.envs import FULL
from slice_env.envs.policy import Policy
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.plugins.references import is_reference, resolve
from slice_env.settings import suggest
from slice_env.views import adapters, sb3_models
from slice_env.views.parallel import ParallelSlicesEnv

_HOW_TO_WRITE_ONE = """
Give a function of the observation, an object with predict(observation), or a factory like this:

    class Mine:
        def __init__(self, env, agent):
            self.space = env.action_space(agent)

        def reset(self):
            pass

        def act(self, observation):
            return self.space.sample()

In Python, pass Mine itself. On the command line, name it as file.py:Mine."""


class Model(Protocol):
    def predict(self, observation: Any) -> Any: ...


PolicyLike = str | os.PathLike[str] | Callable[..., Any] | Model


class Source(NamedTuple):
    """A policy that has been found, and can now be made for any seat."""

    name: str
    factory: Callable[[ParallelSlicesEnv, str], Any]
    form: str | None = None
    """None if it plays whichever form it is given."""

    def make(self, env: ParallelSlicesEnv, agent: str, form: str) -> tuple[Policy, str]:
        """The policy, and the form that it plays: its own, or else `form`."""
        if agent not in env.possible_agents:
            agents = env.possible_agents
            raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), agents)}")
        if isinstance(self.factory, adapters.ModelFactory):
            form = self.factory.form_in(env, form)
        else:
            form = self.form or _declared_form(self.factory, env, form)
        policy = self.factory(env.in_form(form), agent)
        if isinstance(policy, Policy):
            return policy, _declared_form(policy, env, form)
        if adapters.is_model(policy) or adapters.is_function_of_observation(policy):
            return _adapted(policy, self.name).make(env, agent, form)
        raise InputError(
            f"{self.name} gave {policy!r:.60}, but a policy needs the methods reset() and "
            f"act(observation). {_HOW_TO_WRITE_ONE}"
        )


def find_policy(policy: PolicyLike | Source, game: Game) -> Source:
    if isinstance(policy, Source):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _adapted(policy, policy_name(policy))
    name, baselines = os.fspath(policy), game.load_baselines()
    folders = {} if game.pretrained is None else {"pretrained": game.pretrained}
    if name in baselines:
        return Source(name, baselines[name], FULL)
    if name in folders or _is_folder(name):
        return Source(name, RunFolder(Path(folders.get(name, name))))
    if name.lower().endswith(".json"):
        return Source(name, TunedRule.load(Path(name)), FULL)
    if _is_zip(name):
        model, stages = sb3_models.load_model(Path(name))
        return Source(name, adapters.ModelFactory(model, name, stages))
    if is_reference(name):
        return _adapted(resolve(name, "policy"), name)
    if os.path.isfile(name):  # noqa: PTH113 - this one never raises
        raise InputError(f"The policy {name!r} is a file of no known kind. {_HOW_TO_WRITE_ONE}")
    raise InputError(
        f"The policy {name!r} is no baseline of {game.name}, no run folder, no .zip and no "
        f"module:factory. {suggest(name, [*baselines, *folders])}"
    )


def is_one_policy(thing: Any) -> bool:
    """Whether `thing` is meant as a policy, rather than as a collection of policies."""
    return (
        isinstance(thing, str | os.PathLike) or not isinstance(thing, Iterable) or callable(thing)
    )


def policy_name(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    if adapters.is_model(policy):
        return type(policy).__name__
    return str(getattr(policy, "__name__", policy))


def needs_import(name: str, game: Game) -> bool:
    """Whether loading the policy of this name would run a user's code."""
    is_data = name in game.load_baselines() or _is_folder(name)
    return not is_data and (is_reference(name) or _is_zip(name))


def _adapted(thing: Any, name: str) -> Source:
    if getattr(thing, "__name__", "") == "predict":
        thing = getattr(thing, "__self__", thing)
    if adapters.is_model(thing):
        return Source(name, adapters.ModelFactory(thing, name))
    if adapters.is_function_of_observation(thing):
        return Source(name, partial(adapters.FunctionPolicy, thing))
    is_network = hasattr(thing, "forward") and not isinstance(thing, type)
    if callable(thing) and adapters.accepts(thing, 2) and not is_network:
        return Source(name, thing)
    raise InputError(
        f"The policy {name!r:.80} must be a factory that takes (env, agent), or something that can "
        f"be made into one. {_HOW_TO_WRITE_ONE}"
    )


def _declared_form(thing: Any, env: ParallelSlicesEnv, default: str) -> str:
    declared = getattr(thing, "form", None)
    return (
        declared if isinstance(declared, str) and declared in env.task.game.form_names else default
    )


def _is_folder(name: str) -> bool:
    return bool(name) and os.path.isdir(name)  # noqa: PTH112 - this one never raises


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip")
