"""Writing a Minari dataset so that a failure leaves the old one as it was. It needs Minari."""

import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium
import minari
from gymnasium.envs.registration import EnvSpec
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import DATASET_ID_RE
from minari.dataset.minari_storage import METADATA_FILE_NAME, MinariStorage
from minari.storage import get_dataset_path

from slice_env._io.locking import claim_folder
from slice_env.errors import InputError

_DATA = "data"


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
    with (
        claim_folder(folder, overwrite=True),
        tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as partial,
    ):
        _require_free(folder, overwrite)
        storage = MinariStorage.new(
            Path(partial, _DATA), env.observation_space, env.action_space, spec
        )
        storage.update_metadata(
            metadata | {"dataset_id": dataset_id, "minari_version": minari.__version__}
        )
        storage.update_episodes(episodes)
        if (folder / _DATA).exists():
            (folder / _DATA).rename(Path(partial, "old"))
        storage.data_path.rename(folder / _DATA)
    return minari.MinariDataset(folder / _DATA)
