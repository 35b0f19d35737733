"""Sharing the copies of a batch out among threads.

Kernels release the GIL, so plain threads run them side by side. Numba's own pools would not
survive a `fork`, and would fight with torch's.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba

_WORTH_A_THREAD = 16_000  # numbers observed per step; waking a thread costs as much as these


def default_threads(numbers_observed: int) -> int:
    """As many threads as have enough to do, up to `NUMBA_NUM_THREADS` or else the cores."""
    return max(1, min(numba.config.NUMBA_NUM_THREADS, numbers_observed // _WORTH_A_THREAD))


def share_out(work: Callable[..., None], envs: int, threads: int, *arguments: Any) -> None:
    """Call `work(first, last, *arguments)` on ranges that cover the copies, and wait for all."""
    if threads == 1:
        work(0, envs, *arguments)
        return
    ends = [envs * part // threads for part in range(threads + 1)]
    pool = _pool(os.getpid(), threads - 1)
    others = [pool.submit(work, *ends[part : part + 2], *arguments) for part in range(1, threads)]
    try:
        work(0, ends[1], *arguments)
    finally:
        for other in others:
            other.exception()  # waits, without raising
    for other in others:
        other.result()


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="slice-env")
