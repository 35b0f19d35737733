"""Recording one slice's episodes as a Minari dataset, for offline reinforcement learning."""

import os
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack
from urllib.parse import quote

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from slice_env._io.progress import Progress, silent
from slice_env._io.storage import provenance
from slice_env.checks import episode_seeds, integer
from slice_env.envs import FULL
from slice_env.envs.forms import Form
from slice_env.errors import InputError
from slice_env.plugins.references import is_reference
from slice_env.registry import DEFAULT_GAME, GAMES
from slice_env.scenario.loading import ScenarioLike
from slice_env.suite import SUITE
from slice_env.task import Choices, GameLike, Task
from slice_env.views.lineup import Seat
from slice_env.views.single import SingleSliceEnv
from slice_env.views.sources import PolicyLike, find_policy, policy_name
from slice_env.views.view import new_action_space

if TYPE_CHECKING:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

__all__ = ["record"]

_MAX_SEED = 2**63 - 1  # HDF5 keeps a seed as a 64-bit integer.


def record(
    policy: PolicyLike,
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    episodes: int = 16,
    seed: int = 0,
    agent: str | int = 0,
    opponents: PolicyLike | None = None,
    dataset_id: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> "MinariDataset":
    """Record `policy` in the seat of `agent`, on the episodes `seed`, `seed` + 1, ...

    The environment is `gymnasium_env` with these arguments. `out` is the folder that holds
    datasets by their ids, by default Minari's own. If rebuilding the environment would import a
    user's code, the dataset gets no environment spec, and there is a warning. Otherwise each
    episode is replayed on the rebuilt environment before it is stored.
    """
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError(
            "Recording needs Minari, which is the extra `minari`. Add it with: "
            "pip install 'minari[hdf5]'"
        )
    from slice_env.eval.datasets import dataset_folder, write_dataset

    seeds, task = episode_seeds(seed, episodes), Task(game, scenario, **choices)
    if integer("seed", seed, low=0) + episodes - 1 > _MAX_SEED:
        raise InputError(f"seed is {seed}, but Minari stores seeds only up to {_MAX_SEED}.")
    opponents = task.game.opponents if opponents is None else opponents
    if isinstance(opponents, dict):
        raise InputError("opponents must be one policy, which plays all the other slices.")
    name = policy_name(policy)
    dataset_id = _default_id(task, name) if dataset_id is None else dataset_id
    folder = dataset_folder(out, dataset_id)
    env = SingleSliceEnv(task, agent=agent, opponents=opponents)
    behaviour, spec = _Behaviour(policy, env), _spec(env, opponents)
    # Through JSON, as Minari will rebuild it.
    rebuilt = None if spec is None else gymnasium.make(EnvSpec.from_json(spec.to_json()))

    def play_episodes() -> Iterator["EpisodeBuffer"]:
        for done, episode_seed in enumerate(seeds):
            (progress or silent)("Recording", done / len(seeds))
            episode = _play(env, behaviour, episode_seed)
            if rebuilt is not None and not _replays(rebuilt, episode):
                raise InputError(
                    f"The actions of {name!r} do not replay the episode of seed {episode_seed}, so "
                    "nothing was written. A baseline such as `static` changes how cells are "
                    "shared, and some plan jointly with opponents of their own kind. Record "
                    "another policy, or choose other opponents."
                )
            yield episode
        (progress or silent)("Recording", 1.0)

    about = {"game": task.game.name, "agent": env.agent, "opponents": policy_name(opponents)}
    metadata = {
        "algorithm_name": name,
        "description": f"{name} plays {env.agent} in the game {task.game.name} of slice-env, "
        f"against {about['opponents']}.",
        "slice_env": about
        | {"version": 1, "task": task.describe(), "scenario": task.scenario.stored()}
        | provenance(),
    }
    return write_dataset(folder, dataset_id, env, spec, play_episodes(), metadata, overwrite)


class _Behaviour:
    """The behaviour policy, with its actions in the form that is recorded."""

    def __init__(self, policy: PolicyLike, env: SingleSliceEnv) -> None:
        self._env, form = env.parallel, env.parallel.form
        source = find_policy(policy, env.task.game)
        self._seat = Seat(source, env.parallel, env.agent, env.task.form)
        self._is_in_form = type(self._seat.form) is type(form)
        self._random_space = None
        if self._is_in_form or _takes_full_actions(form):
            return
        if source.name != "random" or source.form != FULL:
            raise InputError(
                f"{source.name!r} does not play the {env.task.form} form, and its actions cannot "
                "be written in that form. Record it in the full form, or record `random` or a "
                f"policy that was trained in the {env.task.form} form."
            )
        self._random_space = new_action_space(form)

    def reset(self, seed: int) -> None:
        self._seat.policy.reset()
        if self._random_space is not None:
            self._random_space.seed(seed)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """The action as the environment plays it: checked, and clipped to its space."""
        seat, env = self._seat, self._env
        if self._random_space is not None:
            action = self._random_space.sample()
        elif self._is_in_form:
            action = seat.policy.act(observation.copy())
        else:
            action = seat.full_actions(env.core.last_observation[:, seat.index].copy())[0]
        return env.action_check.of_agent(env.possible_agents[seat.index], action)


def _takes_full_actions(form: Form) -> bool:
    return form.action_space is form.full_action_space and type(form).decode is Form.decode


def _default_id(task: Task, policy: str) -> str:
    short = re.sub(r"\W+", "_", Path(policy).name.rpartition(":")[2]).strip("_")
    name = (task.suite_id or task.game.name).removesuffix("-v0")
    parts = [name, "" if task.form == FULL else task.form, short[:60], "v0"]
    return re.sub(r"[^-\w]+", "_", "-".join(filter(None, parts)))


def _spec(env: SingleSliceEnv, opponents: PolicyLike) -> EnvSpec | None:
    """A spec of plain data, or None if it would have to name something that must be imported."""
    task = env.task
    code = task.describe()
    code.pop("form", None)
    if isinstance(task.reward, str):
        del code["reward"]
    code.pop("suite", None)
    name = task.suite_id or task.game.name
    if (GAMES | SUITE).get(name) != task.game:
        code = {"game": task.game.name} | code
    if (rivals := _as_data(opponents, task)) is None:
        code["opponents"] = policy_name(opponents)
    if code:
        warnings.warn(
            "A stored file must not run code, so this dataset has no environment spec, and "
            "recover_environment() will fail. Rebuild it with slice_env.gymnasium_env, naming "
            f"again: {', '.join(f'{role} {part}' for role, part in code.items())}.",
            stacklevel=3,
        )
        return None
    arguments = {"game": name, "scenario": task.scenario.stored(), "form": task.form}
    return replace(
        gymnasium.spec(str(env.parallel.metadata["name"])),
        max_episode_steps=task.scenario.steps,
        # The public names, which later releases keep.
        entry_point="slice_env:gymnasium_env",
        vector_entry_point="slice_env:gymnasium_vector_env",
        kwargs=arguments | {"reward": task.reward, "agent": env.agent, "opponents": rivals},
    )


def _as_data(opponents: PolicyLike, task: Task) -> str | None:
    """A name of `opponents` that no machine would take for code, whichever files it has."""
    if not isinstance(opponents, str | os.PathLike):
        return None
    name = os.fspath(opponents)
    if name in task.game.load_baselines() or (name == "pretrained" and task.game.pretrained):
        return name
    folder = Path(name).resolve()
    looks_like_code = is_reference(str(folder)) or folder.name.lower().endswith(".zip")
    return str(folder) if folder.is_dir() and not looks_like_code else None


def _play(env: SingleSliceEnv, behaviour: _Behaviour, seed: int) -> "EpisodeBuffer":
    from minari.data_collector import EpisodeBuffer

    observation, info = env.reset(seed=seed)
    behaviour.reset(seed)
    observations, infos, actions, rewards, truncations = [observation], [info], [], [], []
    while not env.parallel.core.finished:
        actions.append(behaviour.act(observations[-1]))
        observation, reward, _, truncated, info = env.step(actions[-1])
        observations.append(observation)
        infos.append(info)
        rewards.append(reward)
        truncations.append(truncated)
    arrays: dict[str, Any] = {"observations": np.stack(observations), "actions": np.stack(actions)}
    return EpisodeBuffer(
        seed=seed,
        rewards=rewards,
        terminations=[False] * len(rewards),
        truncations=truncations,
        infos={name: np.array([step[key] for step in infos]) for key, name in _names(info).items()},
        **arrays,
    )


def _names(keys: Collection[str]) -> dict[str, str]:
    """A name for each key in HDF5, which takes a slash for a group and ends a name at a NUL."""
    dotted = {key: key.replace("/", ".") for key in keys}
    if len(set(dotted.values())) == len(keys) and "\0" not in "".join(keys):
        return dotted
    return {key: quote(key, safe="") for key in keys}


def _replays(env: gymnasium.Env[Any, Any], episode: Any) -> bool:
    observations, rewards = [env.reset(seed=episode.seed)[0]], []
    for action in episode.actions:
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return rewards == episode.rewards and np.array_equal(observations, episode.observations)
