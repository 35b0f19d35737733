"""What all views of a core do alike: spaces in a form, masks, options and curricula."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from slice_env._jit.arrays import BoolArray, Float32Array
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.envs.make import make_core
from slice_env.envs.observation import ObservationLayout
from slice_env.errors import InputError
from slice_env.scenario.loading import Scenario, ScenarioLike, as_in_format_1, load_scenario
from slice_env.task import Task
from slice_env.views.rendering import Renderer

ACTION_MASK = "action_mask"
"""The key of `Core.extra_info` that marks the allowed choices of a discrete action."""


class View:
    """A core, seen in one form. Assign `scenario` to play another from the next episode on."""

    def __init__(self, core: Core, renderer: Renderer, form: Form | None = None) -> None:
        self.core, self.form = core, form or core.form
        self.render_mode, self._renderer = renderer.mode, renderer
        self.max_cycles: int | None = None
        """It replaces the `steps` of any scenario that is assigned."""
        self.reads_format_1 = False
        self._next_core: Core | None = None

    @property
    def task(self) -> Task:
        return self.core.task

    @property
    def observation_layout(self) -> ObservationLayout:
        return self.form.layout

    @property
    def scenario(self) -> Scenario:
        return (self._next_core or self.core).scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        scenario = load_scenario(scenario)
        scenario = as_in_format_1(scenario) if self.reads_format_1 else scenario
        task, old = with_steps(Task(self.task, scenario), self.max_cycles), self.core
        core = make_core(task, old.envs, threads=old.threads, regret=old.tracks_regret)
        _require_same_shapes(old, core)
        self._next_core = core

    def handed_out(self, name: str) -> list[Any]:
        """The objects that this view has given out as an `observation_space` or a `state_space`."""
        raise NotImplementedError

    def prepare_episode(self, options: Mapping[str, Any] | None = None) -> bool:
        """Apply the options of `reset`. Returns whether another core has taken over."""
        for key in options or ():
            if key != "scenario":
                message = f"reset() ignores the option {key!r}. Its only option is 'scenario'."
                warnings.warn(message, stacklevel=3)
        if options and "scenario" in options:
            self.scenario = options["scenario"]
        if (core := self._next_core) is None:
            return False
        core.continue_from(self.core)
        self.core, self.form, self._next_core = core, core.form, None
        for box in self.handed_out("observation_space"):
            widen(box, self.form.layout.space())
        for box in self.handed_out("state_space"):
            widen(box, core.state_space())
        self._renderer.close()
        return True

    def encode(self, observation: Float32Array) -> Float32Array:
        """From full observations with any leading axes to those of this form."""
        if self.form.is_full:
            return observation
        encoded = self.form.encode(observation.reshape(-1, observation.shape[-1]))
        return encoded.reshape(*observation.shape[:-1], -1)

    def decode(self, action: np.ndarray) -> np.ndarray:
        """From checked actions of all copies and agents to full ones."""
        if self.form.is_full:
            return action
        observed = self.core.last_observation
        flat = action.reshape(-1, *action.shape[2:]), observed.reshape(-1, observed.shape[-1])
        full = self.form.decode(*flat)
        return full.reshape(*action.shape[:2], *full.shape[1:])

    def extra_info(self) -> dict[str, np.ndarray]:
        """The core's, less a mask that belongs to other actions than this form's."""
        extra = self.core.extra_info()
        if self.form.action_space is not self.form.full_action_space:
            extra.pop(ACTION_MASK, None)
        return extra

    def masks(self) -> BoolArray:
        """(envs, agents, choices), as MaskablePPO wants: each dimension's choices in turn."""
        self.core.require_episode()
        space, shape = self.form.action_space, (self.core.envs, len(self.core.agents), -1)
        if not isinstance(space, Discrete | MultiDiscrete):
            raise InputError(
                f"{self.core.game} has continuous actions in this form, and so no action masks. "
                f"Its forms are: {', '.join(self.task.game.form_names)}."
            )
        if (mask := self.extra_info().get(ACTION_MASK)) is not None:
            return mask.reshape(shape).astype(np.bool_)
        choices = space.n if isinstance(space, Discrete) else space.nvec.sum()
        return np.ones((*shape[:2], int(choices)), np.bool_)


def with_steps(task: Task, steps: int | None) -> Task:
    return task if steps is None else Task(task, task.scenario.replace(steps=steps))


def new_action_space(form: Form) -> Any:
    """A space with a random generator of its own."""
    return copy.deepcopy(form.action_space)


def widen(box: Any, bounds: Box) -> None:
    """It works in place, because wrappers and learners hold `box`."""
    if box.shape[-1:] == bounds.shape:
        box.low, box.high = np.minimum(box.low, bounds.low), np.maximum(box.high, bounds.high)
    else:  # The state holds full observations, whose size a compact form does not fix.
        vars(box).update(vars(bounds))


def _require_same_shapes(old: Core, new: Core) -> None:
    def shapes(core: Core) -> dict[str, Any]:
        layout = core.form.layout
        return {
            "agents": list(core.agents),
            "observation": f"{layout.rows} rows of {', '.join(layout.columns)}",
            "action space": core.form.action_space,
            "infos": list(core.info_keys),
        }

    for (what, before), after in zip(shapes(old).items(), shapes(new).values(), strict=True):
        if before != after:
            raise InputError(
                f"The new scenario would change the {what} from {before} to {after}. Give all "
                "scenarios the same slices and `slots`, or in a compact form the same cells, or "
                "else make a new environment."
            )
