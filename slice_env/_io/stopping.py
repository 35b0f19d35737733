"""What happens when work is stopped early, by Ctrl-C, a failing disk or a failing policy.

Python answers Ctrl-C only between bytecodes, so never inside a kernel. The handlers here are kept
on a stack as well, from which the command can run them while its main thread is still busy.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

Handler = Callable[[BaseException | None], object]
"""Receives the exception that ends a block, or None."""

handling = threading.RLock()
"""Held while a handler runs."""
_handlers: dict[object, Handler] = {}


@contextmanager
def on_exit(handler: Handler) -> Iterator[None]:
    """Call `handler` once: when the block ends, or else from `unwind`."""
    key, error = object(), None
    _handlers[key] = handler
    try:
        yield
    except BaseException as raised:
        error = raised
        raise
    finally:
        with handling:
            if _handlers.pop(key, None):
                handler(error)


def unwind(error: BaseException) -> None:
    """Run all handlers, innermost first, as if `error` had been raised."""
    with handling:
        while _handlers:
            with suppress(Exception):
                _handlers.popitem()[1](error)


def keeping(
    finished: Callable[[], Any], save: Callable[[Any], object] | None = None
) -> AbstractContextManager[None]:
    """If Ctrl-C or an error stops the block, set the exception's `finished` to `finished()`.

    Unless that is None, `save` gets it too. If saving fails, that is only a warning.
    """

    def attach(error: BaseException | None) -> None:
        if isinstance(error, KeyboardInterrupt | Exception):
            kept = vars(error)["finished"] = finished()
            try:
                if kept is not None and save is not None:
                    save(kept)
            except OSError as failure:
                message = f"{failure.filename} was not saved: {failure.strerror}."
                warnings.warn(message, stacklevel=1)

    return on_exit(attach)
