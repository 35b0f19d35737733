"""What the input files of `slice-env solve` have in common.

Each game has a module `case` with a `Case`, the keys of its file, and `METHODS`, which maps each
`--method` to a function `(case, max_rounds) -> Answer`. `max_rounds` is None unless it was given.
"""

from collections.abc import Sequence
from typing import Any

from slice_env.settings import Settings

Answer = dict[str, Any]
"""Keys of the printed JSON line. Values may be NumPy arrays; one that is not finite prints null."""


class BaseCase(Settings):
    game: str

    def require_same_length(self, first: str, *others: str) -> None:
        """Refuse lists that should run over the same things, but do not. None is passed over."""
        expected = len(getattr(self, first))
        for key in others:
            values = getattr(self, key)
            if values is not None and len(values) != expected:
                raise ValueError(f"{key} has {len(values)} entries, but {first} has {expected}")


def require_indices(key: str, indices: Sequence[int], count: int, of: str) -> None:
    """Refuse an index that points past the `count` things it refers to."""
    for place, index in enumerate(indices):
        if not 0 <= index < count:
            raise ValueError(
                f"{key}[{place}] is {index}, but there are {count} {of}, numbered from 0"
            )
