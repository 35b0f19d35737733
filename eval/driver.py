"""The one driver of `evaluate`, `compare` and `suite`.

It claims a folder, plays episodes on the workers, keeps what has finished if the work is stopped,
and saves the results and their report. What to play and what that means is an `Experiment`.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from slice_env._io.locking import claim_folder
from slice_env._io.progress import Progress, silent
from slice_env._io.stopping import keeping
from slice_env._io.writing import discard
from slice_env.eval.match import batches
from slice_env.workers import Workers

Score = TypeVar("Score")
Results = TypeVar("Results")

REPORT_FILE = "report.html"
_MAX_QUEUED = 4096  # jobs; a longer queue would be slow to fill, and to cancel after Ctrl-C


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
    trials: Sequence[Trial[Any]]
    """They are played one after another."""

    def after_playing(self, progress: Progress) -> None:
        """Further work, once all trials are complete."""

    @abstractmethod
    def results(self) -> Results | None:
        """None until something has finished."""

    @abstractmethod
    def save(self, results: Results, folder: Path) -> None: ...

    @abstractmethod
    def write_report(self, results: Results, path: Path) -> None: ...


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
                for done in _play(experiment.trials, pool, warm_up):
                    progress(experiment.activity, done)
            experiment.after_playing(progress)
            results = experiment.results()
        assert results is not None
        if folder is not None:
            with keeping(lambda: results):
                _save(experiment, folder, results)
                experiment.write_report(results, folder / experiment.report_file)
    return results


def _save(experiment: Experiment[Results], folder: Path, results: Results) -> None:
    experiment.save(results, folder)
    discard(folder / experiment.report_file)  # That of an earlier run would contradict them.


class _Job(NamedTuple):
    trial: int
    player: int
    seeds: range


def _play(trials: Sequence[Trial[Any]], pool: Workers, warm_up: bool) -> Iterator[float]:
    """Fill the trials' scores, and yield the fraction of the episodes that is done."""
    jobs = [
        _Job(at, index, seeds)
        for at, trial in enumerate(trials)
        for index, player in enumerate(trial.players)
        for seeds in batches(trial.seeds, player.batch_size)
    ]
    jobs.sort(key=lambda job: (job.trial, job.seeds.start))
    play_job = partial(_play_job, [trial.players for trial in trials])
    here, done, total = len(trials[0].players) * warm_up, 0, sum(len(job.seeds) for job in jobs)
    yield 0.0
    queues = (jobs[at : at + _MAX_QUEUED] for at in range(here, len(jobs), _MAX_QUEUED))
    spread = chain.from_iterable(pool.map(play_job, queue) for queue in queues)
    for job, scores in zip(jobs, chain(map(play_job, jobs[:here]), spread), strict=True):
        trials[job.trial].scores[job.player].extend(scores)
        done += len(job.seeds)
        yield done / total


def _play_job(players: list[Sequence[Player]], job: _Job) -> Any:
    return players[job.trial][job.player].play(job.seeds)
