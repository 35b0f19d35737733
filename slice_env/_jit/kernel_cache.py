"""The on-disk cache of kernels. Only this module and `callees` use Numba's private names.

Numba's own cache watches the kernel's file alone, so it would keep a kernel after a change to a
constant or a callee in another file. It also raises on a damaged entry, in every later run.
"""

import contextlib
import enum
import hashlib
import pickle
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, UnionType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from slice_env._jit.callees import Callee

PRIVATE_NAMES = {
    Dispatcher: ("get_call_template", "get_overload", "fold_argument_types"),
    JITCodeLibrary: (
        "_optimize_final_module",
        "_finalize_final_module",
        "_finalize_dynamic_globals",
    ),
    FunctionCache: ("load_overload", "save_overload", "_load_overload", "_index_key"),
    IndexDataCacheFile: ("_load_index", "_load_data", "_save_data", "_data_path", "_dump"),
}
"""The methods that are overridden or called. If one is gone, neither module is used."""
_CHECKSUM_BYTES = 32


def install_cache(dispatcher: Any) -> None:
    """Cache what `dispatcher` compiles. Raises `AttributeError` if Numba's names have moved."""
    for owner, names in (*PRIVATE_NAMES.items(), (dispatcher, ("_cache",))):
        for name in names:
            getattr(owner, name)
    # With no writable folder for the cache, the kernel compiles anew in each process.
    kernel_cache = None
    with contextlib.suppress(RuntimeError):
        kernel_cache = dispatcher._cache = KernelCache(dispatcher)
    callee = Callee(dispatcher, kernel_cache)
    dispatcher.get_call_template = callee.get_call_template
    dispatcher.get_overload = callee.get_overload


class KernelCache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The globals that a kernel uses are all defined only by the time of its first call.
        self._cache_file._source_stamp = fingerprint(self._dispatcher)
        # Numba's own method first imports all that compiling needs: a third of the start-up time.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only the next start its speed.
            super().save_overload(signature, compiled)

    def load_callee(self, types: tuple[Any, ...]) -> Any:
        """What `save_callee` stored for these types of arguments, or None."""
        self._cache_file._source_stamp = fingerprint(self._dispatcher)
        with contextlib.suppress(OSError):
            return self._cache_file.load(self._callee_key(types))

    def save_callee(self, types: tuple[Any, ...], content: Any) -> None:
        with contextlib.suppress(OSError):
            self._impl.locator.ensure_cache_path()
            self._cache_file.save(self._callee_key(types), content)

    def _callee_key(self, types: tuple[Any, ...]) -> Any:
        return "callee", self._index_key(types, self._dispatcher.targetctx.codegen())


class _CheckedFiles(IndexDataCacheFile):
    """An entry that is unreadable, damaged or stale is a miss, and is then written anew."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        # The index is written before the data, and processes may race. So it is not trusted.
        stamp, stored_key, data = super().load(key) or (None, None, None)
        return data if (stamp, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        try:
            with Path(self._index_path).open("rb") as file:
                pickle.load(file)  # Numba's version
                return super()._load_index() if _is_intact(file.read()) else {}
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}

    def _dump(self, content: Any) -> bytes:
        """Damaged machine code may unpickle and then crash, so a checksum follows each pickle."""
        dumped: bytes = super()._dump(content)
        return dumped + hashlib.sha256(dumped).digest()

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        return pickle.loads(stored) if _is_intact(stored) else None


def _is_intact(stored: bytes) -> bool:
    return hashlib.sha256(stored[:-_CHECKSUM_BYTES]).digest() == stored[-_CHECKSUM_BYTES:]


def fingerprint(dispatcher: Any) -> str:
    """A hash of all that Numba freezes into a kernel: code, options, globals and callees."""
    digests, pending = dict[Any, str](), [dispatcher]
    while pending:
        if (kernel := pending.pop()) not in digests:
            digests[kernel], callees = _digest_and_callees(kernel)
            pending += callees
    return hashlib.sha256("".join(digests.values()).encode()).hexdigest()


@cache
def _digest_and_callees(dispatcher: Any) -> tuple[str, list[Any]]:
    function, callees = dispatcher.py_func, list[Any]()
    names = sorted(set(_names_in(function.__code__)))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    # A named tuple is passed field by field, so the order of its fields is compiled in too.
    parts = function, dispatcher.targetoptions, used, function.__annotations__
    return hashlib.sha256(repr(_described(parts, names, callees)).encode()).hexdigest(), callees


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _described(value: Any, names: list[str], callees: list[Any]) -> Any:
    """`value` in plain types whose `repr` is the same in every process.

    The kernels in it are added to `callees`. Of our modules, the attributes among `names` count.
    """
    if isinstance(value, Dispatcher):
        callees.append(value)
        return value.py_func.__module__, value.py_func.__qualname__
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, enum.EnumType):
        return repr(dict(value.__members__))
    if isinstance(value, ModuleType):
        if not value.__name__.startswith("slice_env"):
            return value.__name__, getattr(value, "__version__", None)
        return _described({name: vars(value).get(name) for name in names}, [], callees)
    parts = _parts_of(value)
    return repr(value) if parts is None else [_described(part, names, callees) for part in parts]


def _parts_of(value: Any) -> Iterable[Any] | None:
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, tuple | list):
        return (*getattr(value, "_fields", ()), *value)
    if isinstance(value, FunctionType):
        return value.__code__, value.__defaults__
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, type) and issubclass(value, tuple):
        return getattr(value, "__annotations__", {}).items()
    if isinstance(value, UnionType):
        return value.__args__
    return None
