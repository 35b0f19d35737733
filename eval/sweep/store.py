"""The finished points of a sweep, which the same command takes up again."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from slice_env._io.storage import read_stored, write_stored
from slice_env._io.writing import discard
from slice_env.errors import InputError
from slice_env.eval.episodes_csv import EPISODES_FILE
from slice_env.eval.results import RESULTS_FILE, Results
from slice_env.eval.sweep.digest import digest
from slice_env.eval.sweep.grid import Values
from slice_env.scenario.overrides import as_text
from slice_env.settings import Settings

FORMAT_VERSION = 1
PLAN_FILE = Path("points", "plan.json")


class Plan(Settings):
    """What the points in a folder were played with."""

    version: int = FORMAT_VERSION
    checksums: dict[str, str]
    """By what a message calls each part: "the seeds", say."""
    points: dict[str, str]
    """By its folder, the checksum of a point's scenario and the files that it names."""


class PointStore:
    """A folder for each point. Its `results.json` is written last, and marks it as finished."""

    def __init__(
        self, out: Path, checksums: Mapping[str, str], points: Mapping[str, str], overwrite: bool
    ) -> None:
        self._file, self._is_begun = out / PLAN_FILE, False
        self._plan, self.resumes = Plan(checksums=checksums, points=points), False
        if self._file.exists() and not overwrite:
            self._require_same(out)
            self.resumes = True

    def load(self, values: Values) -> Results | None:
        folder = self.folder(values)
        is_finished = all((folder / name).exists() for name in (RESULTS_FILE, EPISODES_FILE))
        return Results.load(folder) if self.resumes and is_finished else None

    def folder(self, values: Values) -> Path:
        return self._file.parent / folder_name(values)

    def begin(self) -> None:
        """Before the first point is saved. Until then an earlier sweep stays whole."""
        if not self._is_begun:
            for folder in () if self.resumes else self._stored_points():
                discard(folder / RESULTS_FILE)
                discard(folder / EPISODES_FILE)
                if not any(folder.iterdir()):
                    folder.rmdir()
            write_stored(self._file, self._plan.model_dump())
            self._is_begun = True

    def _stored_points(self) -> Sequence[Path]:
        return [
            path.parent for path in self._file.parent.glob(f"*-{'[0-9a-f]' * 8}/{RESULTS_FILE}")
        ]

    def _require_same(self, out: Path) -> None:
        stored = Plan.parse(read_stored(self._file, FORMAT_VERSION), str(self._file))
        old, new = stored.checksums, self._plan.checksums
        changed = [part for part in new | old if old.get(part) != new.get(part)]
        for name in () if changed else (folder.name for folder in self._stored_points()):
            if stored.points.get(name) != self._plan.points.get(name):
                changed = ["a point's files" if name in self._plan.points else "the grid"]
        if changed:
            raise InputError(
                f"{out} holds a sweep that cannot be resumed, because of a change in "
                f"{', '.join(changed)}. Choose another --out, or add --overwrite to start afresh."
            )


def folder_name(values: Values) -> str:
    readable = re.sub(r"[^A-Za-z0-9.+-]+", "_", " ".join(map(as_text, values.values())))
    return f"{readable[:40].lstrip('.')}-{digest(values)[:8]}"
