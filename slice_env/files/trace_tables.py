"""The layouts of mobility tables, and the files of a folder that hold them."""

import os
import re
from itertools import islice
from pathlib import Path

from slice_env._io.text import pluralised, printable
from slice_env.files.columns import candidates, words
from slice_env.files.layout import Layout, Sample, Schema, column_of, find_layout
from slice_env.files.ledger import Ledger
from slice_env.files.logs import unnamed_times
from slice_env.files.options import TraceOptions
from slice_env.files.positions import POSITION_ROLES, POSITIONS
from slice_env.files.source import Source
from slice_env.files.times import TIME_ROLES, holds_timestamps, infer_column_types
from slice_env.files.tracks import natural_order
from slice_env.files.user_file import quoted

MAX_FILES = 200_000
MAX_FOLDER_DEPTH = 8
_GEOLIFE = {"lat": 0, "lon": 1, "date": 5, "time": 6}
_GEOLIFE_TITLE_LINES = 6
_HIDDEN = re.compile(r"(?i)\.|~\$|__macosx$|thumbs\.db$|desktop\.ini$")
_NOT_A_TRACE = re.compile(
    r"(?i)(_.*|read_?me.*|licen[cs]e.*|(labels|notes?)(\.txt)?"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|zip|py|m|sh|json|toml|ya?ml|params))"
)


def _guess_roles(names: list[str], sample: Sample) -> dict[str, int]:
    """Under a header, the only column of timestamps, whatever it is called.

    Without one, time, x and y. With a fourth column, only if the user cannot be taken for the time.
    """
    if names or not sample:
        times = [] if candidates(names, ("time", "date")) else unnamed_times(names, sample)
        return {"time": times[0]} if len(times) == 1 else {}
    types = infer_column_types(sample)
    if types[-2:] != ["numbers", "numbers"]:
        return {}
    if types[:-2] == ["numbers", "times"] and not holds_timestamps(column_of(sample, 1)):
        return {}  # "Jan 1" could be a user.
    roles = {
        ("numbers",): "time", ("times",): "time", ("times", "times"): "date time",
        ("names", "numbers"): "user time", ("numbers", "names"): "time user",
        ("names", "times"): "user time", ("times", "names"): "time user",
        ("numbers", "times"): "user time",
    }.get(tuple(types[:-2]))  # fmt: skip
    return {role: at for at, role in enumerate(f"{roles} x y".split())} if roles else {}


TRACE = Schema(
    roles=(*TIME_ROLES, "user", *POSITION_ROLES),
    needs=tuple((when, *where) for where in POSITIONS for when in ("time", "date")),
    wanted="the time, the user and the position",
    example="time=1,user=2,x=3,y=4",
    guess=_guess_roles,
    optional=("time", "date"),
)


def is_geolife(source: Source) -> bool:
    return ".plt" in map(str.lower, source.path.suffixes) or _has_geolife_title(source)


def trace_layout(source: Source, options: TraceOptions) -> Layout:
    geolife = is_geolife(source)
    if geolife and options.columns and not TRACE.satisfied_by(options.columns):
        usual = {role: at + 1 for role, at in _GEOLIFE.items()}
        options = options.model_copy(update={"columns": usual | options.columns})
    if not geolife or options.columns:
        return find_layout(source, TRACE, options)
    title = list(islice(source.lines(), _GEOLIFE_TITLE_LINES)) if _has_geolife_title(source) else []
    last = source.head.rstrip().rsplit("\n", 2)[-2:]
    delimiter = next((mark for mark in ";\t" if mark in "".join(last)), ",")
    return Layout(options.delimiter or delimiter, title[-1][0] + 1 if title else 1, 7, [], _GEOLIFE)


def may_name_enodebs(layout: Layout) -> bool:
    """Beside a cell's codes, `node` is the user in a simulation but the eNodeB in a drive test."""
    codes = candidates(layout.names, ("area", "cell"))
    return bool(codes) and "node" in words(layout.name_of("user"))


def _has_geolife_title(source: Source) -> bool:
    return bool(re.search(r"(?i)wgs\s?84\W++altitude\sis", source.head[:300]))


def user_files(folder: Path, ledger: Ledger) -> list[tuple[str, Path]]:
    """Each trace in `folder` and below, with its user's name. `ledger` lists the other files."""
    files, others, entries = [], [], 0
    for parent, folders, names in os.walk(
        folder, onerror=lambda error: _raise_listing_error(error, ledger)
    ):
        inner = Path(parent).relative_to(folder)
        entries += 1 + len(names)
        if len(inner.parts) > MAX_FOLDER_DEPTH or entries > MAX_FILES:
            raise ledger.error(
                f"it is over the limit of {MAX_FILES:,} files in {MAX_FOLDER_DEPTH} levels."
            )
        folders[:] = [name for name in folders if not _HIDDEN.match(name)]
        others += [inner / name for name in folders if (folder / inner / name).is_symlink()]
        for name in (name for name in names if not _HIDDEN.match(name)):
            path = folder / inner / name
            if _NOT_A_TRACE.fullmatch(name) or (path.is_file() and not path.stat().st_size):
                others.append(inner / name)
            else:
                files.append((_user_of(inner / name, folder), path))
    if others:
        listed = ", ".join(quoted(str(path)) for path in sorted(others)[:5])
        ledger.assume(f"Left out {pluralised(len(others), 'file')} with no trace: {listed}.")
    if not files:
        raise ledger.error("the folder holds no trace. It needs one file for each user.")
    return sorted(files, key=lambda file: natural_order(str(file[1])))


def _raise_listing_error(error: OSError, ledger: Ledger) -> None:
    raise ledger.error(f"{printable(str(error.filename))} cannot be listed ({error.strerror}).")


def _user_of(inner: Path, folder: Path) -> str:
    """The file's name, or in GeoLife's USER/Trajectory/TRIP.plt the folder's."""
    if inner.parent.name.lower() == "trajectory":
        return inner.parent.parent.name or folder.resolve().name
    return re.sub(r"(?i)(\.[a-z]\w*)?(\.gz)?$", "", inner.as_posix(), count=1)
