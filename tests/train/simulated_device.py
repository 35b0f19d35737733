"""An accelerator that computes on the CPU, refuses to mix devices, and counts its transfers.

It stays registered for good, so it is for a process of its own.
"""

from collections import Counter

import torch
from torch.utils import _pytree as pytree
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

NAME = "simulated"
transfers = Counter()
"""`up` and `down`. To read one number, or the size of a selection, is a transfer down too."""

aten = torch.ops.aten
_SIZED_BY_DATA = {aten.nonzero, aten._unique2, aten.masked_select, aten._local_scalar_dense}


class Backend:
    is_available = is_initialized = staticmethod(lambda: True)
    device_count = staticmethod(lambda: 1)
    current_device = staticmethod(lambda: 0)
    _is_in_bad_fork = staticmethod(lambda: False)
    get_rng_state = staticmethod(lambda device: torch.get_rng_state())
    set_rng_state = staticmethod(lambda state, device: torch.set_rng_state(state))


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held):
        tensor = cls._make_wrapper_subclass(
            cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype, device=DEVICE
        )
        tensor.held = held
        return tensor

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        kwargs, packet = dict(kwargs or {}), func.overloadpacket
        target = kwargs.pop("device", None) or DEVICE
        tensors = [t for t in pytree.tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor)]
        on_host = [tensor for tensor in tensors if not isinstance(tensor, cls)]
        if packet is aten.copy_:
            if on_host:
                transfers["up" if isinstance(args[0], cls) else "down"] += 1
        elif any(tensor.ndim for tensor in on_host):
            raise RuntimeError(f"{func} got tensors on both the CPU and the device.")
        is_masked = packet is aten.index and any(t.dtype == torch.bool for t in tensors[1:])
        if packet in _SIZED_BY_DATA or is_masked or target.type == "cpu":
            transfers["down"] += 1
        outer = {id(getattr(tensor, "held", tensor)): tensor for tensor in tensors}
        args, kwargs = pytree.tree_map_only(cls, lambda tensor: tensor.held, (args, kwargs))
        result = func(*args, **kwargs)
        if target.type == "cpu":
            return result
        is_in_place = func._schema.is_mutable
        wrap = lambda t: outer[id(t)] if is_in_place and id(t) in outer else cls(t)  # noqa: E731
        return pytree.tree_map_only(torch.Tensor, wrap, result)


def _factory(operation):
    def on_device(*args, device=None, **kwargs):
        return OnDevice(operation(*args, device="cpu", **kwargs))

    return on_device


def _gru_cell(inputs, state, input_weight, state_weight, input_bias, state_bias):
    """For an accelerator, torch would call a fused kernel that the CPU lacks."""
    of_inputs = torch.addmm(input_bias, inputs, input_weight.T).chunk(3, dim=1)
    of_state = torch.addmm(state_bias, state, state_weight.T).chunk(3, dim=1)
    reset, update = ((of_inputs[gate] + of_state[gate]).sigmoid() for gate in (0, 1))
    return torch.lerp((of_inputs[2] + reset * of_state[2]).tanh(), state, update)


_setup_privateuseone_for_python_backend(NAME, Backend())
DEVICE = torch.device(NAME, 0)
_library = torch.library.Library("aten", "IMPL")
for _operation in (
    aten.empty.memory_format,
    aten.empty_strided.default,
    aten.arange.default,
    aten.randperm.generator,
    aten.rand.generator,
):
    _library.impl(_operation, _factory(_operation), "PrivateUse1")
_library.impl("gru_cell", _gru_cell, "AutogradPrivateUse1")
_library.impl("gru_cell", _gru_cell, "PrivateUse1")
