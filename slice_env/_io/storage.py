"""Writing and reading the JSON files of run folders, each with its format version."""

import json
import os
import platform
import shlex
import sys
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from slice_env._io.version import __version__
from slice_env._io.writing import retrying, write_atomically
from slice_env.errors import InputError

Migration = Callable[[dict[str, Any]], dict[str, Any]]


def write_stored(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON file of ours, whose `content` has its format version."""
    write_atomically(path, json.dumps(content, indent=1) + "\n")


def read_stored(
    path: Path, version: int, migrations: Mapping[int, Migration] | None = None
) -> dict[str, Any]:
    """The content of a JSON file of ours, in the format `version`.

    `migrations` maps each older format to the function that turns its content into the next one.
    """
    try:
        content = json.loads(retrying(path.read_bytes) if os.name == "nt" else path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("version"), int | float):
        raise InputError(f"{path} has no format version, so slice-env did not write it.")
    for old, migrate in sorted((migrations or {}).items()):
        if content["version"] == old:
            content = migrate(content) | {"version": old + 1}
    if content["version"] != version:
        raise InputError(
            f"{path} is in format {content['version']!r:.20}, but this release reads up to "
            f"{version}. Upgrade slice-env."
        )
    return content


def provenance() -> dict[str, Any]:
    """The command that is running, and the versions of what it runs on."""
    versions = {"slice-env": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "gymnasium", "pettingzoo", "torch"):
        if sys.modules.get(package):
            versions[package] = metadata.version(package)
    program = Path(sys.argv[0]).name.replace("__main__.py", "slice-env")
    return {"command": shlex.join([program, *sys.argv[1:]]), "versions": versions}
