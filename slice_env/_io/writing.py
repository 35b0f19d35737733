"""Replacing a file in one step, whatever the disk or another process does meanwhile."""

import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

_RETRY_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, *[0.5] * 10)


def write_atomically(path: Path, content: bytes | str | Iterator[bytes]) -> None:
    """Write `content` atomically, so that a crash leaves the old file or the new one.

    An `OSError` names `path`, and leaves no temporary file.
    """
    partial = path.with_name(f".{path.name:.50}.{secrets.token_hex(4)}.partial")
    with naming(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                content = content.encode(errors="replace") if isinstance(content, str) else content
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
            retrying(lambda: partial.replace(path))
        finally:
            discard(partial)


def is_partial(path: Path) -> bool:
    """Whether this is a temporary file of `write_atomically`."""
    return bool(re.fullmatch(r"\..+\.[0-9a-f]{8}\.partial", path.name))


def discard(path: Path) -> None:
    """Remove a file that is no longer needed, unless it is gone or Windows has it in use."""
    with suppress(OSError):
        path.unlink()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give an `OSError` the name of the file being written. A full disk's has none."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def retrying(action: Callable[[], Value]) -> Value:
    """Windows denies access to a file while another process reads or replaces it."""
    for wait_s in _RETRY_WAITS_S:
        with suppress(PermissionError):
            return action()
        time.sleep(wait_s)
    return action()
