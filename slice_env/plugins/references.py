"""References to Python objects, written `module:name` or `file.py:name`.

Resolving one runs code. So a reference must come from the user, and never from a stored file.
"""

import hashlib
import importlib
import os
import pkgutil
import sys
import traceback
from functools import partial
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from slice_env.errors import InputError

Base = TypeVar("Base")


def is_reference(name: object) -> bool:
    return isinstance(name, str) and ":" in name


def resolve(reference: str, what: str) -> Any:
    """The object that `reference` names. Errors call it `what`: "game" or "policy", say."""
    source, _, attribute = reference.rpartition(":")
    failure = f"The {what} {reference!r} cannot be loaded"
    if not (source and attribute):
        raise InputError(f"{failure}: write module:name or file.py:name.")
    if source.endswith(".py") and not os.path.isfile(source):  # noqa: PTH113 - it never raises
        raise InputError(f"{failure}: there is no file {source}.")
    if "" not in sys.path:  # A console script does not look in the working directory by itself.
        sys.path.append("")
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{failure}: {kind}{error}{_location(error)}") from error
    try:
        return attrgetter(attribute)(module)
    except AttributeError:
        if os.path.isfile(local_file := f"{source}.py") and _is_elsewhere(module, local_file):  # noqa: PTH113
            return resolve(f"{local_file}:{attribute}", what)  # A user's test.py or code.py, say.
        from slice_env.settings import suggest

        public = [name for name in vars(module) if not name.startswith("_")]
        origin = getattr(module, "__file__", None) or source
        raise InputError(
            f"{failure}: {origin} has no {attribute!r}. {suggest(attribute, public)}"
        ) from None


def loaded(part: Any, what: str = "part of the game") -> Any:
    """A part of a `Game`, imported if it was given by name."""
    if not isinstance(part, str):
        return part
    if is_reference(part) and not part.startswith("slice_env."):
        return resolve(part, what)
    try:  # Unlike `resolve`, this leaves `sys.path` alone, and takes a dotted name too.
        return pkgutil.resolve_name(part)
    except Exception as error:
        raise InputError(
            f"The {what} {part!r} cannot be loaded: {type(error).__name__}: {error}. It must be "
            "the module:name or file.py:name of something that can be imported."
        ) from error


def loaded_subclass(part: Any, what: str, base: type[Base]) -> type[Base]:
    """As `loaded`, for a part that must be a subclass of `base`."""
    part = loaded(part, what)
    if not (isinstance(part, type) and issubclass(part, base)):
        raise InputError(f"The {what} is {part!r:.60}, but must be a subclass of {base.__name__}.")
    return part


def name_of(thing: Any) -> str:
    """`module:name` of a function or class, for people to read."""
    if isinstance(thing, partial):
        arguments = [
            *map(_shown, thing.args),
            *(f"{k}={_shown(v)}" for k, v in thing.keywords.items()),
        ]
        return f"{name_of(thing.func)}({', '.join(arguments)})"
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    module = str(getattr(named, "__module__", "")).partition("@")[0]
    return f"{module}:{named.__qualname__.rpartition('<locals>.')[2]}"


def _shown(value: Any) -> str:
    return f"{value!r:.40}" if isinstance(value, str | int | float | None) else "..."


def _import_module(name: str) -> ModuleType:
    if name not in sys.modules:
        importlib.invalidate_caches()  # The file may be newer than the listing of its folder.
    return importlib.import_module(name)


def _is_elsewhere(module: ModuleType, file: str) -> bool:
    return Path(getattr(module, "__file__", None) or "").resolve() != Path(file).resolve()


def _import_file(path: Path) -> ModuleType:
    """Run a file once, under a name that no other file or module has."""
    import cloudpickle

    path = path.resolve()
    source = path.read_bytes()
    digest = hashlib.sha256(os.fsencode(path) + source).hexdigest()[:8]
    name = f"{path.stem.replace('.', '_')}@{digest}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:  # As in a script, its siblings can be imported.
            sys.path.append(str(path.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # A worker could not import that name.
    return sys.modules[name]


def _location(error: Exception) -> str:
    """The innermost line of a module's top level that was running when `error` was raised."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    return f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
