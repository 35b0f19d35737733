"""A thread pool that splits the copies of a batch into ranges.

Kernels release the GIL, so plain threads run them side by side. Numba's own pools would not
survive a `fork`, and would fight with torch's. The futures of a `ThreadPoolExecutor` would add
2% to a step, and threads that spin while they wait are slower than threads that sleep.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from queue import SimpleQueue
from threading import Thread
from time import perf_counter
from typing import Any

import numba

_MIN_WORK_PER_THREAD = 16_000  # numbers observed per step; waking a thread costs as much as these
_WAKING_S = 50e-6  # what the caller loses if it finishes first and has to be woken

_Report = tuple[int, float, BaseException | None]
"""A thread's number, when it finished, and what it raised."""


def default_threads(numbers_observed: int) -> int:
    """As many threads as have enough to do, up to `NUMBA_NUM_THREADS` or else the cores."""
    return max(1, min(numba.config.NUMBA_NUM_THREADS, numbers_observed // _MIN_WORK_PER_THREAD))


class ThreadPool:
    """The calling thread and `threads - 1` others, each with a range of the `envs` copies.

    Cores differ in speed, on a shared host from moment to moment, and all wait for the slowest. So
    the ranges follow each thread's throughput in the latest calls. Work stealing would balance
    them too, but each small piece costs a round of Python and a wait for the GIL.
    """

    def __init__(self, envs: int, threads: int) -> None:
        self.envs, self.threads = envs, min(threads, envs)
        self.fractions = [1 / self.threads] * self.threads
        """The fraction of the copies that each thread should get."""

    def run(self, work: Callable[..., None], *arguments: Any) -> None:
        """Call `work(first, last, *arguments)` on ranges that cover the copies, and wait."""
        if self.threads == 1:
            work(0, self.envs, *arguments)
            return
        ends, began = self.ends(), perf_counter()
        jobs, reports = _jobs(os.getpid(), self.threads - 1), SimpleQueue[_Report]()
        for number in range(1, self.threads):
            jobs.put((partial(work, ends[number], ends[number + 1], *arguments), number, reports))
        try:
            work(0, ends[1], *arguments)
            seconds = [perf_counter() - began] * self.threads
        finally:
            others = [reports.get() for _ in range(1, self.threads)]
        for number, finished, error in others:
            if error is not None:
                raise error
            seconds[number] = finished - began + _WAKING_S
        self.rebalance(seconds)

    def ends(self) -> list[int]:
        """Where each range starts, and the last one ends. Every thread gets a copy at least."""
        ends, reached = [0], 0.0
        for number, part in enumerate(self.fractions, 1):
            reached += part * self.envs
            ends.append(min(max(round(reached), ends[-1] + 1), self.envs - self.threads + number))
        return ends

    def rebalance(self, seconds: list[float]) -> None:
        """Move half-way to the fractions that would have equalised the threads' `seconds`."""
        ends = self.ends()
        speeds = [(ends[at + 1] - ends[at]) / max(took, 1e-9) for at, took in enumerate(seconds)]
        total = sum(speeds)
        self.fractions = [
            (old + speed / total) / 2 for old, speed in zip(self.fractions, speeds, strict=True)
        ]


@cache
def _jobs(process: int, workers: int) -> SimpleQueue[Any]:
    """A queue that `workers` threads serve. A forked child has none of its parent's threads."""
    jobs = SimpleQueue[Any]()
    for _ in range(workers):
        Thread(target=_serve, args=(jobs,), name="slice-env", daemon=True).start()
    return jobs


def _serve(jobs: SimpleQueue[Any]) -> None:
    while True:
        _run_job(*jobs.get())  # A variable here would keep the last environment alive.


def _run_job(work: Callable[[], None], number: int, reports: SimpleQueue[_Report]) -> None:
    try:
        work()
    except BaseException as error:
        reports.put((number, perf_counter(), error))
    else:
        reports.put((number, perf_counter(), None))
