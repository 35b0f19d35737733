"""Checks that a seed fixes an episode: in any process, on any threads, and in any copy."""

import copy
import itertools
import multiprocessing
import pickle
import warnings
from functools import partial

import cloudpickle

from slice_env.envs.threads import ThreadPool
from slice_env.task import Task
from slice_env.testing.episodes import (
    episode,
    first_difference,
    make,
    new_episode,
    random_actions,
    require,
    require_equal,
    rest_of_episode,
    threaded_episode,
    vector_episode,
)
from slice_env.views.vector import vector_env
from slice_env.workers.local import LocalPool
from slice_env.workers.serialisation import Work, serialise

_FORK_TIMEOUT_S = 120


def check_seeding(task: Task) -> None:
    """A seed fixes its episode and the later ones, and other seeds give other episodes."""
    env = make(task)
    first, second = episode(env, 3), episode(env)
    require_equal(episode(env, 3), first, "Two episodes of seed 3 on one environment")
    require_equal(episode(env), second, "The episodes that follow seed 3")
    other = episode(env, 4)
    require(first_difference(second, first), "reset() without a seed repeats the episode.")
    require(first_difference(other, first), "The seeds 3 and 4 give the same episode.")
    require(first_difference(other, second), "Seed 4 gives the episode that follows seed 3.")


def check_independence(task: Task) -> None:
    """Two environments share no mutable state."""
    alone, env, other = new_episode(task, 3), make(task), make(task)
    env.reset(seed=3)
    episode(other, 4)
    require_equal(rest_of_episode(env), alone[1:], "An episode alone and one beside another")


def check_copies(task: Task) -> None:
    """A pickle or a deep copy made in mid-episode goes on exactly as the original."""
    for clone in (copy.deepcopy, lambda env: pickle.loads(cloudpickle.dumps(env))):
        env = make(task)
        env.reset(seed=1)
        env.step(random_actions(env, 0))
        twin = clone(env)
        require_equal(rest_of_episode(twin), rest_of_episode(env), "The copy and the original")
        require_equal(episode(twin), episode(env), "Their next episodes")


def check_threads(task: Task) -> None:
    """Results do not depend on how the copies of a vector are divided among threads."""
    alone = threaded_episode(task, threads=1)
    require_equal(threaded_episode(task, threads=2), alone, "Episodes on 2 threads and on 1")
    envs = vector_env(task, num_envs=5)
    envs.core.thread_pool = _ShiftingRanges(5, 2)
    require_equal(vector_episode(envs), alone, "Episodes in shifting ranges and in one")


def check_fork(task: Task) -> None:
    """A process that is forked after threads have run plays the same episodes."""
    if multiprocessing.get_all_start_methods()[0] == "spawn":  # Windows and macOS do not fork.
        return
    here = threaded_episode(task, threads=2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            forked = pool.apply_async(_threaded_episode_of, (cloudpickle.dumps(task),))
            require_equal(forked.get(_FORK_TIMEOUT_S), here, "Episodes here and in a forked child")


def check_new_process(task: Task) -> None:
    """A new interpreter, such as a worker or a spawned process, plays the same episodes."""
    here, pool = new_episode(task, 3), LocalPool(1)
    try:
        (outcome,) = pool.outcomes(Work.of(partial(new_episode, task)), [serialise(3)])
    finally:
        pool.close()
    require_equal(outcome.value(), here, "Episodes here and in a new process")


class _ShiftingRanges(ThreadPool):
    """Cuts the copies at another place in each call."""

    def __init__(self, envs: int, threads: int) -> None:
        super().__init__(envs, threads)
        self._cuts = itertools.cycle([1, 4, 2, 3])

    def ends(self) -> list[int]:
        return [0, next(self._cuts), self.envs]

    def rebalance(self, seconds: list[float]) -> None:
        """The cuts do not follow the threads' speed."""


def _threaded_episode_of(pickled_task: bytes) -> object:
    return threaded_episode(pickle.loads(pickled_task), threads=2)
