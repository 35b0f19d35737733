"""The work that is still to be done. Each job stores its result at once, so any may be the last."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from leaderboard import scoring
from leaderboard.board import TUNING_FRACTION, Board
from leaderboard.learning import finished_run, trained
from leaderboard.methods import TUNING_SEED, Method, Recipe
from leaderboard.records import Record, References, Trial, Tuning, rounded
from slice_env._io.locking import InUseError, claim_file, claim_folder
from slice_env._io.storage import provenance
from slice_env.errors import InputError
from slice_env.workers import Workers

Cells = Sequence[tuple[Method, str]]


class Job(NamedTuple):
    name: str
    work: Callable[[], str]
    """It returns a few words on how it went."""


def run_all(jobs: Sequence[Job], workers: int) -> int:
    """Return how many failed. One that fails does not stop the others."""
    with Workers(min(workers, len(jobs) or 1)) as pool:
        return sum(not succeeded for succeeded in pool.map(_attempt, jobs))


def tuning_jobs(board: Board, cells: Cells) -> Iterator[Job]:
    for method, task in cells:
        if len(method.candidates[task]) > 1 and _is_installed(method, task):
            tried = board.trials(method, task)
            for name in method.candidates[task]:
                if name not in tried:
                    yield Job(
                        f"{method.name} {task} {name}", partial(_try, board, method, task, name)
                    )


def run_jobs(
    board: Board, cells: Cells, *, train: bool, score: bool, replace: bool
) -> Iterator[Job]:
    """The references and the runs that have no record, or with `replace` no record that matches."""
    referenced = set[str]()
    for method, task in cells:
        if score and task not in referenced and board.references(task) is None:
            yield Job(f"references {task}", partial(_references, board, task))
        referenced.add(task)
        cell = board.cell(method, task)
        if cell.recipe is None:
            _say(f"{method.name} {task}: left out until `tune` has tried all its candidates")
            continue
        if method.is_rule or not _is_installed(method, task):
            continue
        for seed in range(method.runs):
            name = f"{method.name} {task} seed {seed}"
            if seed in cell.stale and not replace:
                _say(f"{name}: its record is stale ({cell.stale[seed]}). Add --replace.")
            elif seed not in cell.records:
                work = partial(_run, board, method, task, cell.recipe, seed, train, score, replace)
                yield Job(name, work)


def _try(board: Board, method: Method, task: str, name: str) -> str:
    folder = board.runs_folder / method.name / task / f"candidate-{name}"
    recipe, episodes = board.recipe(method, task, name, TUNING_FRACTION), board.episodes_of(task)
    if recipe.policy is not None:
        raise InputError("Only an algorithm can be tuned here. Give a policy without candidates.")
    with claim_folder(folder, overwrite=True):
        if name in board.trials(method, task):
            return "done by another command"
        try:
            seconds = round(trained(folder, task, recipe, TUNING_SEED, replacing=True).seconds, 1)
            (metric,) = rounded(scoring.validation_metric(task, folder, episodes))
            trial = Trial(metric=metric, seconds=seconds, episodes=episodes, recipe=recipe)
        except InputError as error:
            if " diverged " not in str(error):
                raise
            trial = Trial(metric=None, seconds=None, episodes=episodes, recipe=recipe)
        with FileLock(folder.with_name("tuning.lock")):
            trials, path = board.trials(method, task), board.tuning_file(method, task)
            stored = Tuning.load(path) if trials else None
            rule = stored.rule if stored else scoring.validation_metric(task, "rule", episodes)
            trials[name] = trial
            in_order = {key: trials[key] for key in method.candidates[task] if key in trials}
            Tuning(rule=rounded(rule)[0], candidates=in_order).save(path)
    if trial.metric is None:
        return "diverged"
    return f"{trial.metric:.4g} after {trial.seconds:.0f} s, where the rule has {rule:.4g}"


def _references(board: Board, task: str) -> str:
    with claim_file(path := board.references_file(task), overwrite=True):
        if not path.exists():
            played = scoring.references(task, board.first_seed, board.episodes_of(task))
            References(
                first_seed=board.first_seed,
                versions=provenance()["versions"],
                idle=rounded(played["idle"]),
                rule=rounded(played["rule"]),
                bound=rounded(played["bound"]),
            ).save(path)
    return "stored"


def _run(
    board: Board,
    method: Method,
    task: str,
    recipe: Recipe,
    seed: int,
    train: bool,
    score: bool,
    replace: bool,
) -> str:
    folder = board.runs_folder / method.name / task / f"seed-{seed}"
    with claim_folder(folder, overwrite=True):
        if seed in board.cell(method, task).records:
            return "done by another command"
        policy: str | Path = folder
        if recipe.policy is not None:
            policy = recipe.policy.replace("{task}", task).replace("{seed}", str(seed))
            steps, seconds, versions = recipe.steps, None, provenance()["versions"]
        elif run := (partial(trained, replacing=replace) if train else finished_run)(
            folder, task, recipe, seed
        ):
            steps, seconds, versions = run.steps, round(run.seconds, 1), run.versions
        else:
            return "not trained yet"
        if not score:
            return "ready to be scored"
        episodes = board.episodes_of(task)
        metric = scoring.scored(task, policy, recipe, method.track, board.first_seed, episodes)
        with suppress(metadata.PackageNotFoundError):
            versions = {method.library: metadata.version(method.library)} | versions
        Record(
            recipe=recipe,
            seed=seed,
            steps=steps,
            seconds=seconds,
            versions=versions,
            first_seed=board.first_seed,
            by_episode=rounded(metric),
        ).save(board.record_file(method, task, seed))
    return f"{metric.mean():.4g} after {steps:,} steps" + (
        f" in {seconds:.0f} s" if seconds else ""
    )


def _attempt(job: Job) -> bool:
    try:
        _say(f"{job.name}: {job.work()}")
    except InUseError:
        _say(f"{job.name}: left to the command that is working on it")
    except InputError as error:
        _say(f"{job.name} failed: {error}")
        return False
    return True


def _is_installed(method: Method, task: str) -> bool:
    """A policy that is only scored may need no library."""
    try:
        if any(recipe.algorithm for recipe in method.candidates[task].values()):
            metadata.version(method.library)
    except metadata.PackageNotFoundError:
        _say(f"{method.name} {task}: left out, because this Python has no {method.library}")
        return False
    return True


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
