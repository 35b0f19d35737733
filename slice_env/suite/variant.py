"""Making a task of the suite from its game."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slice_env.agents import PRETRAINED
from slice_env.game import Benchmark, Defaults, Game

if TYPE_CHECKING:
    from slice_env.scenario import Scenario

ZERO_LOSS = "slice_env.suite.bounds:zero_loss"
"""The bound of a task whose metric is never negative."""


def variant(
    game: Game, benchmark: Benchmark, file: str, learner_settings: Defaults, **parts: Any
) -> Game:
    """`game` with other `parts`, and the `rule.json` and `scenario.toml` that lie beside `file`.

    `learner_settings` has what differs from the game's, by algorithm, as chosen on training seeds.
    Its first algorithm is the task's default.
    """
    defaults: dict[str, Any] = {
        "scenario": Path(file).with_name("scenario.toml"),
        "tuned_rule": Path(file).with_name("rule.json"),
        "summary": benchmark.summary,
        "algorithm": next(iter(learner_settings)),
        "learner_defaults": partial(_learner_defaults, game, learner_settings),
        "pretrained": PRETRAINED / benchmark.id,
    }
    return replace(game, benchmark=benchmark, **defaults | parts)


def regret_benchmark(task_id: str, summary: str, episodes: int, **keywords: Any) -> Benchmark:
    """For a task whose reward is minus the exact regret, which is 0 at best."""
    keywords.setdefault("bound_name", "the equilibrium")
    return Benchmark(task_id, summary, "regret", episodes, ZERO_LOSS, proven=True, **keywords)


def _learner_defaults(game: Game, changes: Defaults, scenario: "Scenario") -> Defaults:
    usual = game.learner_defaults
    usual = usual(scenario) if callable(usual) else usual
    return {**usual, **{name: {**usual.get(name, {}), **changes[name]} for name in changes}}
