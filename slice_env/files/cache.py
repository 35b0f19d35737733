"""A cache, so that a large file is read once however many environments are made from it."""

import copy
import os
from collections.abc import Callable, Hashable
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from slice_env.files.trace_tables import MAX_FILES
from slice_env.files.user_file import MB, AnyPath

Content = TypeVar("Content")

_MIN_CACHED_BYTES = MB
_MAX_ENTRIES = 4
_cache: dict[Hashable, Any] = {}


def cached(path: AnyPath, settings: Hashable, read: Callable[[], Content]) -> Content:
    """`read()`, or a copy of its cached result for the same settings and unchanged files."""
    signature = _signature(Path(path))
    if sum(size for _, size, _ in signature) < _MIN_CACHED_BYTES:
        return read()
    key = str(path), signature, settings
    if key not in _cache:
        _cache[key] = read()
    content = _cache[key]
    for old in list(_cache)[:-_MAX_ENTRIES]:
        _cache.pop(old, None)
    return copy.deepcopy(content)


def _signature(path: Path) -> tuple[tuple[Path, int, int], ...]:
    """The size and modification time of a file, or of those in a folder. Empty if that fails."""
    try:
        inside = (Path(parent, name) for parent, _, names in os.walk(path) for name in names)
        files = list(islice(inside, MAX_FILES)) or [path]
        return tuple((f.absolute(), (s := f.stat()).st_size, s.st_mtime_ns) for f in files)
    except (OSError, ValueError):
        return ()
