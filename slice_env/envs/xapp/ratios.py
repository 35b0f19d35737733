"""How an action stands for the ratios of TS 28.541's RRMPolicyRatio, and for a scheduler.

An action has four entries for each cell and slice, in the order of `Field`.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, RecordArray, namespace_of
from slice_env._jit.compiled import inline
from slice_env.envs.packets.queue_state import Scheduler
from slice_env.errors import InputError
from slice_env.settings import suggest


class Field(IntEnum):
    DEDICATED = 0
    MINIMUM = 1
    MAXIMUM = 2
    SCHEDULER = 3


FIELDS = len(Field)
RATIOS = ("dedicated", "minimum", "maximum")
SCHEDULERS = {
    "earliest-deadline": -1.0,
    "round-robin": -0.5,
    None: 0.0,
    "proportional-fair": 0.5,
    "max-rate": 1.0,
}
"""The entry that stands for each. None is the slice's scheduler in the scenario."""


@inline
def decode_cell(entries: Float32Array, slices: RecordArray, policy: IntArray) -> None:
    """Fill `policy`, of shape (slices, FIELDS), from one cell's entries. `ratios_of` agrees."""
    total = 0
    for s in range(len(slices)):
        policy[s, Field.MINIMUM.value] = _percent(entries[FIELDS * s + Field.MINIMUM.value])
        total += policy[s, Field.MINIMUM.value]
    for s in range(len(slices)):
        row, at = policy[s], FIELDS * s
        minimum = row[Field.MINIMUM.value] = row[Field.MINIMUM.value] * 100 // max(total, 100)
        row[Field.DEDICATED.value] = min(_percent(entries[at + Field.DEDICATED.value]), minimum)
        row[Field.MAXIMUM.value] = max(100 - _percent(-entries[at + Field.MAXIMUM.value]), minimum)
        choice = int(np.rint(2 * float(entries[at + Field.SCHEDULER.value])))
        scheduler = slices[s].scheduler if choice == 0 else choice + (2 if choice < 0 else 1)
        if slices[s].full_buffer and scheduler == Scheduler.EARLIEST_DEADLINE:
            scheduler = Scheduler.ROUND_ROBIN.value
        row[Field.SCHEDULER.value] = scheduler


@inline
def _percent(entry: float) -> int:
    return int(np.rint(100 * max(np.float64(entry), 0.0)))


def ratios_of(action: Any, slices: int) -> Any:
    """(batch, cells, slices, 3): the `RATIOS` of a batch of actions, as an array or a tensor."""
    xp = namespace_of(action)
    entries = 100 * xp.asarray(action, dtype=xp.float64).reshape(len(action), -1, slices, FIELDS)
    dedicated, minimum = (entries[..., field].clip(min=0).round() for field in range(2))
    minimum = xp.floor(100 * minimum / minimum.sum(axis=-1, keepdims=True).clip(min=100))
    maximum = 100 + entries[..., Field.MAXIMUM.value].clip(max=0).round()
    ratios = xp.minimum(dedicated, minimum), minimum, xp.maximum(maximum, minimum)
    return xp.asarray(xp.stack(ratios, axis=-1), dtype=xp.int64)


def action_for(minimum: Any, maximum: Any = 1.0, dedicated: Any = 0.0, scheduler: Any = 0.0) -> Any:
    """A batch of actions from unchecked fractions of a cell, each (batch, cells, slices).

    They are arrays or tensors, and the others broadcast to `minimum`.
    """
    xp = namespace_of(minimum)
    zeros = xp.zeros_like(minimum)
    entries = xp.stack(
        [zeros + dedicated, minimum, zeros + maximum - 1, zeros + scheduler], axis=-1
    )
    return xp.asarray(entries.clip(-1, 1).reshape(len(minimum), -1), dtype=xp.float32)


def to_action(
    dedicated: ArrayLike, minimum: ArrayLike, maximum: ArrayLike, scheduler: Any = None
) -> Float32Array:
    """The operator's action for these ratios, each of shape (cells, slices), in whole percent.

    `scheduler` is a name, or an array of names that broadcasts to that shape. None leaves a slice
    the scheduler that the scenario gives it. The action of a cell agent is that for its one cell.
    """
    ratios = list(map(_percentages, RATIOS, (dedicated, minimum, maximum)))
    shapes = [ratio.shape for ratio in ratios]
    if len(set(shapes)) > 1:
        raise InputError(
            f"dedicated, minimum and maximum have the shapes {', '.join(map(str, shapes))}, but "
            "must all have the shape (cells, slices)."
        )
    for low in range(2):
        for cell, s in np.argwhere(ratios[low] > ratios[low + 1]):
            raise InputError(
                f"In cell {cell}, slice {s} has a {RATIOS[low]} ratio of {ratios[low][cell, s]:g}, "
                f"above its {RATIOS[low + 1]} of {ratios[low + 1][cell, s]:g}. The ratios must "
                "keep the order dedicated <= minimum <= maximum."
            )
    for (cell,) in np.argwhere(ratios[1].sum(axis=1) > 100):
        raise InputError(
            f"The minimum ratios of cell {cell} sum to {ratios[1][cell].sum():g}, but must sum to "
            "at most 100."
        )
    dedicated_, minimum_, maximum_ = (ratio[None] / 100 for ratio in ratios)
    return action_for(minimum_, maximum_, dedicated_, _scheduler_entries(scheduler, shapes[0]))[0]


def _percentages(name: str, ratio: ArrayLike) -> FloatArray:
    try:
        percent = np.array(ratio, float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {ratio!r:.60}, but must be an array of numbers.") from None
    if percent.ndim > 2 or not percent.size:
        raise InputError(f"{name} has shape {percent.shape}, but must have shape (cells, slices).")
    for cell, s in np.argwhere(~np.isin(percent.round(6), np.arange(101))):
        raise InputError(
            f"In cell {cell}, slice {s} has a {name} ratio of {percent[cell, s]:g}, but it must be "
            "a whole percentage from 0 to 100."
        )
    return percent.round()


def _scheduler_entries(scheduler: Any, shape: tuple[int, ...]) -> FloatArray:
    names = np.array(scheduler, object)
    for name in names.flat:
        if not isinstance(name, str | None) or name not in SCHEDULERS:
            known = filter(None, SCHEDULERS)
            raise InputError(f"There is no scheduler {name!r:.60}. {suggest(str(name), known)}")
    try:
        return np.broadcast_to(np.vectorize(SCHEDULERS.get, [float])(names), shape)
    except ValueError:
        raise InputError(
            f"scheduler has shape {names.shape}, but the ratios have shape {shape}."
        ) from None
