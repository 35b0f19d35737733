"""Using torch without its process-wide state, which belongs to the caller and its other threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, Self

import torch
from torch.utils._python_dispatch import TorchDispatchMode, _pop_mode, _push_mode

_HOST = "cpu", "meta"
_LOCK = threading.RLock()
_THREAD_COUNTS: dict[int, int] = {}
"""For each thread that is inside `one_thread`, the count that it will put back."""


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more threads, and stall if those wait for a core.

    Each thread has a count, but a new thread inherits the latest that any has set. One that
    inherits our 1 must not put that back, so it takes the count of those that came before.
    """
    if (thread := threading.get_ident()) in _THREAD_COUNTS:
        yield
        return
    with _LOCK:
        _THREAD_COUNTS[thread] = max([torch.get_num_threads(), *_THREAD_COUNTS.values()])
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            torch.set_num_threads(_THREAD_COUNTS.pop(thread))


class Generators:
    """A generator for each kind of device, since one on the CPU cannot draw for a GPU."""

    def __init__(self, seed: int = 0) -> None:
        self.cpu = torch.Generator()
        self.manual_seed(seed)

    def manual_seed(self, seed: int) -> None:
        self._seed, self._others = seed, dict[torch.device, torch.Generator]()
        self.cpu.manual_seed(seed)

    def on(self, device: torch.device) -> torch.Generator:
        if device.type in _HOST:
            return self.cpu
        if device not in self._others:
            self._others[device] = torch.Generator(device).manual_seed(self._seed)
        return self._others[device]


class DrawingFrom(TorchDispatchMode):
    """In this context and thread, what would draw from torch's global generators uses these.

    Layers, distributions and dropout take no generator, and users' actors are made of them. Every
    operation passes through Python meanwhile, so keep the context narrow.
    """

    def __init__(self, generators: Generators) -> None:
        super().__init__()
        self._generators = generators

    # The base class also saves and restores global flags, which two threads would leave set.
    def __enter__(self) -> Self:
        _push_mode(self)
        return self

    def __exit__(self, *error: object) -> None:
        _pop_mode()

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # True would import torch's compiler, which takes seconds.

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if torch.Tag.nondeterministic_seeded not in func.tags or any(
            isinstance(argument, torch.Generator) for argument in (*args, *kwargs.values())
        ):
            return func(*args, **kwargs)
        devices = (argument.device for argument in args if isinstance(argument, torch.Tensor))
        device = kwargs.get("device") or next(devices, torch.device("cpu"))
        generator = self._generators.on(device)
        if overload := _overload_with_generator(func):
            return overload(*args, **kwargs | {"generator": generator})
        get_state, set_state = torch.get_rng_state, torch.set_rng_state
        if device.type not in _HOST:
            module = torch.get_device_module(device)
            get_state = partial(module.get_rng_state, device)
            set_state = partial(module.set_rng_state, device=device)
        with _LOCK:  # This operation cannot be given a generator, so it borrows the global one.
            before = get_state()
            set_state(generator.get_state())
            try:
                return func(*args, **kwargs)
            finally:
                generator.set_state(get_state())
                set_state(before)


@cache
def _overload_with_generator(operation: Any) -> Any:
    def signature(overload: Any) -> dict[str, str]:
        return {argument.name: str(argument.type) for argument in overload._schema.arguments}

    wanted, packet = (
        signature(operation) | {"generator": "Optional[Generator]"},
        operation.overloadpacket,
    )
    overloads = (getattr(packet, name) for name in packet.overloads())
    return next((overload for overload in overloads if signature(overload) == wanted), None)


def keep_off_accelerators(optimizer: torch.optim.Optimizer) -> None:
    """Before a step, torch asks if a CUDA graph is being captured, and that can start CUDA."""
    for kind in ("cuda", "accelerator"):  # as older and newer releases call it
        setattr(optimizer, f"_{kind}_graph_capture_health_check", lambda: None)
