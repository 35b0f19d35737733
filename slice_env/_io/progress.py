"""The callback through which long work reports its progress."""

import logging
import time
from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the work, and the fraction of it that is done."""

_QUIET_S = 8.0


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
            logging.getLogger("slice_env").warning("%s: %.0f%%", task, 100 * done)

    return report
