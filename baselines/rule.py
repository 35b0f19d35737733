"""What all rules share: named constants, and the files that hold their tuned values."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from slice_env._io.storage import read_stored, write_stored
from slice_env.envs.baseline import Baseline
from slice_env.envs.policy import PolicyEnv
from slice_env.errors import InputError
from slice_env.settings import Count, Number, Settings, suggest

FORMAT_VERSION = 1


class Constant(NamedTuple):
    """Tuning starts at `start`, with steps of about `step`, and stays within `low` and `high`."""

    start: float
    step: float
    low: float
    high: float
    is_scale: bool = False
    """Whether it is tuned as a logarithm, to which `step` then applies."""


def scale(start: float, step: float = 1.0) -> Constant:
    """A positive constant, of which not even the order of magnitude is known."""
    return Constant(start, step, 1e-5, 1e3, is_scale=True)


class TunedRule(Settings):
    """The file that `slice-env tune` writes. It is also the factory of that rule."""

    version: int = FORMAT_VERSION
    game: str
    baseline: str = "rule"
    """The game's baseline that has these constants. A file leaves out `rule`."""
    constants: Annotated[dict[str, Number], Field(min_length=1)]
    episodes: Count = 0
    """How many episodes tuning played."""
    command: str = ""
    versions: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.parse(read_stored(path, FORMAT_VERSION), str(path))

    def save(self, path: Path) -> None:
        write_stored(
            path,
            self.model_dump(mode="json", exclude=None if self.baseline != "rule" else {"baseline"}),
        )

    def __call__(self, env: PolicyEnv, agent: str) -> "Rule":
        if self.game != env.core.game:
            raise InputError(f"The rule was tuned on {self.game}, but the game is {env.core.game}.")
        return make_rule(env, agent, self.constants, self.baseline)


class Rule(Baseline):
    """It sees its own observations alone, and may remember those of the episode."""

    CONSTANTS: Mapping[str, Constant]
    GAME: str | None = None
    """The built-in game whose tuned constants it takes, under whatever name that is played."""

    def __init__(
        self, env: PolicyEnv, agent: str, constants: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(env, agent)
        self.tunable = self.declare()
        self.untuned = False
        """Whether it borrows constants that were tuned on another scenario, or has none."""
        if constants is None:
            path, is_tuned = env.task.shipped_rule(self.GAME) if self.GAME else (None, True)
            constants, self.untuned = _shipped_constants(path), not is_tuned
            constants = {name: constants[name] for name in self.tunable if name in constants}
        for name, value in constants.items():
            _check(name, value, self.tunable)
        starts = {name: constant.start for name, constant in self.tunable.items()}
        self.constants = starts | dict(constants)
        self.reset()

    def declare(self) -> Mapping[str, Constant]:
        return self.CONSTANTS

    @property
    def steps_left(self) -> int:
        """Those after the coming one, which any agent could count."""
        return int(self.core.scenario.steps - 1 - self.core.clock)


def make_rule(
    env: PolicyEnv, agent: str, constants: Mapping[str, float] | None = None, baseline: str = "rule"
) -> Rule:
    """The game's `rule` or another such baseline, by default with the constants that it has."""
    factory = env.task.game.load_baselines().get(baseline)
    if factory is None or not isinstance(rule := factory(env, agent), Rule):
        raise InputError(
            f"{env.core.game} has no baseline {baseline!r:.60} with constants to tune."
        )
    return rule if constants is None else type(rule)(env, agent, constants)


def _check(name: str, value: float, known: Mapping[str, Constant]) -> None:
    if name not in known:
        raise InputError(f"This rule has no constant {name!r:.60}. {suggest(name, known)}")
    if not (math.isfinite(value) and known[name].low <= value <= known[name].high):
        raise InputError(
            f"The rule's constant {name} is {value:g}, but must be from {known[name].low:g} to "
            f"{known[name].high:g}."
        )


@cache
def _shipped_constants(path: Path | None) -> dict[str, float]:
    return {} if path is None else TunedRule.load(path).constants
