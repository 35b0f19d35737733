"""Scoring policies on the same seeded worlds."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack, overload

from slice_env._io.progress import Progress
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.eval.driver import Experiment, run_experiment
from slice_env.eval.evaluation import Entry, Evaluation
from slice_env.eval.exact import playable_baselines
from slice_env.eval.results import Results
from slice_env.eval.sweep.experiment import SweepExperiment
from slice_env.eval.sweep.grid import axes_of
from slice_env.eval.sweep.results import Sweep
from slice_env.eval.sweep.store import PLAN_FILE
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike, Task
from slice_env.views.parallel import parallel_env
from slice_env.views.sources import PolicyLike

Policies = PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike | Sequence[PolicyLike]]
Vary = Mapping[str, Iterable[Any]]


@overload
def evaluate(
    policies: Policies | None = ...,
    game: GameLike = ...,
    scenario: ScenarioLike | None = ...,
    *,
    vary: None = ...,
    **options: Any,
) -> Results: ...
@overload
def evaluate(
    policies: Policies | None = ...,
    game: GameLike = ...,
    scenario: ScenarioLike | None = ...,
    *,
    vary: Vary,
    **options: Any,
) -> Sweep: ...
def evaluate(  # type: ignore[misc]  # The overloads leave out the options that both share.
    policies: Policies | None = None,
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    vary: Vary | None = None,
    episodes: int = 16,
    seed: int = 0,
    opponents: PolicyLike | None = None,
    exploit_steps: int | None = None,
    exploit_minutes: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> Results | Sweep:
    """Score `policies`, by default the game's baselines, on the episodes `seed`, `seed` + 1, ...

    `game`, `scenario` and `choices` are as for `Task`.

    A policy plays every slice at once. With `opponents` it takes each slice in turn, and only that
    slice is scored. A policy is whatever `load_policy` takes, and a mapping gives the policies
    their names. A folder of runs, or in a mapping a list, is one method, whose intervals allow for
    its runs. `out` is a folder for `results.json`, `episodes.csv`, `table.tex`, the figures and
    `report.html`.

    `vary` maps keys of the scenario, such as `slices.video.users`, to their values. The result is
    then a `Sweep` of the grid. The same call goes on from the points that are finished in `out`.

    Policies that have `act_batch` play their episodes in batches. The batches are spread over
    `workers` processes, by default as many as pay, or over the Ray cluster at `ray_address`. The
    scores are the same either way.

    In a game with an `exact` model, a memoryless policy also gets metrics that involve no sampling.
    Their intervals have no width. Any other policy gets None for those, and the reason in `notes`.

    With `exploit_steps` or `exploit_minutes`, a responder is trained for that long against each
    policy, and what it gains is the metric `exploitability`.

    After Ctrl-C or an error, the exception's `finished` holds the results so far, or None. They
    are also saved to `out` if that is possible.
    """
    seeds, folder = episode_seeds(seed, episodes), None if out is None else Path(out)
    exploit = exploit_steps, exploit_minutes

    def prepare() -> Experiment[Any]:
        task = Task(game, scenario, **choices)
        if vary is not None:
            axes = axes_of(task, vary)
            listed = list(task.game.load_baselines()) if policies is None else policies
            entry = Entry.of(task.game, listed, opponents, seeds, exploit)
            return SweepExperiment(task, entry, axes, folder, overwrite)
        check_recording(task.scenario, len(seeds))
        env = parallel_env(task, regret=True)
        listed = playable_baselines(env) if policies is None else policies
        return Evaluation(env, Entry.of(task.game, listed, opponents, seeds, exploit))

    may_resume = vary is not None and folder is not None and os.path.exists(folder / PLAN_FILE)  # noqa: PTH110
    results: Results | Sweep
    results = run_experiment(prepare, out, overwrite or may_resume, workers, ray_address, progress)
    return results
