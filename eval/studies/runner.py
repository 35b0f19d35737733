"""Runs studies, and saves their figures, data and claims."""

import csv
import importlib
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from slice_env._io.locking import claim_folder
from slice_env._io.progress import Progress, silent
from slice_env._io.stopping import keeping
from slice_env._io.storage import provenance
from slice_env._io.writing import write_atomically
from slice_env.errors import InputError
from slice_env.eval.studies import STUDIES
from slice_env.eval.studies.findings import Findings, StudyContext
from slice_env.render.style import plot_style
from slice_env.settings import suggest
from slice_env.workers import Workers

CLAIMS_FILE = "claims.json"
FORMAT_VERSION = 2


def run_studies(
    names: Sequence[str],
    *,
    quick: bool = False,
    seed: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """The claims of the named studies, or of `all`. Each study is saved as soon as it is done."""
    studies, claims = _chosen(names), list[dict[str, Any]]()
    with (
        claim_folder(out, overwrite),
        keeping(lambda: claims),
        Workers(workers, ray_address) as pool,
        plot_style(),
    ):
        for study in studies:
            report = partial(progress, study)
            report(0.0)
            context = StudyContext(quick, seed, partial(_map_with_progress, pool, report))
            findings = importlib.import_module(f"{__package__}.{study}.study").run(context)
            claims += [
                {"study": study, **asdict(claim), "holds": bool(claim.holds)}
                | {"verdict": claim.verdict}
                | ({"cause": "", "omitted_setting": ""} if claim.holds else {})
                for claim in findings.claims
            ]
            if out is not None:
                _save(out, study, findings)
                about = {"version": FORMAT_VERSION, "quick": quick, "seed": seed, **provenance()}
                content = json.dumps(about | {"claims": claims}, indent=1, ensure_ascii=False)
                write_atomically(out / CLAIMS_FILE, content + "\n")
            report(1.0)
    return claims


def _chosen(names: Sequence[str]) -> Sequence[str]:
    names = [name.strip().lower() for name in names]
    for name in names:
        if name not in (*STUDIES, "all"):
            raise InputError(f"There is no study {name!r}. {suggest(name, (*STUDIES, 'all'))}")
    return STUDIES if "all" in names else list(dict.fromkeys(names))


def _map_with_progress(
    pool: Workers, report: Callable[[float], None], work: Callable[[Any], Any], jobs: Iterable[Any]
) -> Iterator[Any]:
    """A study may map several times, and its progress bar then starts again."""
    jobs = list(jobs)
    for done, result in enumerate(pool.map(work, jobs), 1):
        report(done / (len(jobs) + 1))
        yield result


def _save(out: Path, study: str, findings: Findings) -> None:
    for name, rows in findings.tables.items():
        text = io.StringIO()
        writer = csv.DictWriter(text, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows(rows)
        write_atomically(out / f"{study}-{name}.csv", text.getvalue())
    picture = io.BytesIO()
    findings.figure.savefig(picture, format="png", dpi=130)
    write_atomically(out / f"{study}.png", picture.getvalue())
