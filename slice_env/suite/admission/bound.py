"""The fewest users that must be turned away, by an admission control that knows the future."""

from typing import TYPE_CHECKING, cast

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.highs import scipy_solve
from slice_env.envs.make import make_core
from slice_env.envs.nes import NesCore
from slice_env.suite.bounds import future_of

if TYPE_CHECKING:
    from slice_env.task import Task


def return_bound(task: "Task", seeds: range) -> FloatArray:
    core, blocked = cast(NesCore, make_core(task)), []
    for seed in seeds:
        future = future_of(core, seed)
        min_rate = core.guarantees_of(future.slice, future.key)[:, None] * future.present
        need = min_rate / np.maximum(future.peak_rate[..., 0], 1e-300)
        blocked.append(blocking_bound(future.cell[..., 0], need))
    return -np.array(blocked) / len(core.agents)


def blocking_bound(cell: IntArray, need: FloatArray) -> float:
    """The value of the LP that admits fractions of users, so that their needs fit every cell.

    Both arguments have shape (users, steps), and `need` is 0 while a user is absent. Dropping never
    pays, if a drop costs at least as much as a block. The LP ignores the slices' shares.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    fits = need.max(axis=1, initial=0.0) <= 1
    user, step = np.nonzero(need * fits[:, None])
    if not len(user):
        return float(np.count_nonzero(~fits))
    row = cell[user, step] * need.shape[1] + step
    needs = csr_array((need[user, step], (row, user)), shape=(row.max() + 1, len(need)))
    crowded = needs[np.flatnonzero(needs.sum(axis=1) > 1)]
    result = scipy_solve(
        linprog,
        -np.ones(len(need)),
        A_ub=crowded,
        b_ub=np.ones(crowded.shape[0]),
        bounds=np.column_stack([np.zeros(len(need)), fits]),
        options={},
    )
    if not result.success:
        raise RuntimeError(f"HiGHS failed on a feasible admission problem: {result.message}")
    return float(len(need) + result.fun)
