"""A checksum of what a policy or a task is made of, which is the same in every process.

A pickle would not do: it holds addresses, and only the name of a function that can be imported.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from slice_env.agents.run_folder import RunFolder
from slice_env.plugins.references import name_of

_MAX_DEPTH = 12


def digest(*things: Any) -> str:
    checksum = hashlib.sha256()
    for chunk in _chunks(things, {}, 0):
        checksum.update(hashlib.sha256(chunk).digest())
    return checksum.hexdigest()


def _chunks(thing: Any, visited: dict[int, Any], depth: int) -> Iterator[bytes]:
    if isinstance(thing, str | bytes | int | float | None | np.generic):
        yield repr(thing).encode(errors="backslashreplace")
    elif _is_array(thing):
        yield repr((thing.shape, thing.dtype)).encode()
        yield np.asarray(thing.detach().cpu().double() if _is_tensor(thing) else thing).tobytes()
    elif isinstance(thing, Path):
        for path in filter(Path.is_file, [thing, *sorted(thing.rglob("*"))]):
            with path.open("rb") as file:
                yield hashlib.file_digest(file, "sha256").digest()
    elif depth < _MAX_DEPTH and id(thing) not in visited:
        if not isinstance(thing, tuple):  # Whether equal tuples are one object is chance.
            visited[id(thing)] = thing
        for part in _parts(thing):
            yield from _chunks(part, visited, depth + 1)
        yield b"end"


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return [part for pair in thing.items() for part in pair]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(digest, thing))
    if isinstance(thing, RunFolder):  # Its folder also holds logs, and maybe these very results.
        return [thing.checksum]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, FunctionType | type | ModuleType):
        return _definition(thing)
    if _is_network(thing):
        return [type(thing), thing.state_dict()]
    if _is_network(getattr(thing, "policy", None)):  # an algorithm, with its logs and clocks
        return [type(thing), thing.policy]
    return [type(thing), getattr(thing, "__dict__", None)]


def _definition(thing: Any) -> list[Any]:
    """Its name and file. A user's function adds its code, and the values that it has captured."""
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    if getattr(module, "__name__", "").partition(".")[0] in ("slice_env", "builtins"):
        return [name_of(thing)]
    file = getattr(module, "__file__", None)
    parts = [name_of(thing), file and Path(file)]
    if isinstance(thing, type):
        parts += filter(inspect.isfunction, vars(thing).values())
    elif isinstance(thing, FunctionType):
        read = map(thing.__globals__.get, thing.__code__.co_names)
        parts += [thing.__code__, thing.__defaults__, thing.__kwdefaults__]
        parts += [value for value in read if _holds_weights(value)]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                parts.append(cell.cell_contents)
    return parts


def _holds_weights(thing: Any) -> bool:
    return _is_array(thing) or _is_network(thing) or _is_network(getattr(thing, "policy", None))


def _is_array(thing: Any) -> bool:
    return _is_tensor(thing) or (isinstance(thing, np.ndarray) and not thing.dtype.hasobject)


def _is_tensor(thing: Any) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].Tensor)


def _is_network(thing: Any) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)
