"""Refusing a scenario that cannot fit, before anything is allocated."""

import contextlib
from pathlib import Path

import psutil

from slice_env.errors import InputError


def require_memory(
    needed: float, what: str, remedy: str = "Use fewer users, cells or environments."
) -> None:
    """Raise an `InputError` with the estimate if `what` needs more bytes than there are."""
    if needed > 2**27 and needed > (available := _available()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, but only "
            f"{available / 1e9:,.1f} GB is available. {remedy}"
        )


def _available() -> int:
    available: int = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # A container may be allowed less.
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available
