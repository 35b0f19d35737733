"""The decorators that turn a function into a compiled, cached kernel."""

import gc
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numba
import numpy as np
from numba.core import event

from slice_env._jit.notices import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with strict IEEE arithmetic.

    Kernels release the GIL and divide by zero as NumPy does. They never start threads, which keeps
    them safe under `fork`.
    """
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A `kernel` for SIMD loops, which may use fused multiply-adds.

    It may not reorder sums. Each caller gets a copy that is optimised anew, so the last bits would
    depend on which copy a process loaded first. Sum separately, with `elementary.vector_sum`.
    """
    return _compile(function, fastmath={"contract"})


def lean_kernel(function: Function) -> Function:
    """A `kernel` without reference counts, which in branchy loops can take half of the time.

    Neither it nor its callees may allocate or return an array.
    """
    return _compile(function, fastmath=False, _nrt=False)


def inline(function: Function) -> Function:
    """A small helper of kernels, with the arithmetic as written, inlined into its callers."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


class CallSite:
    """Calls one kernel without Numba's dispatch, which takes about 1 µs for each named tuple.

    The types of the first call are assumed ever after, unchecked. So use it only where the same
    arrays are passed each time, or arrays that are known to have the same dtype and layout.
    """

    def __init__(self) -> None:
        self._entry_point: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CallSite, ()

    def __call__(self, function: Any, *arguments: Any) -> Any:
        if self._entry_point is None:
            if numba.config.DISABLE_JIT:
                return function(*arguments)
            self._entry_point = function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry_point(*arguments)


class _Compiling(event.Listener):
    """Announces that a kernel compiles, and pauses the garbage collector until it is done.

    The compiler makes millions of objects, and the collections that they set off take a tenth of
    its time. Numba sends these events under its compiler's lock.
    """

    def __init__(self) -> None:
        self.kernels = WeakSet[Any]()
        self._paused_for: Any = None

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in self.kernels:
            announce_compiling()
            if gc.isenabled():
                self._paused_for = started.data
                gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _compiling := _Compiling())


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    _compiling.kernels.add(dispatcher)
    try:
        from slice_env._jit.kernel_cache import install_cache

        install_cache(dispatcher)
    except (ImportError, AttributeError, TypeError) as error:
        warnings.warn(
            f"Kernels cannot be cached with Numba {numba.__version__} ({error}), so each process "
            "compiles them anew. Upgrade slice-env, or install an older Numba.",
            RuntimeWarning,
            stacklevel=1,
        )
    return cast(Function, dispatcher)


def _interpreted(function: Function) -> Function:
    """For debugging. As in compiled code, integers wrap around and floats overflow silently."""

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(Function, run)
