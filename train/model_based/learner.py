"""What the learners that use one game's model share."""

from abc import abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from torch import nn

from slice_env.agents.networks import build_network
from slice_env.envs import FULL
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Settings
from slice_env.task import Task
from slice_env.train.learner import Learner
from slice_env.views.vector import VectorSlicesEnv, vector_env

GameCore = TypeVar("GameCore", bound=Core)


class ModelBasedLearner(Learner, Generic[GameCore]):
    """It plays the full form of a `core_class` in self-play, and trains one network."""

    core_class: type[GameCore]
    envs: VectorSlicesEnv
    rewards: ClassVar[tuple[str | None, ...]] = (None,)
    """Those of a task that its model fits."""
    tracks_regret: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def network_of(cls, settings: Any) -> tuple[str, dict[str, Any]]:
        """The name and the settings that `build_network` takes, from a `settings_class`."""

    @classmethod
    def networks(cls, core: Core, settings: Settings) -> dict[str, nn.Module]:
        name, sizes = cls.network_of(settings)
        return {"network.": build_network(name, core, core.observation_layout, sizes)}

    def __init__(self, task: Task, settings: Settings, num_envs: int) -> None:
        super().__init__(task, settings)
        if task.reward not in self.rewards:
            raise InputError(
                "This learner has a model of the game's own reward, and would ignore the task's. "
                "Use ppo."
            )
        if task.form != FULL:
            raise InputError(
                f"This learner plays the full form, but the task's is {task.form!r}. Use ppo."
            )
        self.steps_per_yield = num_envs
        self.envs = vector_env(task, num_envs=num_envs, threads=1, regret=self.tracks_regret)
        if not isinstance(core := self.envs.core, self.core_class):
            raise InputError(f"This learner needs a core that is a {self.core_class.__name__}.")
        self.core: GameCore = core
        self.network = self.networks(core, settings)["network."]
        self.network_name, self.network_settings = self.network_of(settings)
