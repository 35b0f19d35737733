"""What a policy is, and what it may read of the environment that it is made for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from slice_env._jit.arrays import Float32Array
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.envs.observation import ObservationLayout
from slice_env.scenario import Scenario

if TYPE_CHECKING:
    from slice_env.task import Task


@runtime_checkable
class Policy(Protocol):
    """Plays for one agent.

    One that reads the environment's state sets `sees_state = True`, and one that always plays the
    same form names it as `form`. One that also has `act_batch(observations)` plays its seat in
    many copies at once: row i is then copy i of `env.core`, throughout an episode.
    """

    def reset(self) -> None:
        """Begin an episode. The environment has just been reset."""

    def act(self, observation: Float32Array) -> Any:
        """An action in the agent's action space."""


class PolicyEnv(Protocol):
    """The part of the parallel view that the built-in policies read."""

    core: Core
    form: Form
    possible_agents: list[str]

    @property
    def task(self) -> "Task": ...

    @property
    def scenario(self) -> Scenario: ...

    @property
    def observation_layout(self) -> ObservationLayout: ...


Factory = Callable[[Any, str], Policy]
"""Makes an agent's policy from the parallel view and the agent's name."""
