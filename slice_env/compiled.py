"""The decorator that turns a function into a compiled, cached kernel."""

import contextlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = tuple[Any, ...]
"""A run of a kernel's arguments. mypy loses count when a call unpacks several typed tuples."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with strict IEEE arithmetic.

    Kernels release the GIL and divide by zero as NumPy does. They never start threads, which keeps
    them safe under `fork`.
    """
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A `kernel` for loops on the vector unit, which may fuse a multiplication and an addition.

    It may not reorder sums. Each caller gets a copy that is optimised anew, so the last bits would
    depend on which copy a process loaded first. Sum in a loop apart, with `elementary.total_of`.
    """
    return _compile(function, fastmath={"contract"})


def inline(function: Function) -> Function:
    """A small helper of kernels, with the arithmetic as written, merged into its callers."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    _ignore_literals(compiled)
    # With no writable folder for the cache, the kernel compiles anew in each process.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # Numba watches only the kernel's own file, and would keep stale copies of its callees.
        compiled._cache._cache_file._source_stamp = _source_stamp(function.__module__)
        _load_without_the_compiler(compiled._cache)
    return cast(Function, compiled)


def _ignore_literals(compiled: Any) -> None:
    """Numba would compile a helper anew for each constant that a kernel passes to it."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template([*map(unliteral, types)], named)


def _load_without_the_compiler(cache: Any) -> None:
    """Before it reads its cache, Numba imports all that compiling needs, a third of our start."""
    load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    cache.load_overload = load_overload


@cache
def _source_stamp(module: str) -> tuple[tuple[str, float, int], ...]:
    """Name, time and size of a module's file and of those of ours that it draws on."""
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in seen:
            seen.add(name)
            pending.extend(_drawn_on(sys.modules[name]))
    files = {name: Path(sys.modules[name].__file__ or "").stat() for name in sorted(seen)}
    return tuple((name, file.st_mtime, file.st_size) for name, file in files.items())


def _drawn_on(module: ModuleType) -> list[str]:
    if hasattr(module, "__path__"):  # A package's names depend on what else has been imported.
        return []
    names = (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    )
    return [name for name in names if isinstance(name, str) and name.startswith("slice_env.")]
