"""Runs HiGHS on one thread, in a way that survives `fork` and leaves Ctrl-C working.

HiGHS keeps a pool of threads for each thread that calls it, sized by the first call. A forked child
inherits the caller's pool without its threads, and would wait for them for ever. So each job gets a
new thread, whose pool is its own, whatever else the process has asked of HiGHS.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

Value = TypeVar("Value")

_POLL_S = 0.1  # On Windows, Ctrl-C does not end a wait that has no timeout.
_redirect_lock = threading.Lock()


def isolated(job: Callable[[], Value]) -> Value:
    """`job()`, on a thread of its own. After Ctrl-C it ends in the background, and is discarded."""
    result = Future[Value]()

    def run() -> None:
        try:
            result.set_result(job())
        except BaseException as error:
            result.set_exception(error)

    # It is no daemon, since one that returns from HiGHS as the interpreter exits would abort it.
    thread = threading.Thread(target=run, name="slice-env-highs")
    thread.start()
    while not result.done():
        with suppress(TimeoutError):
            result.exception(_POLL_S)
    return result.result()


def scipy_solve(solver: Callable[..., Any], *args: Any, options: dict[str, Any], **kw: Any) -> Any:
    """Call SciPy's `linprog` or `milp` on one thread."""
    with warnings.catch_warnings():
        # SciPy does not know the option `threads`, and passes it on with this warning.
        warnings.filterwarnings("ignore", "Unrecognized options detected")
        return isolated(lambda: solver(*args, options=options | {"threads": 1}, **kw))


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what is written to file descriptor 1, where HiGHS's MIP solver prints debug lines."""
    with _redirect_lock, ExitStack() as undo:
        with suppress(OSError):  # There may be no console.
            saved = os.dup(1)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, 1)
            with open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), 1)
        yield


def _new_lock() -> None:
    global _redirect_lock
    _redirect_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)
