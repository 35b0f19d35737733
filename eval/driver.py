"""The one driver of `evaluate`, `compare` and `suite`.

It claims a folder, plays episodes on the workers, keeps what has finished if the work is stopped,
and saves the results and their report. What to play and what that means is an `Experiment`.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from slice_env._io.locking import claim_folder
from slice_env._io.progress import Progress, silent
from slice_env._io.stopping import keeping
from slice_env._io.writing import discard
from slice_env.eval.episodes_csv import EPISODES_FILE
from slice_env.eval.latex import TABLE_FILE
from slice_env.eval.match import batches
from slice_env.workers import Workers

Score = TypeVar("Score")
Results = TypeVar("Results")

REPORT_FILE = "report.html"
FIGURES_FOLDER, PDF_CREATOR = "figures", "slice-env"


class Player(NamedTuple):
    """`play` maps at most `batch_size` seeds to a score for each. It is sent to the workers."""

    play: Callable[[range], Any]
    batch_size: int


class Trial(Generic[Score]):
    """Players who advance through the same seeds together, so that partial scores are paired."""

    def __init__(self, seeds: range, players: Sequence[Player]) -> None:
        self.seeds, self.players = seeds, players
        self.scores = [list[Score]() for _ in players]

    @property
    def is_complete(self) -> bool:
        return all(len(scores) == len(self.seeds) for scores in self.scores)

    def finished(self) -> dict[int, list[Score]]:
        """For each player that has any, its scores on the seeds that all of those have finished."""
        begun = {player: scores for player, scores in enumerate(self.scores) if scores}
        count = min(map(len, begun.values()), default=0)
        return {player: scores[:count] for player, scores in begun.items()}


class Experiment(ABC, Generic[Results]):
    """One call of a command, which can say at any moment what it has found."""

    activity: ClassVar[str] = "Scoring"
    report_file: ClassVar[str] = REPORT_FILE
    warms_cache: ClassVar[bool] = False
    """Whether to play each player's first batch here, so that local workers find its kernels."""
    max_queued: ClassVar[int] = 4096
    """Jobs. A longer queue would be slow to fill, and to cancel after Ctrl-C."""
    trials: Sequence[Trial[Any]]
    """They are played one after another, though workers begin the next while one ends."""

    def after_trial(self, index: int, progress: Progress) -> None:
        """Further work, once this trial is complete."""

    @abstractmethod
    def results(self) -> Results | None:
        """None until something has finished."""

    @abstractmethod
    def save(self, results: Results, folder: Path) -> None: ...

    @abstractmethod
    def write_report(self, results: Results, path: Path) -> None:
        """Of complete results: `path`, and beside it the episodes, the table and the figures."""


def run_experiment(
    prepare: Callable[[], Experiment[Results]],
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    workers: int | None,
    ray_address: str | None,
    progress: Progress | None,
) -> Results:
    """If an exception stops it, the partial results are saved, and are its attribute `finished`."""
    folder, progress = None if out is None else Path(out), progress or silent
    with claim_folder(folder, overwrite):
        experiment = prepare()
        with keeping(experiment.results, partial(_save, experiment, folder) if folder else None):
            warm_up = experiment.warms_cache and ray_address is None and workers is not None
            with Workers(workers, ray_address) as pool:
                _play(experiment, pool, warm_up, progress)
            results = experiment.results()
        assert results is not None
        if folder is not None:
            with keeping(lambda: results):
                _save(experiment, folder, results)
                experiment.write_report(results, folder / experiment.report_file)
    return results


def _save(experiment: Experiment[Results], folder: Path, results: Results) -> None:
    experiment.save(results, folder)
    # Those of an earlier run would contradict them. A user's own figures stay.
    for name in (experiment.report_file, EPISODES_FILE, TABLE_FILE):
        discard(folder / name)
    for figure in (folder / FIGURES_FOLDER).glob("*.pdf"):
        with suppress(OSError):
            if f"/Creator ({PDF_CREATOR})".encode() in figure.read_bytes():
                discard(figure)


class _Job(NamedTuple):
    trial: int
    player: int
    seeds: range


def _play(experiment: Experiment[Any], pool: Workers, warm_up: bool, progress: Progress) -> None:
    """Fill the trials' scores."""
    trials = experiment.trials
    play_job = partial(_play_job, [trial.players for trial in trials])
    jobs = chain.from_iterable(_jobs_of(at, trial) for at, trial in enumerate(trials))
    done, total = 0, sum(len(trial.seeds) * len(trial.players) for trial in trials)
    progress(experiment.activity, float(not total))  # A sweep may have nothing left to play.
    here = list(islice(jobs, len(trials[0].players) if trials and warm_up else 0))
    while queue := here or list(islice(jobs, experiment.max_queued)):
        played, here = (map if here else pool.map)(play_job, queue), []
        for job, scores in zip(queue, played, strict=True):
            trials[job.trial].scores[job.player].extend(scores)
            done += len(job.seeds)
            if trials[job.trial].is_complete:
                experiment.after_trial(job.trial, progress)
            progress(experiment.activity, done / total)


def _jobs_of(at: int, trial: Trial[Any]) -> list[_Job]:
    jobs = [
        _Job(at, index, seeds)
        for index, player in enumerate(trial.players)
        for seeds in batches(trial.seeds, player.batch_size)
    ]
    return sorted(jobs, key=lambda job: job.seeds.start)


def _play_job(players: list[Sequence[Player]], job: _Job) -> Any:
    return players[job.trial][job.player].play(job.seeds)
