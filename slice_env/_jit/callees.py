"""Kernels that other kernels call are compiled no further than to LLVM's IR.

Numba would give each a Python wrapper, optimise it and generate its machine code. None of that is
used, since the caller links the IR in and optimises it anew, and it is a third of the compile time.
Like `kernel_cache`, this module uses Numba's private names.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import compiler, event, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.types.misc import unliteral

if TYPE_CHECKING:
    from slice_env._jit.kernel_cache import KernelCache


class _IrLibrary(JITCodeLibrary):
    """It links in its own callees, and can be linked into others, but cannot be run."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Overload(NamedTuple):
    signature: Any
    descriptor: Any
    library: _IrLibrary


class Callee:
    """Answers in place of `dispatcher` when Numba types and lowers a call from another kernel.

    Numba holds its compiler's lock meanwhile. A kernel cannot call itself.
    """

    def __init__(self, dispatcher: Any, cache: "KernelCache | None") -> None:
        self._dispatcher, self._cache = dispatcher, cache
        self._overloads: dict[tuple[Any, ...], _Overload] = {}

    def get_call_template(self, types: Any, named: Any) -> tuple[Any, ...]:
        # Numba would compile a helper anew for each constant that a kernel passes to it.
        parameters, types = self._dispatcher.fold_argument_types([*map(unliteral, types)], named)
        if (types := tuple(types)) not in self._overloads:
            _, descriptor, library = overload = self._load(types) or self._compile(types)
            self._dispatcher.targetctx.insert_user_function(library, descriptor, [library])
            self._overloads[types] = overload
        name = self._dispatcher.py_func.__name__
        template = typing.make_concrete_template(name, name, [self._overloads[types].signature])
        return template, parameters, types, {}

    def get_overload(self, types: Any) -> _IrLibrary:
        """The key under which Numba finds the function to call."""
        return self._overloads[tuple(types)].library

    def _load(self, types: tuple[Any, ...]) -> _Overload | None:
        if self._cache is None or (stored := self._cache.load_callee(types)) is None:
            return None
        signature, descriptor, bitcode = stored
        library = self._new_library()
        library._final_module = llvm.parse_bitcode(bitcode)
        library._finalize_final_module()
        return _Overload(signature, descriptor, library)

    def _compile(self, types: tuple[Any, ...]) -> _Overload:
        dispatcher, flags, library = self._dispatcher, compiler.Flags(), self._new_library()
        dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = dispatcher.typingctx, dispatcher.targetctx
        details = {"dispatcher": dispatcher, "args": types, "return_type": None}
        with event.trigger_event("numba:compile", data=details):
            result = compiler.compile_extra(
                *contexts, dispatcher.py_func, types, None, flags, {}, library=library
            )
            library.finalize()
        descriptor = result.fndesc
        descriptor.typemap = descriptor.calltypes = None  # They cannot be pickled.
        if self._cache is not None and not library.has_dynamic_globals:
            bitcode = library._final_module.as_bitcode()
            self._cache.save_callee(types, (result.signature, descriptor, bitcode))
        return _Overload(result.signature, descriptor, library)

    def _new_library(self) -> _IrLibrary:
        dispatcher = self._dispatcher
        return _IrLibrary(dispatcher.targetctx.codegen(), dispatcher.py_func.__qualname__)
