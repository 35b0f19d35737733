"""Deciding where jobs are done."""

import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Self, TypeVar

from slice_env.workers.cluster import RayPool
from slice_env.workers.local import LocalPool
from slice_env.workers.parcels import StuckError, Task, pack

Job = TypeVar("Job")
Value = TypeVar("Value")

_START_S = 4.0  # what a worker takes to import torch and load the kernels
_FIRST_JOB_COUNTS = 0.1  # since most of its time may have gone into compiling


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """`count` local processes, or the Ray cluster at `ray_address`. Use it in a `with` block.

    With a count of 1 all is done in this process. With none, jobs are done here until those left
    are worth starting a process for each core. On a cluster, `count` limits the jobs at a time.
    """

    def __init__(self, count: int | None = None, ray_address: str | None = None) -> None:
        from slice_env.envs.core import whole  # Here, since a worker may never need Numba.

        self._count = None if count is None else whole("workers", count, least=1)
        self._chosen = count is not None or ray_address is not None
        self._pool: LocalPool | RayPool | None = None
        if ray_address is not None:
            self._pool = RayPool(str(ray_address), self._count)
        elif self._count is not None and self._count > 1:
            self._pool = LocalPool(self._count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()
        self._pool = None

    def map(self, function: Callable[[Job], Value], jobs: Iterable[Job]) -> Iterator[Value]:
        """`function(job)` for each job, in order, with its warnings and errors.

        A job whose worker dies is done again. What cannot be pickled is done in this process.
        """
        left, counts = deque(jobs), _FIRST_JOB_COUNTS
        while left and self._pool is None:
            began = time.perf_counter()
            value = function(left.popleft())
            self._start_if_worth_it(len(left), counts * (time.perf_counter() - began))
            counts = 1.0
            yield value
        if left and self._pool is not None:
            yield from self._spread(self._pool, function, left)
        yield from map(function, left)

    def _start_if_worth_it(self, jobs: int, seconds_each: float) -> None:
        rounds = -(-jobs // cores())
        if not self._chosen and (jobs - rounds) * seconds_each > _START_S:
            self._pool = LocalPool(cores())

    def _spread(
        self, pool: LocalPool | RayPool, function: Callable[[Job], Value], left: deque[Job]
    ) -> Iterator[Value]:
        """Takes from `left` each job that the pool has done."""
        try:
            with closing(pool.outcomes(Task.of(function), [pack(job) for job in left])) as outcomes:
                for outcome in outcomes:
                    value = outcome.value()
                    left.popleft()
                    yield value
        except StuckError as error:
            if self._chosen:
                message = f"Workers cannot take these jobs ({error}), so this process does them."
                warnings.warn(message, stacklevel=3)
