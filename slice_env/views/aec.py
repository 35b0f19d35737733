"""The PettingZoo turn-based (AEC) view. Slices commit in turn, and then the step is played."""

from typing import Any, Unpack

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from slice_env.envs.forms import FullAction
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import Scenario, ScenarioLike
from slice_env.task import Choices, GameLike
from slice_env.views.parallel import parallel_env

_OF_THE_VIEW = ("core", "task", "observation_layout", "action_masks")
_OF_AN_EPISODE = (
    *("agents", "agent_selection", "rewards", "terminations", "truncations", "infos"),
    *("_observations", "_cumulative_rewards"),
)


class _NoEpisodeError(InputError, AttributeError):
    """It is an `AttributeError` too, because wrappers probe these attributes with `hasattr`."""


def aec_env(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    regret: bool | None = None,
    render_mode: str | None = None,
    max_cycles: int | None = None,
    **choices: Unpack[Choices],
) -> "TurnBasedSlicesEnv":
    """`parallel_env` as a PettingZoo AEC environment. No slice sees another's turn."""
    return TurnBasedSlicesEnv(
        parallel_env(
            game, scenario, regret=regret, render_mode=render_mode, max_cycles=max_cycles, **choices
        )
    )


class TurnBasedSlicesEnv(parallel_to_aec_wrapper):
    def __getattr__(self, name: str) -> Any:
        if name in _OF_AN_EPISODE:
            raise _NoEpisodeError("There is no episode yet. Call reset() first.")
        if name in _OF_THE_VIEW:
            return getattr(self.env, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def scenario(self) -> Scenario:
        """Assign another to play it from the next episode on."""
        return self.env.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.env.scenario = scenario

    def agent_iter(self, max_iter: int = 2**63) -> Any:
        self.core.require_episode()
        return super().agent_iter(max_iter)

    def step(self, action: Any) -> None:
        if not self.env.agents and not getattr(self, "agents", None):
            self.core.require_running()
        # It is checked now, so that the slice at fault can try again.
        if self.env.agents and not isinstance(action, FullAction):
            action = self.env.action_check.of_agent(self.agent_selection, action)
        super().step(action)
