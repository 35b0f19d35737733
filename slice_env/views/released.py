"""The ids `-v0`, which replay the worlds of scenario format 1."""

from typing import Any

from slice_env.scenario.loading import ScenarioLike, as_in_format_1
from slice_env.task import GameLike, Task
from slice_env.views.aec import TurnBasedSlicesEnv
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.single import SingleSliceEnv

_OPPONENTS = {
    "scpa": "best-response",
    "nes": "lac",
    "association": "strongest",
    "congestion": "best-response",
    "market": "two-step",
}
"""The default opponents of these ids."""


def _task(game: GameLike, scenario: ScenarioLike | None) -> Task:
    task = Task(game, scenario)
    return Task(task, as_in_format_1(task.scenario))


def parallel_v0(
    game: GameLike, scenario: ScenarioLike | None = None, **keywords: Any
) -> ParallelSlicesEnv:
    env = parallel_env(_task(game, scenario), **keywords)
    env.metadata["name"] = f"slice_env/{env.core.game}-v0"
    env.reads_format_1 = True
    return env


def aec_v0(
    game: GameLike, scenario: ScenarioLike | None = None, **keywords: Any
) -> TurnBasedSlicesEnv:
    return TurnBasedSlicesEnv(parallel_v0(game, scenario, **keywords))


class SingleSliceEnvV0(SingleSliceEnv):
    def __init__(
        self, game: GameLike, scenario: ScenarioLike | None = None, **keywords: Any
    ) -> None:
        super().__init__(_task(game, scenario), **keywords)
        self.parallel.reads_format_1 = True

    def default_opponents(self) -> str:
        return _OPPONENTS.get(self.task.game.name, super().default_opponents())
