"""Released import paths that the layers no longer allow, forwarded from above.

A module cannot import a name back from the higher layer to which it has moved. So a finder gives it
a `__getattr__` when it is imported, and stands in for the modules that are gone.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED_NAMES = {
    "slice_env.suite": ("slice_env.task", "TASKS"),
    "slice_env.baselines.nes": ("slice_env.eval.guard_tuning", "tune_guard"),
}
"""For a module that still exists: where a name of its `__all__` went, and that name."""

MOVED_MODULES = {
    f"slice_env.envs.{name}": f"slice_env.views.{name}"
    for name in ("aec", "parallel", "released", "single", "single_vector", "vector")
}
"""Environment specs that users have stored name these in their entry points."""


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            return ModuleSpec(name, self)
        if name in MOVED_NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader_state, spec.loader = spec.loader, self
            return spec
        return None

    def exec_module(self, module: Any) -> None:
        spec = module.__spec__
        if spec.name in MOVED_MODULES:
            new_module = importlib.import_module(MOVED_MODULES[spec.name])
            module.__getattr__ = partial(getattr, new_module)
            return
        module.__loader__ = spec.loader = spec.loader_state
        spec.loader.exec_module(module)
        _forward_name(module)


def _forward_name(module: Any) -> None:
    new_module, moved = MOVED_NAMES[module.__name__]

    def __getattr__(name: str) -> Any:
        if name != moved:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(new_module), name)

    module.__getattr__, module.__all__ = __getattr__, [*module.__all__, moved]


def forward_released_paths() -> None:
    sys.meta_path.insert(0, _Forwarder())
    for name in MOVED_NAMES.keys() & sys.modules.keys():
        _forward_name(sys.modules[name])
