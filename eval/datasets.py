"""Writing a Minari dataset so that a failure leaves the old one as it was. It needs Minari."""

import os
import re
import shutil
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import gymnasium
import minari
import numpy as np
from gymnasium.envs.registration import EnvSpec
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import DATASET_ID_RE
from minari.dataset.minari_storage import METADATA_FILE_NAME, MinariStorage
from minari.storage import get_dataset_path

from slice_env._io.locking import claim_folder
from slice_env._io.stopping import on_exit
from slice_env._io.writing import naming
from slice_env.errors import InputError

_DATA, _EPISODES = "data", "main_data.hdf5"
_PARTIAL, _OLD = ".slice-env.partial", "old"
_SPARE_BYTES, _BYTES_PER_ARRAY, _BYTES_PER_NAME = 2**16, 2**13, 64


def dataset_folder(root: str | os.PathLike[str] | None, dataset_id: str) -> Path:
    """The folder of this id, under `root` or Minari's own."""
    if not (DATASET_ID_RE.fullmatch(dataset_id) and re.search(r"-v\d+$", dataset_id)):
        raise InputError(
            f"The dataset id is {dataset_id!r}, but must be name-v0 or namespace/name-v0, with "
            "any version, and with letters, digits, - and _ in the names."
        )
    return get_dataset_path(dataset_id) if root is None else Path(root, dataset_id)


def _require_free(folder: Path, overwrite: bool) -> None:
    if os.path.lexists(data := folder / _DATA):
        if not (data / METADATA_FILE_NAME).is_file():
            raise InputError(
                f"{data} is in the way, and is no Minari dataset. Choose another --id."
            )
        if not overwrite:
            raise InputError(f"{folder} holds a dataset. Choose another --id, or add --overwrite.")


def write_dataset(
    folder: Path,
    dataset_id: str,
    env: gymnasium.Env[Any, Any],
    spec: EnvSpec | None,
    episodes: Iterable[EpisodeBuffer],
    metadata: dict[str, Any],
    overwrite: bool,
) -> minari.MinariDataset:
    """Each episode is written as it comes, into a hidden folder that Minari does not list."""
    folder = folder.absolute()  # Minari measures a dataset's size only under such a path.
    partial, data = folder / _PARTIAL, folder / _DATA
    _clear_killed_runs(folder.parent)
    with claim_folder(folder, overwrite=True), on_exit(lambda _: _clear(folder)):
        _clear(folder)
        _require_free(folder, overwrite)
        file = partial / _DATA / _EPISODES
        with naming(data / METADATA_FILE_NAME):
            partial.mkdir()
            storage = MinariStorage.new(file.parent, env.observation_space, env.action_space, spec)
            storage.update_metadata(
                metadata | {"dataset_id": dataset_id, "minari_version": minari.__version__}
            )
        with naming(data / _EPISODES):
            _reserve(file, _SPARE_BYTES)
            os.truncate(file, 0)  # HDF5 writes its header only into an empty file.
            storage.update_episodes([])
        for count, episode in enumerate(episodes):
            with naming(data / _EPISODES):
                _reserve(file, _bytes_at_most(episode, count))
                storage.update_episodes([episode])
        if data.exists():
            data.rename(partial / _OLD)
        storage.data_path.rename(data)
    return minari.MinariDataset(data)


def _reserve(file: Path, size: int) -> None:
    """HDF5 crashes the process if a write fails, so take the room for it first.

    It writes over these zeros, and cuts off the rest when it closes the file.
    """
    with file.open("ab") as appended:
        appended.write(bytes(size))


def _bytes_at_most(episode: EpisodeBuffer, earlier_episodes: int) -> int:
    """With HDF5's padded chunks, an index for each array, and a heap of names that doubles."""
    arrays = [episode.observations, episode.actions, episode.rewards, episode.truncations]
    arrays += [episode.terminations, *(episode.infos or {}).values()]
    contents = sum(2 * np.asarray(array).nbytes + _BYTES_PER_ARRAY for array in arrays)
    return contents + _SPARE_BYTES + _BYTES_PER_NAME * earlier_episodes


def _clear(folder: Path) -> None:
    """Remove an unfinished dataset. If it stopped while replacing another, that one comes back."""
    old = folder / _PARTIAL / _OLD
    if old.exists() and not (folder / _DATA).exists():
        old.rename(folder / _DATA)
    shutil.rmtree(folder / _PARTIAL, ignore_errors=True)


def _clear_killed_runs(parent: Path) -> None:
    """Under any id. A folder that cannot be locked may belong to a live run, and is left alone."""
    for partial in list(parent.glob(f"*/{_PARTIAL}")):
        with suppress(InputError, OSError, UserWarning), warnings.catch_warnings(action="error"):
            with claim_folder(partial.parent, overwrite=True):
                _clear(partial.parent)
            partial.parent.rmdir()
