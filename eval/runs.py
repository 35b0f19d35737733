"""From what a caller gives as policies to their names, and to the runs of each method."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slice_env.agents.checkpoint import CHECKPOINT_FILE
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.views.sources import PolicyLike, Source, find_policy, is_one_policy, policy_name


def runs_of(name: str, method: Any, game: Game) -> list[PolicyLike]:
    if not is_one_policy(method):
        if not method:
            raise InputError(f"The method {name!r} has no runs.")
        return list(method)
    if not isinstance(method, str | os.PathLike):
        return [method]
    folder = Path(method)
    if method in game.load_baselines() or not method or not os.path.isdir(folder):  # noqa: PTH112
        return [method]
    if (folder / CHECKPOINT_FILE).exists():
        return [method]
    # A seed that has no checkpoint yet is listed too, so that it is refused and not passed over.
    folders = {
        *folder.glob("seed-*"),
        *(path.parent for path in folder.glob(f"*/{CHECKPOINT_FILE}")),
    }
    runs = sorted(filter(Path.is_dir, folders), key=lambda run: (len(run.name), run.name))
    return [*runs] or [method]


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
