"""The callback through which long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the work, and the fraction of it that is done."""


def silent(task: str, done: float) -> None:
    """The `Progress` of a caller who gave none."""
