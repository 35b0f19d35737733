"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Is told what is being done, and the part of it that is done."""


def silent(task: str, done: float) -> None:
    """The `Progress` of a caller who gave none."""
