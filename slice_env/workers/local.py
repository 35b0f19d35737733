"""Workers on this machine: fresh interpreters that are fed through their standard streams.

Those of `multiprocessing` would run a script again that has no main guard, fail all together when
one is killed, and outlive a killed parent.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, cast

from slice_env.workers.parcels import ATTEMPTS, Outcome, Task, carry_out, lost_job

# Ctrl-C reaches the whole process group, but is the parent's to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from slice_env.workers.local import serve; serve()"
)
_READY = b"slice-env worker ready\n"
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}  # and no workers of its own


class LocalPool:
    """Up to `count` processes, each started when first needed and minded by a thread of its own."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="slice-env-worker")
        self._own, self._lock = threading.local(), threading.Lock()
        self._started, self._closed = list[_Process](), False

    def outcomes(self, task: Task, jobs: Sequence[bytes]) -> Generator[Outcome, None, None]:
        yield from self._threads.map(lambda job: self._see_through(task, job), jobs)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            process.reap()

    def _see_through(self, task: Task, job: bytes) -> Outcome:
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                if getattr(self._own, "process", None) is None:
                    self._own.process = _Process()
                    self._started.append(self._own.process)
            try:
                return self._own.process.ask(task, job)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._own.process.reap()
                self._own.process = None
        raise lost_job()


class _Process(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        command = [sys.executable, "-u", "-c", _START, *map(str, sys.path)]
        pipe = subprocess.PIPE
        super().__init__(command, stdin=pipe, stdout=pipe, env=_ONE_THREAD | dict(os.environ))
        self._requests, self._replies = cast(IO[bytes], self.stdin), cast(IO[bytes], self.stdout)
        self._task: Task | None = None

    def ask(self, task: Task, job: bytes) -> Outcome:
        if self._task is None:  # Whatever the interpreter printed as it started is no reply.
            for line in self._replies:
                if line.endswith(_READY):
                    break
        _send(self._requests, (None if task is self._task else task, job))
        self._task = task
        return pickle.load(self._replies)

    def reap(self) -> None:
        self.kill()
        self.wait()
        self._replies.close()
        with contextlib.suppress(OSError):
            self._requests.close()


def serve() -> None:
    """A worker's life. It ends, even in mid-job, as soon as its parent is gone."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a job prints must not get among the replies.
    inbox = queue.SimpleQueue[Any]()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        replies.write(_READY)
        replies.flush()
        task: Any = None
        while True:
            new_task, job = inbox.get()
            task = new_task or task
            _send(replies, carry_out(task, job))
    os._exit(0)


def _send(stream: IO[bytes], content: Any) -> None:
    pickle.dump(content, stream)
    stream.flush()
