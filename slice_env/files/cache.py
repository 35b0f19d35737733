"""A cache, so that a large file is read once however many environments are made from it."""

import copy
import os
from collections.abc import Callable, Hashable
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from slice_env.errors import InputError
from slice_env.files.advice import with_flags_explained
from slice_env.files.ledger import Ledger
from slice_env.files.options import TableOptions
from slice_env.files.source import Source
from slice_env.files.trace_tables import MAX_FILES
from slice_env.files.user_file import MB, AnyPath

Content = TypeVar("Content")
Options = TypeVar("Options", bound=TableOptions)

_MIN_CACHED_BYTES = MB
_MAX_ENTRIES = 4
_cache: dict[Hashable, Any] = {}


def read_cached(
    read: Callable[[Source, Options, Ledger], Content], path: AnyPath, options: Options, where: str
) -> tuple[Content, Ledger]:
    """A reader's result, or a copy of the cached one. A scenario has the options `where`."""
    source, signature = Source(path, options.encoding, sheet=options.sheet), _signature(Path(path))
    fields = set(get_type_hints(read)["options"].model_fields)  # A scenario's table has more.
    key = read, str(path), signature, options.model_dump_json(include=fields)
    if (result := _cache.get(key)) is None:
        ledger = Ledger(source.name)
        try:
            result = read(source, options, ledger), ledger
        except InputError as error:
            raise InputError(with_flags_explained(str(error), where)) from None
        if sum(size for _, size, _ in signature) < _MIN_CACHED_BYTES:
            return result
        _cache[key] = result
    for old in list(_cache)[:-_MAX_ENTRIES]:
        _cache.pop(old, None)
    return copy.deepcopy(result)


def _signature(path: Path) -> tuple[tuple[Path, int, int], ...]:
    """The size and modification time of a file, or of those in a folder. Empty if that fails."""
    try:
        inside = (Path(parent, name) for parent, _, names in os.walk(path) for name in names)
        files = list(islice(inside, MAX_FILES)) or [path]
        return tuple((f.absolute(), (s := f.stat()).st_size, s.st_mtime_ns) for f in files)
    except (OSError, ValueError):
        return ()
