"""Claiming an output before any work, so that two runs never write to the same one.

The lock is the operating system's, on a hidden file. It ends with the process that holds it, so the
file that a killed run leaves behind blocks nothing. Where there is no `flock`, filelock lets the
file itself be the lock, and can tell that its holder has died only on the same host.
"""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path

from filelock import FileLock, Timeout

from slice_env._io.stopping import on_exit
from slice_env._io.writing import discard, is_partial
from slice_env.errors import InputError

LOCK_FILE = ".slice-env.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_held = ContextVar[frozenset[Path]]("held", default=frozenset())


class InUseError(InputError):
    """Another run is writing to this output."""


@contextmanager
def claim_folder(folder: Path | None, overwrite: bool) -> Iterator[None]:
    """Refuse a run folder that is in use, holds files or cannot be written. Else lock it.

    A claim may be nested in one of the same folder. With None there is nothing to claim.
    """
    if folder is None:
        yield
        return
    with _locked(folder / LOCK_FILE, folder):
        with _writing_to(folder):
            entries = list(folder.iterdir())
            if not overwrite and not all(map(_is_leftover, entries)):
                raise InputError(
                    f"{folder} is not empty. Choose another --out, or add --overwrite."
                )
        for path in filter(is_partial, entries):  # A run was killed while it wrote this.
            discard(path)
        yield


@contextmanager
def claim_file(path: Path, overwrite: bool) -> Iterator[None]:
    """As `claim_folder`, for an output that is one file."""
    with _locked(path.with_name(f".{path.name:.50}{LOCK_FILE}"), path):
        if path.is_dir():
            raise InputError(f"{path} is a folder, but the output must be a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another --out, or add --overwrite.")
        yield


@contextmanager
def claimed_by_caller(folder: Path) -> Iterator[None]:
    """In a worker: treat `folder` as locked, because the process that sent the job holds it."""
    with _holding((folder / LOCK_FILE).resolve()):
        yield


def _is_leftover(path: Path) -> bool:
    """Whether this is all that a run left which was killed before it had saved anything."""
    if (path / LOCK_FILE).exists():
        return all(map(_is_leftover, path.iterdir()))
    return path.name == LOCK_FILE or is_partial(path)


@contextmanager
def _holding(lock_file: Path) -> Iterator[None]:
    token = _held.set(_held.get() | {lock_file})
    try:
        yield
    finally:
        _held.reset(token)


@contextmanager
def _writing_to(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {output}: {error.strerror}.") from None


@contextmanager
def _locked(lock_file: Path, output: Path) -> Iterator[None]:
    """The folders that this makes are removed again if nothing is written to them."""
    with _writing_to(output):
        if lock_file.parent.exists() and not lock_file.parent.is_dir():
            raise InputError(f"{lock_file.parent} is a file, but the output must be a folder.")
        lock_file = lock_file.resolve()
        new_folders = list(takewhile(lambda folder: not folder.exists(), lock_file.parents))
    if lock_file in _held.get():
        yield
        return
    lock = FileLock(lock_file, timeout=0, thread_local=False)

    def release(_: BaseException | None) -> None:
        # Were the file removed after the release, it might be another run's lock by then. Windows
        # refuses to remove it before, but also while another run has it open.
        try:
            lock_file.unlink(missing_ok=True)
        except OSError:
            lock.release()
            discard(lock_file)
        lock.release()
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()

    with _writing_to(output):
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        _acquire(lock, output)
    with on_exit(release), _holding(lock_file):
        yield


def _acquire(lock: FileLock, output: Path) -> None:
    try:
        lock.acquire()
    except Timeout:
        raise InUseError(
            f"{output} is in use by another run. Wait for it to end, or choose another --out. "
            f"If it was killed, on a file system without flock, remove {lock.lock_file}."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        message = f"The file system of {output} has no locks, so a second run would not be refused."
        warnings.warn(message, stacklevel=1)
