"""Workers on this machine: fresh interpreters that communicate over stdin and stdout.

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

from slice_env._jit.notices import announce_compiling, on_compiling
from slice_env.workers.serialisation import MAX_ATTEMPTS, Outcome, Work, lost_job_error, run_job

# Ctrl-C reaches the whole process group, but is the parent's to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from slice_env.workers.local import serve; serve()"
)
_READY = b"slice-env worker ready\n"
_COMPILING = None  # A worker sends it ahead of an outcome, when it first compiles a kernel.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}  # and no workers of its own


class LocalPool:
    """Up to `count` processes, each started when first needed and managed by its own thread."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="slice-env-worker")
        self._local, self._lock = threading.local(), threading.Lock()
        self._started, self._closed = list[_Process](), False

    def outcomes(self, work: Work, jobs: Sequence[bytes]) -> Generator[Outcome, None, None]:
        yield from self._threads.map(lambda job: self._run_with_retries(work, job), jobs)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            process.reap()

    def _run_with_retries(self, work: Work, job: bytes) -> Outcome:
        for _ in range(MAX_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                if getattr(self._local, "process", None) is None:
                    self._local.process = _Process()
                    self._started.append(self._local.process)
            try:
                return self._local.process.request(work, job)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._local.process.reap()
                self._local.process = None
        raise lost_job_error()


class _Process(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        command = [sys.executable, "-u", "-c", _START, *map(str, sys.path)]
        pipe = subprocess.PIPE
        super().__init__(command, stdin=pipe, stdout=pipe, env=_ONE_THREAD | dict(os.environ))
        self._requests, self._replies = cast(IO[bytes], self.stdin), cast(IO[bytes], self.stdout)
        self._work: Work | None = None

    def request(self, work: Work, job: bytes) -> Outcome:
        if self._work is None:  # Whatever the interpreter printed at start-up is not a reply.
            for line in self._replies:
                if line.endswith(_READY):
                    break
        _send(self._requests, (None if work is self._work else work, job))
        self._work = work
        while (reply := pickle.load(self._replies)) is _COMPILING:
            announce_compiling()
        return reply

    def reap(self) -> None:
        self.kill()
        self.wait()
        self._replies.close()
        with contextlib.suppress(OSError):
            self._requests.close()


def serve() -> None:
    """The worker's main loop. It exits, even in mid-job, as soon as its parent is gone."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a job prints must not mix with the replies.
    inbox = queue.SimpleQueue[Any]()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(BrokenPipeError), on_compiling(lambda: _send(replies, _COMPILING)):
        replies.write(_READY)
        replies.flush()
        work: Any = None
        while True:
            new_work, job = inbox.get()
            work = new_work or work
            _send(replies, run_job(work, job))
    os._exit(0)


def _send(stream: IO[bytes], content: Any) -> None:
    pickle.dump(content, stream)
    stream.flush()
