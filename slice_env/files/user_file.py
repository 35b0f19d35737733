"""A user's file as messages name and quote it, and the limits that its parsers share."""

from os import PathLike
from pathlib import Path

from slice_env._io.text import printable
from slice_env.errors import InputError

AnyPath = str | PathLike[str]

MB = 2**20
MAX_DEPTH = 64
MAX_COMPRESSION_RATIO = 200
"""Real tables compress about 5:1. Past the first megabytes, a higher ratio is a zip bomb."""


class UserFile:
    def __init__(self, path: AnyPath, sheet: str | None = None) -> None:
        self.path = Path(path)
        self.name = printable(str(path))
        self.sheet = sheet
        """The sheet that was asked for. Once a workbook is open, the name of the one read."""

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {problem}")


def quoted(text: str) -> str:
    """A piece of a user's file, short and safe enough for a message."""
    text = text.strip()
    return f'"{printable(text[:60])}{"..." if len(text) > 60 else ""}"'
