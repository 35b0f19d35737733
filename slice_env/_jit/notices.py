"""Tells whoever waits that kernels are being compiled. It does not import Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_waiting: list[Callable[[], None]] = []


@contextmanager
def on_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, before the first kernel in this block that is not in the cache."""
    _waiting.append(notify)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(notify)


def announce_compiling() -> None:
    with suppress(IndexError):  # Several threads may announce at once.
        while True:
            _waiting.pop()()
