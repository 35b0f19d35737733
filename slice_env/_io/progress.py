"""The callback through which long work reports its progress."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, float], None]
"""Called with the name of the work, and the fraction of it that is done."""

_QUIET_S = 8.0
_LOG = logging.getLogger("slice_env")


def silent(task: str, done: float) -> None:
    """The `Progress` of a caller who gave none."""


def logged_progress() -> Progress:
    """A `Progress` that logs a line every few seconds, and so nothing for quick work.

    Time counts from the first report, since what comes before it is often compiling.
    """
    since: float | None = None

    def report(task: str, done: float) -> None:
        nonlocal since
        if since is None:
            since = time.monotonic()
        elif time.monotonic() - since >= _QUIET_S:
            since = time.monotonic()
            _LOG.warning("%s: %.0f%%", task, 100 * done)

    return report


@contextmanager
def heartbeat(status: Callable[[], str | None]) -> Iterator[None]:
    """Log any `status` every few seconds from a thread, which one long kernel does not hold up."""
    began, ended = time.monotonic(), threading.Event()

    def beat() -> None:
        while not ended.wait(_QUIET_S):
            if line := status():
                _LOG.warning("%s, after %.0f s", line, time.monotonic() - began)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
