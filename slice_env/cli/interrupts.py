"""Ctrl-C ends a command within two seconds, with no traceback, whatever it is doing.

Usually a `KeyboardInterrupt` does that. It cannot be raised inside a kernel, and must not be raised
inside the compiler or an import, which would swallow it or turn it into another error. So a thread
watches for the signal. If the command has not ended soon after, the thread runs the handlers of
`slice_env._io.stopping` and ends the process.
"""

import _thread
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from slice_env._io import stopping
from slice_env.cli.terminal import print_error

EXIT_CODE = 130
_PATIENCE_S, _RETRY_S = 0.7, 0.05
_FRAGILE = ("numba.", "llvmlite.", "importlib._bootstrap")


class _Watchdog(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="slice-env-watchdog", daemon=True)
        self.reader, self.writer = socket.socketpair()
        self.writer.setblocking(False)
        self.may_raise, self.ended = True, threading.Event()
        self.interrupt = KeyboardInterrupt()  # Both threads' handlers must see the same one.

    def on_signal(self, _: int, frame: FrameType | None) -> None:
        """Raise at most once, so that a second Ctrl-C cannot cut short the saving of results."""
        modules = (
            str(caller.f_globals.get("__name__")) for caller, _ in traceback.walk_stack(frame)
        )
        if self.may_raise and not any(name.startswith(_FRAGILE) for name in modules):
            self.may_raise = False
            raise self.interrupt

    def run(self) -> None:
        while (received := self.reader.recv(1)) != bytes([signal.SIGINT]):
            if not received:
                return
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            if self.ended.wait(_RETRY_S):
                return
            if self.may_raise:
                _thread.interrupt_main()
        self.may_raise = False
        if not stopping.handling.acquire(blocking=False):
            print_error("Stopping. What has finished is being summarised.")
            stopping.handling.acquire()
        try:
            if not self.ended.is_set():
                stopping.unwind(self.interrupt)
                _exit_now()
        finally:
            stopping.handling.release()


def _exit_now() -> None:
    """Without waiting for a solver's thread, or for torch to unload."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(EXIT_CODE)


@contextmanager
def prompt_interrupts(is_program: bool) -> Iterator[None]:
    """It does nothing where a calling program handles or ignores Ctrl-C itself.

    `is_program` says that there is no caller to return to.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    watchdog, old_hook = _Watchdog(), sys.unraisablehook

    def hook(unraisable: Any) -> None:
        """An interrupt that lands in a finaliser is lost, so the watchdog must send another."""
        if unraisable.exc_type is KeyboardInterrupt:
            watchdog.may_raise = True
        else:
            old_hook(unraisable)

    old_fd = signal.set_wakeup_fd(watchdog.writer.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, watchdog.on_signal)
    sys.unraisablehook = hook
    watchdog.start()
    try:
        yield
    finally:
        watchdog.may_raise = False
        if is_program and watchdog.interrupt.__traceback__ is not None:
            _exit_now()
        watchdog.ended.set()
        signal.set_wakeup_fd(old_fd)
        watchdog.writer.shutdown(socket.SHUT_WR)
        watchdog.join()
        watchdog.reader.close()
        watchdog.writer.close()
        sys.unraisablehook = old_hook
        signal.signal(signal.SIGINT, signal.default_int_handler)
