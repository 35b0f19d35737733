"""`Game`: all that the views, learners, scoring and commands need to know about a game."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from slice_env.envs import FULL
from slice_env.envs.metrics import SHARED_METRICS, Metric
from slice_env.errors import InputError
from slice_env.plugins.references import loaded

if TYPE_CHECKING:
    from slice_env.envs.core import Core
    from slice_env.envs.exact import ExactModel
    from slice_env.envs.forms import Form
    from slice_env.envs.policy import Factory
    from slice_env.scenario.loading import Scenario, ScenarioLike
    from slice_env.settings import Settings

__all__ = ["Game", "Metric", "Objective"]

Defaults = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Objective:
    """What PPO can maximise in place of a game's reward: a weighted sum of its infos.

    With a `cost`, each unit of that info is also charged a Lagrange multiplier, which is adjusted
    until the episode metric `constraint` is at the learner's `cost_limit`.
    """

    weights: Mapping[str, float]
    cost: str | None = None
    constraint: str | None = None


@dataclass(frozen=True)
class Benchmark:
    """What makes a variant of a game a task of the suite.

    Its `metric` is an agent's return, averaged over the agents, and divided by the steps or by the
    arrivals that a slice expects in an episode. Unless higher is better, its sign is changed.
    In a game with an `ExactModel` it is that model's metric of this name, and no seed enters it.
    """

    id: str
    summary: str
    metric: str
    episodes: int
    """How many test seeds it has."""
    bound: str
    """`module:name` of a function from a task and seeds to a bound on each episode's return."""
    _: KW_ONLY
    bound_name: str
    proven: bool = False
    per: Literal["step", "arrival"] = "step"
    higher_is_better: bool = False
    test_settings: Mapping[str, Any] | None = None
    """The table `[games.<name>]` of the test, where that draws from other ranges than training."""
    lends_rule: "Callable[[Scenario], bool] | None" = None
    """Which other scenarios take its rule's constants, if the game has none of its own."""
    reachable: bool = False
    """Whether some policy that sees only its observations attains the bound."""
    budget: int | None = None
    """The steps that the model-free track may train for, counted as `train --steps` counts them."""


@dataclass(frozen=True)
class Game:
    """A game: its name, its core, its default scenario, and whatever else it offers.

    `core`, `settings`, `baselines`, `actor`, `exact` and the values of `rewards`, `forms`,
    `learners` and `solvers` may each be given as `"module:name"`, and are then imported on first
    use.
    """

    name: str
    core: "type[Core] | str"
    scenario: "ScenarioLike"
    _: KW_ONLY
    summary: str = ""
    settings: "type[Settings] | str | None" = None
    """The keys of the scenario's table `[games.<name>]`. The core is given them as `settings`."""
    baselines: "Mapping[str, Factory] | str" = field(default_factory=dict)
    """Policy factories by name, in the order of the report. `random` is always added."""
    opponents: str = "random"
    """The baseline that a lone learner meets by default."""
    rewards: Mapping[str, Callable[..., Any] | str] = field(default_factory=dict)
    """Reward plug-ins that a `Task` can ask for by name."""
    reward: str | None = None
    """The name of the reward that a `Task` has by default, in place of the core's own."""
    forms: Mapping[str, "type[Form] | str"] = field(default_factory=dict)
    """The ways in which a seat can see and act, besides the full form."""
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    """Each is one of the core's `episode_metrics`, or else an info, averaged over the steps."""
    solvers: Mapping[str, Any] = field(default_factory=dict)
    """For `slice-env solve`, by a file's key `game`: a module with `Case` and `METHODS`."""
    actor: type | str = "mlp"
    """PPO's network in the full form. It may also be a key of `agents.networks.ACTORS`."""
    algorithm: str = "ppo"
    """The default learner, for the default reward and the full form."""
    learners: Mapping[str, type | str] = field(default_factory=dict)
    """Its own learners by `--algorithm`. Each may be a key of `train.model_based.LEARNERS`."""
    learner_defaults: "Defaults | Callable[[Scenario], Defaults]" = field(default_factory=dict)
    """Settings by algorithm, or a function from the scenario to them. `mappo` takes `ppo`'s."""
    objectives: Mapping[str, Objective] = field(default_factory=dict)
    """The values that PPO's setting `objective` can take, besides `"reward"`."""
    exact: "type[ExactModel] | str | None" = None
    """For a game with finitely many states: what scores a memoryless policy without sampling."""
    pretrained: str | os.PathLike[str] | None = None
    """The run folder of the policy `pretrained`."""
    tuned_rule: Path | None = None
    """The file with the constants of a built-in `rule`, as `slice-env tune` writes it."""
    benchmark: Benchmark | None = None
    """Set in the tasks of the suite."""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and ":" not in self.name):
            raise InputError(f"A game's name is {self.name!r:.60}, but must be text with no colon.")
        for name, metric in self.metrics.items():
            if not isinstance(metric, Metric):
                raise InputError(f"metrics[{name!r}] is {metric!r:.60}, but must be a Metric.")
        defaults = {} if callable(self.learner_defaults) else self.learner_defaults
        _check_defaults(defaults)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def form_names(self) -> tuple[str, ...]:
        """The values that a task's `form` can take."""
        return (FULL, *self.forms)

    def load_form(self, name: str) -> "type[Form]":
        from slice_env.envs.forms import Form
        from slice_env.settings import suggest

        if name not in self.form_names:
            raise InputError(
                f"{self.name} has no form {name!r}. {suggest(str(name), self.form_names)}"
            )
        form = loaded(self.forms.get(name, Form), "form")
        if not (isinstance(form, type) and issubclass(form, Form)):
            raise InputError(f"forms[{name!r}] is {form!r:.60}, but must be a subclass of Form.")
        return form

    def load_core(self) -> "type[Core]":
        from slice_env.envs.core import Core

        core = loaded(self.core, "core")
        if not (isinstance(core, type) and issubclass(core, Core)):
            raise InputError(
                f"The core of {self.name} is {core!r:.60}, but must be a subclass of "
                "slice_env.Core."
            )
        if missing := sorted(core.__abstractmethods__):
            raise InputError(f"The core of {self.name} must define {', '.join(missing)}.")
        return core

    def load_baselines(self) -> "dict[str, Factory]":
        from slice_env.envs.baseline import Random

        table = loaded(self.baselines, "baselines")
        if not isinstance(table, Mapping):
            raise InputError(f"baselines is {table!r:.60}, but must be a dict of policy factories.")
        baselines = {name: loaded(factory, "baseline") for name, factory in table.items()}
        for name, factory in baselines.items():
            if not callable(factory):
                raise InputError(
                    f"baselines[{name!r}] is {factory!r:.60}, but must be a policy factory."
                )
        baselines.setdefault("random", Random)
        return baselines

    def defaults_for(self, algorithm: str, scenario: "Scenario") -> dict[str, Any]:
        defaults = self.learner_defaults
        defaults = defaults(scenario) if callable(defaults) else defaults
        _check_defaults(defaults)
        return dict(defaults.get(algorithm, {}))


def _check_defaults(defaults: Defaults) -> None:
    if not all(isinstance(settings, Mapping) for settings in defaults.values()):
        raise InputError(
            f"learner_defaults is {defaults!r:.60}, but must hold the settings of each algorithm, "
            'as in {"ppo": {"gamma": 0.9}}.'
        )


def metric_of(name: str, game: Game | None = None) -> Metric:
    """How to show a metric. A game may describe a shared one in its own words."""
    return {**SHARED_METRICS, **(game.metrics if game else {})}.get(name, Metric())
