"""Several runs that differ in their seed alone, trained side by side."""

import contextlib
import json
import os
import threading
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from slice_env._io.locking import claim_folder, claimed_by_caller
from slice_env._io.progress import Progress, silent
from slice_env.agents.checkpoint import CHECKPOINT_FILE, Checkpoint
from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.train.budget import Budget
from slice_env.train.run import train
from slice_env.workers import Workers
from slice_env.workers.scheduler import default_count

_POLL_INTERVAL_S = 1.0
_MAX_SEEDS = 10_000


def train_seeds(
    out: str | os.PathLike[str],
    seeds: int | None,
    *,
    seed: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[Path, Checkpoint]:
    """Train with `seeds` seeds from `seed` up, each into its folder `out`/seed-K.

    With `seeds=None` there is one run, into `out` itself. `options` are those of `train`, and each
    run has the whole budget. The runs are spread over `workers` processes, by default one for each
    core, or over the Ray cluster at `ray_address`.
    """
    out, budget = Path(out), Budget(options.get("steps"), options.get("minutes"))
    with claim_folder(out, overwrite or resume):
        runs = _runs(out, seeds, seed, resume)
        if ray_address is None:
            count = default_count() if workers is None else integer("workers", workers, low=1)
            workers = min(count, len(runs))
            if seeds is None:
                options |= {"seed": seed, "resume": resume, "overwrite": overwrite}
                return {out: train(out, progress=progress, **options)}
        replaced = {folder: None if resume else _stored(folder) for folder in runs}
        job = partial(_train_one, out.absolute(), replaced, options | {"resume": resume})
        with Workers(workers, ray_address) as pool, _polling(replaced, budget, progress or silent):
            return dict(zip(runs, pool.map(job, runs.items()), strict=True))


def _runs(out: Path, seeds: int | None, seed: int | None, resume: bool) -> dict[Path, int | None]:
    if seeds is None:
        if resume and _stored(out) is None and (begun := len(list(out.glob("seed-*")))):
            raise InputError(f"{out} holds the runs of several seeds. Add --seeds {begun}.")
        return {out: seed}
    first = integer("seed", 0 if seed is None else seed, low=0)
    if integer("seeds", seeds, low=1) > _MAX_SEEDS:
        raise InputError(f"seeds is {seeds}, but must be at most {_MAX_SEEDS}: it counts runs.")
    return {out / f"seed-{number}": number for number in range(first, first + seeds)}


def _train_one(
    out: Path,
    replaced: Mapping[Path, bytes | None],
    options: dict[str, Any],
    run: tuple[Path, int | None],
) -> Checkpoint:
    folder, seed = run
    if not out.is_dir():
        raise InputError(f"A worker cannot see {out}. Give an --out that all nodes share.")
    # A new checkpoint is that of a worker that died, and this one goes on from it.
    begun = _stored(folder) not in (None, replaced[folder])
    options = options | {"resume": options["resume"] or begun}
    with claimed_by_caller(out):
        return train(folder, seed=seed, overwrite=True, **options)


def _stored(folder: Path) -> bytes | None:
    try:
        return (folder / CHECKPOINT_FILE).read_bytes()
    except OSError:
        return None


@contextlib.contextmanager
def _polling(
    replaced: Mapping[Path, bytes | None], budget: Budget, progress: Progress
) -> Iterator[None]:
    """Report progress from the checkpoints, since that works wherever the runs are."""
    over = threading.Event()

    def spent(folder: Path) -> float:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            if (stored := _stored(folder)) and stored != replaced[folder]:
                reached = json.loads(stored)
                return min(1.0, budget.spent(reached["steps"], reached["seconds"]))
        return 0.0

    def poll() -> None:
        while not over.wait(_POLL_INTERVAL_S):
            progress("Training", sum(map(spent, replaced)) / len(replaced))

    progress("Training", 0.0)
    poller = threading.Thread(target=poll, daemon=True)
    poller.start()
    try:
        yield
    finally:
        over.set()
        poller.join()
    progress("Training", 1.0)
