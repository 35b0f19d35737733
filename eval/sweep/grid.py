"""From `vary` to the points of a sweep."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice, product
from typing import Any

import numpy as np

from slice_env.errors import InputError
from slice_env.plugins.references import loaded
from slice_env.scenario.overrides import as_text, require_distinct
from slice_env.task import Task

MAX_POINTS = 1000

Values = dict[str, Any]
"""A point: each varied key's value, in JSON's types."""


def axes_of(task: Task, vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Each key's values, once the keys and the size of the grid have been checked."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary must be a dict of keys and their values: {"steps": [8, 16]}, say.')
    require_distinct(task.scenario, list(vary), task.game.name, loaded(task.game.settings))
    axes = {key: _values(key, values) for key, values in vary.items()}
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(
            f"The grid has more than {MAX_POINTS:,} points, which is the limit. Vary fewer keys or "
            "values, or split it into several sweeps."
        )
    for key, values in axes.items():
        for index, value in enumerate(values):
            if value in values[:index]:
                raise InputError(f"{key} has the value {as_text(value)} twice. Give it once.")
    return axes


def points_of(axes: Mapping[str, list[Any]]) -> list[Values]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def point_name(values: Values) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in values.items())


@contextmanager
def at_point(values: Values) -> Iterator[None]:
    """An error is told the point that it came from."""
    try:
        yield
    except InputError as error:
        error.args = (f"With {point_name(values)}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"With {point_name(values)}.")
        raise


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary[{key!r}] is {values!r:.60}, but must be a list of values.")
    try:
        listed = json.loads(json.dumps(list(islice(values, MAX_POINTS + 1)), default=_plain))
    except TypeError as error:
        raise InputError(f"{key} must have values that a TOML file can hold: {error}.") from None
    if not listed:
        raise InputError(f"{key} has no values. Give at least one, as in {key}=1,2,4.")
    return list(listed)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else os.fspath(value)
