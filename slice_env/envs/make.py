"""From a task to its core."""

from typing import TYPE_CHECKING, Any

from slice_env.checks import integer
from slice_env.envs.actions import is_supported
from slice_env.envs.core import Core
from slice_env.envs.idle_keys import warn_of_idle_keys
from slice_env.envs.limits import check_limits
from slice_env.envs.metrics import SHARED_METRICS
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.step_plugins import FeaturesPlugin, RewardPlugin
from slice_env.envs.threads import default_threads
from slice_env.errors import InputError
from slice_env.plugins.plugin import Plugin
from slice_env.plugins.references import loaded, loaded_subclass
from slice_env.settings import Settings
from slice_env.world.plugins import WorldPlugins

if TYPE_CHECKING:
    from slice_env.task import Task


def make_core(
    task: "Task", envs: int = 1, *, threads: int | None = 1, regret: bool = False
) -> Core:
    """`envs` copies of `task`. With `threads=None`, there are as many threads as pay."""
    game, keywords = task.game, _keywords(task)
    core_class = game.load_core()
    check_limits(task.scenario, draws_arrivals=core_class.has_world)
    core = core_class(task.scenario, integer("num_envs", envs, low=1), **keywords)
    if not hasattr(core, "envs"):
        raise InputError(f"The core of {game.name} must call super().__init__(scenario, envs).")
    core.task, core.game, core.tracks_regret = task, game.name, bool(regret)
    _check_declarations(core)
    if threads is None:  # A world's plug-ins run copy by copy, and would contend for the GIL.
        work = core.envs * len(core.agents) * core.layout.size
        threads = 1 if "plugins" in keywords else default_threads(work)
    core.threads = integer("threads", threads, low=1)
    if task.features is not None:
        core.features_plugin = FeaturesPlugin(Plugin("features", task.features), core)
    if task.reward is not None:
        core.reward_is_log_rate = False
        function = game.rewards.get(task.reward) if isinstance(task.reward, str) else task.reward
        if function is None:
            core.reward_is_regret = True
        else:
            if not callable(function := loaded(function, "reward")):
                raise InputError(f"The reward is {function!r:.60}, but must be a function.")
            core.reward_plugin, core.has_regret = RewardPlugin(Plugin("reward", function)), False
    core.form = game.load_form(task.form)(core)
    warn_of_idle_keys(core)
    return core


def _keywords(task: "Task") -> dict[str, Any]:
    """What the core is given besides the scenario: its settings, and plug-ins for its world."""
    game, keywords = task.game, dict[str, Any]()
    table = (task.scenario.games or {}).get(game.name)
    if game.settings is not None:
        model = loaded_subclass(game.settings, "settings class", Settings)
        keywords["settings"] = model.parse(table or {}, f"games.{game.name}")
    elif table:
        raise InputError(f"games.{game.name} would have no effect: the game reads no such table.")
    mobility = {index: Plugin("mobility", move) for index, move in task.mobility_by_slice().items()}
    if mobility or task.path_loss is not None:
        path_loss = None if task.path_loss is None else Plugin("path_loss", task.path_loss)
        keywords["plugins"] = WorldPlugins(path_loss, mobility)
    return keywords


def _check_declarations(core: Core) -> None:
    layout, space = getattr(core, "layout", None), getattr(core, "action_space", None)
    if not (isinstance(layout, ObservationLayout) and layout.size):
        raise InputError(
            f"The layout of {core.game} is {layout!r:.60}, but its core must set `layout` to an "
            "ObservationLayout with at least one entry."
        )
    keys = core.info_keys
    if isinstance(keys, str) or set(keys) & set(SHARED_METRICS):
        raise InputError(
            f"The info_keys of {core.game} are {keys!r:.60}, but must be a tuple of names, none of "
            f"which is one of: {', '.join(SHARED_METRICS)}."
        )
    if not is_supported(space):
        raise InputError(
            f"The action space of {core.game} is {space!r:.60}, but its core must set "
            "`action_space` to a bounded, one-dimensional Box of float32, or to a Discrete or "
            "one-dimensional MultiDiscrete that starts at 0."
        )
