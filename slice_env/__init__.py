"""Multi-agent environments for network slicing, with exact best responses and equilibria."""

import pkgutil
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo

from slice_env._io.version import __version__ as __version__
from slice_env._moved import forward_released_paths
from slice_env.errors import InputError
from slice_env.game import Game, Metric
from slice_env.registry import GAMES
from slice_env.suite import SUITE

if TYPE_CHECKING:
    from slice_env.envs.core import Core
    from slice_env.envs.forms import Form
    from slice_env.envs.observation import ObservationLayout
    from slice_env.envs.policy import Policy
    from slice_env.envs.step import Step
    from slice_env.eval.results import Results
    from slice_env.eval.scoring import evaluate
    from slice_env.scenario import Scenario, load_scenario
    from slice_env.settings import Settings
    from slice_env.task import TASKS, Task
    from slice_env.views.aec import aec_env
    from slice_env.views.load_policy import load_policy
    from slice_env.views.parallel import parallel_env
    from slice_env.views.single import gymnasium_env
    from slice_env.views.single_vector import gymnasium_vector_env
    from slice_env.views.vector import vector_env
    from slice_env.world.plugins import Links

__all__ = [
    "TASKS",
    "Core",
    "Form",
    "Game",
    "InputError",
    "Links",
    "Metric",
    "ObservationLayout",
    "Policy",
    "Results",
    "Scenario",
    "Settings",
    "Step",
    "Task",
    "aec_env",
    "evaluate",
    "gymnasium_env",
    "gymnasium_vector_env",
    "load_policy",
    "load_scenario",
    "parallel_env",
    "vector_env",
]

# These load on first use, since Numba and pydantic take longer to import than all the rest.
_LAZY = {
    "Core": "envs.core",
    "Form": "envs.forms",
    "Links": "world.plugins",
    "ObservationLayout": "envs.observation",
    "Policy": "envs.policy",
    "Results": "eval.results",
    "Scenario": "scenario",
    "Settings": "settings",
    "Step": "envs.step",
    "TASKS": "task",
    "Task": "task",
    "aec_env": "views.aec",
    "evaluate": "eval.scoring",
    "gymnasium_env": "views.single",
    "gymnasium_vector_env": "views.single_vector",
    "load_policy": "views.load_policy",
    "load_scenario": "scenario",
    "parallel_env": "views.parallel",
    "vector_env": "views.vector",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.{_LAZY[name]}:{name}")


def __dir__() -> list[str]:
    return [*globals(), *_LAZY]


_FORMAT_1_IDS = ("scpa", "nes", "association", "congestion", "market", "packets")
"""The games that were released with an id `-v0`. A newer game has `-v1` alone."""
_ENTRY_POINTS = {
    "v0": ("released:SingleSliceEnvV0", "released:parallel_v0", "released:aec_v0"),
    "v1": ("single:SingleSliceEnv", "parallel:parallel_env", "aec:aec_env"),
}
# With a vector entry point, `make_vec` refuses the `wrappers` and `vector_kwargs` that programs may
# pass for `-v0`. The ids `-v1` need no wrapper, so that assigning `env.scenario` reaches them.
_GYMNASIUM: dict[str, dict[str, Any]] = {
    "v0": {},
    "v1": {
        "vector_entry_point": "slice_env.views.single_vector:gymnasium_vector_env",
        "order_enforce": False,
        "disable_env_checker": True,
    },
}


def _register(name: str, game: str, version: str) -> None:
    name, arguments = f"slice_env/{name}", {"game": game}
    single, parallel, aec = (f"slice_env.views.{entry}" for entry in _ENTRY_POINTS[version])
    gymnasium.register(name, single, kwargs=arguments, **_GYMNASIUM[version])
    if hasattr(pettingzoo, "register"):  # PettingZoo 1.26 has no registry.
        pettingzoo.register("parallel", name, parallel, kwargs=arguments)
        pettingzoo.register("aec", name, aec, kwargs=arguments)


forward_released_paths()
for _game in _FORMAT_1_IDS:
    _register(f"{_game}-v0", _game, "v0")
for _game in GAMES:
    _register(f"{_game}-v1", _game, "v1")
for _task in SUITE:  # A task's id carries a version of its own. All play today's worlds.
    _register(_task, _task, "v1")
