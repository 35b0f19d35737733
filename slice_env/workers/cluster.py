"""Workers on a Ray cluster that is already running. None is ever started from here."""

import logging
import socket
from collections.abc import Generator, Sequence
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

from slice_env.errors import InputError
from slice_env.workers.serialisation import MAX_ATTEMPTS, Outcome, Work, lost_job_error, run_job

_HOW_TO_START = "Start a cluster with `ray start --head`, and give the HOST:PORT that it prints."
_CLIENT_PORT = 10001
_CONNECT_TIMEOUT_S = 5.0


def require_ray(what: str, *also: str) -> None:
    if not all(find_spec(module) for module in ("ray", *also)):
        raise InputError(f"{what} needs the extra `ray`. Add it with: pip install 'slice-env[ray]'")


class RayPool:
    """Each job is a task with one CPU. At most `count` are submitted at once, if it is given."""

    def __init__(self, address: str, count: int | None) -> None:
        require_ray("--ray-address")
        import ray

        self._count, self._running = count, list[Any]()
        self._owns_connection = not ray.is_initialized()
        if self._owns_connection:
            _connect(address)
        elif address not in ("auto", current := ray.get_runtime_context().gcs_address):
            raise InputError(
                f"The Ray address is {address!r}, but this process has already joined {current}. "
                "Give 'auto' to use that cluster."
            )
        self._remote = ray.remote(num_cpus=1, max_retries=MAX_ATTEMPTS - 1)(run_job)

    def outcomes(self, work: Work, jobs: Sequence[bytes]) -> Generator[Outcome, None, None]:
        import ray
        from ray.exceptions import RayError, WorkerCrashedError

        work_ref, submitted = ray.put(work), list[Any]()
        try:
            for index in range(len(jobs)):
                while index == len(submitted) or submitted[index] in self._running:
                    free_slots = (self._count or len(jobs)) - len(self._running)
                    for job in jobs[len(submitted) :][:free_slots]:
                        submitted.append(self._remote.remote(work_ref, job))
                        self._running.append(submitted[-1])
                    self._running = ray.wait(self._running)[1]
                outcome, submitted[index] = ray.get(submitted[index]), None  # Ray can now free it.
                yield outcome
        except WorkerCrashedError:
            raise lost_job_error() from None
        except RayError as error:
            raise InputError(
                "The Ray cluster could not run a job. Each node needs the same releases of Python "
                f"and slice-env as this machine. Ray says: {error}"
            ) from error

    def close(self) -> None:
        import ray

        for unfinished in self._running:
            ray.cancel(unfinished, force=True)
        if self._owns_connection:
            ray.shutdown()


def _connect(address: str) -> None:
    import ray

    if address != "auto":
        _check_reachable(address)
    try:
        ray.init(address, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ImportError) as error:
        ray.shutdown()
        raise InputError(f"Cannot join a Ray cluster at {address!r}: {error}") from None


def _check_reachable(address: str) -> None:
    """Fail fast on an address with no listener, which Ray would keep retrying for minutes."""
    client = address.startswith("ray://")
    try:
        parts = urlsplit(address if client else f"//{address}")
        host, port = parts.hostname, parts.port or _CLIENT_PORT * client
    except ValueError:
        host, port = None, 0
    if not host or not port:
        raise InputError(f"The Ray address {address!r} is not HOST:PORT or auto. {_HOW_TO_START}")
    try:
        socket.create_connection((host, port), _CONNECT_TIMEOUT_S).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"No Ray cluster is listening at {address}: {error}. {_HOW_TO_START}"
        ) from None
