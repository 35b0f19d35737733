"""From what a caller gives as policies to their names, and to the runs of each method."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slice_env.agents.checkpoint import CHECKPOINT_FILE
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.views.sources import PolicyLike, Source, find_policy, is_one_policy, policy_name


def runs_of(name: str, method: Any, game: Game) -> list[PolicyLike]:
    """A method is a policy, a list of runs, or a folder of run folders or of `.zip` files."""
    if not is_one_policy(method):
        if not method:
            raise InputError(f"The method {name!r} has no runs.")
        return list(method)
    if not isinstance(method, str | os.PathLike):
        return [method]
    folder = Path(method)
    is_named = method in game.load_baselines() or (method == "pretrained" and game.pretrained)
    if is_named or not method or not os.path.isdir(folder):  # noqa: PTH112
        return [method]
    if (folder / CHECKPOINT_FILE).exists():
        return [method]
    # A seed that has no checkpoint yet is listed too, so that it is refused and not passed over.
    folders = {
        *folder.glob("seed-*"),
        *(path.parent for path in folder.glob(f"*/{CHECKPOINT_FILE}")),
    }
    runs = sorted(filter(Path.is_dir, folders), key=lambda run: (len(run.name), run.name))
    return [*(runs or _models_in(folder))] or [method]


def _models_in(folder: Path) -> list[Path]:
    """The files of Stable-Baselines3: all in this folder, or else one in each folder within."""
    for pattern in ("*.[zZ][iI][pP]", "*/*.[zZ][iI][pP]"):
        models = [path for path in folder.glob(pattern) if not path.name.startswith(".")]
        by_run = Counter(_run_of(model, folder) for model in models)
        if repeated := sorted(model for model in models if by_run[_run_of(model, folder)] > 1):
            raise InputError(
                f"{repeated[0]} and {repeated[1]} seem to be saved from one run, so they would not "
                f"show how runs differ. Name one, or keep one file for each run in {folder}."
            )
        if models:
            return sorted(models, key=lambda model: (len(str(model)), str(model)))
    return []


def _run_of(model: Path, folder: Path) -> str:
    """`CheckpointCallback` saves a run as NAME_1000_steps.zip, NAME_2000_steps.zip and so on."""
    return model.parent.name if model.parent != folder else re.sub(r"_\d+_steps$", "", model.stem)


def find_runs(name: str, method: Any, game: Game) -> list[Source]:
    return [find_run(name, run, game) for run in runs_of(name, method, game)]


def find_run(name: str, run: PolicyLike, game: Game) -> Source:
    """Errors call a run by its path, or else by the name of its method."""
    source = find_policy(run, game)
    return source if isinstance(run, str | os.PathLike) else source._replace(name=name)


def named_policies(policies: Any) -> dict[str, Any]:
    """From one policy, a list of them, or a mapping that names them already."""
    if isinstance(policies, Mapping):
        return dict(policies)
    listed: Any = [policies] if is_one_policy(policies) else policies
    named: dict[str, PolicyLike] = {}
    for policy in listed:
        name = policy_name(policy)
        if named.setdefault(name, policy) != policy:
            raise InputError(f"Two policies are called {name!r}. Name them in a dict.")
    return named
