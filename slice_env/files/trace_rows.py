"""Rows of time, user and position, gathered from tables or SUMO and sorted into tracks."""

import re
import unicodedata
from array import array
from collections.abc import Callable

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.files.dates import DAY_S
from slice_env.files.geometry import to_cartesian
from slice_env.files.ledger import Ledger
from slice_env.files.options import TraceOptions
from slice_env.files.outliers import FAR_OFF, YEARS_OFF, stray_fixes, stray_times
from slice_env.files.positions import read_positions, stated_units
from slice_env.files.table import Block
from slice_env.files.times import TimeParser
from slice_env.files.tracks import Tracks, check_count, natural_order

_MISSING = ("", "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!")
_NAME_THE_USER = ' Or add the users\' column to `columns`, as in "user=NAME" (--columns).'


class TraceRows:
    """Call `open_file`, `add` its blocks, and so on for other files. Then take the `tracks`."""

    def __init__(self, options: TraceOptions, ledger: Ledger) -> None:
        self.units: str | None = None
        self.has_spare_column = False
        """Whether a column that has no role could be named as that of the users."""
        self.labels_in_doubt = False
        """Whether the users' column could instead label one user's rows, as a base station does."""
        self._options, self._ledger = options, ledger
        self._time_parser = TimeParser(options, ledger)
        self._floats = {name: array("d") for name in ("time", "x", "y")}
        self._integers = {name: array("i") for name in ("file", "line", "label", "visit")}
        self._files: list[tuple[str, str]] = []
        self._labels: dict[str, int] = {}

    def open_file(self, user: str, place: str = "line") -> None:
        """`user` owns the rows that name none, and messages put `place` before a line's number."""
        self._files.append((unicodedata.normalize("NFC", user), place))
        self._ledger.place = place

    def add(self, block: Block, visit: IntArray | int = 0) -> None:
        """A user is absent between two of its rows that differ in `visit`."""
        units = stated_units(block, self._options.units)
        if self._floats["x"] and (units == "degrees") != (self.units == "degrees"):
            raise self._ledger.error(
                f"{self._ledger.place} {block.lines[0]} is in {units or 'metres'}, "
                "unlike the files before. Give all files the same units."
            )
        self.units = units
        x, y = read_positions(block, units)
        time_s, label = self._time_parser.read(block), self._label(block)
        for name, floats in (("time", time_s), ("x", x), ("y", y)):
            self._floats[name].frombytes(floats[block.usable].tobytes())
        integers = np.broadcast_arrays(len(self._files) - 1, block.lines, label, visit)
        for kept, column in zip(self._integers.values(), integers, strict=True):
            kept.frombytes(column[block.usable].astype(np.intc).tobytes())
        check_count(len(self._floats["x"]), self._ledger)

    def _label(self, block: Block) -> IntArray | int:
        """A number for each text of the users' column, or -1 without one."""
        if "user" not in block.texts:
            return -1
        labels = self._labels
        texts = [unicodedata.normalize("NFC", text.strip()) for text in block.texts["user"]]
        label = np.array([labels.setdefault(text, len(labels)) for text in texts])
        missing = [labels[text] for text in _MISSING if text in labels]
        block.skip(np.isin(label, missing), "the user is missing")
        return label

    def tracks(self) -> Tracks:
        if not self._floats["x"]:
            raise self._ledger.no_usable_rows_error()
        x, y = (np.frombuffer(self._floats[name]) for name in "xy")
        time_s = self._time_parser.resolve(np.frombuffer(self._floats["time"]).reshape(-1, 2))
        names, user = self._users(time_s)
        wrong, doubtful = stray_times(time_s, self._time_parser.undated)
        self._report(self._ledger.skip, YEARS_OFF, np.flatnonzero(wrong))
        self._report(self._ledger.repair, FAR_OFF.format("time"), np.flatnonzero(doubtful))
        if self._time_parser.undated:
            time_s = self._unwrap_midnight(user, time_s)
        order, degrees = np.lexsort([time_s, user]), self.units == "degrees"
        order = order[~wrong[order]]
        order = order[self._first_at_each_time(order, user, time_s, x + 1j * y)]
        if self._options.format != "sumo":  # SUMO teleports vehicles out of jams.
            strays = stray_fixes(user[order], time_s[order], to_cartesian(x, y, degrees)[order])
            self._report(self._ledger.skip, "the position jumps off the user's path", order[strays])
            order = np.delete(order, strays)
        names, user = _renumber(names, user[order])
        time_s, visit = time_s[order], self._column("visit")[order]
        onward = (np.diff(user) == 0) & (np.diff(visit) == 0)
        onward &= np.diff(time_s) <= (self._options.max_gap_s or np.inf)
        return Tracks(names, user, time_s, x[order], y[order], np.append(onward, False), degrees)

    def _report(self, record: Callable[[str, IntArray], None], reason: str, rows: IntArray) -> None:
        file, line = (np.frombuffer(self._integers[key], np.intc)[rows] for key in ("file", "line"))
        for at in np.unique(file):
            self._ledger.place = self._files[at][1]
            record(reason, line[file == at].astype(np.int64))

    def _column(self, name: str) -> IntArray:
        return np.frombuffer(self._integers[name], np.intc).astype(np.int64)

    def _users(self, time_s: FloatArray) -> tuple[list[str], IntArray]:
        """The users' names in order, and each row's user."""
        file, label = self._column("file"), self._column("label")
        if not self._labels_are_users(file, label, time_s):
            self._ledger.understood.setdefault("users", "one for each file")
            return _renumber([user for user, _ in self._files], file)
        labels = list(self._labels)
        names, user = _renumber(labels, label)
        spelling: dict[str, str] = {}
        alike = [spelling.setdefault(_normalise_name(text), text) for text in labels]
        if alike != labels:
            fewer_names, fewer = _renumber(alike, label)
            if _count_duplicates(fewer, time_s) == _count_duplicates(user, time_s):
                return fewer_names, fewer
        return names, user

    def _labels_are_users(self, file: IntArray, label: IntArray, time_s: FloatArray) -> bool:
        """Not if a column such as `id` only numbers the rows, or repeats the file's name."""
        if label.min() < 0:
            return False
        if self._options.format == "sumo" or "user" in (self._options.columns or {}):
            return True
        if self.labels_in_doubt and self._form_one_path(file, label, time_s):
            self._ledger.assume(
                "The names take turns along one path, so a file's rows are taken as one user's. "
                'If they are users, add their column to `columns`, as in "user=NAME" (--columns).'
            )
            return False
        pairs = len(np.unique(file * len(self._labels) + label))
        if pairs == len(label) > 2 and not _count_duplicates(file, time_s):
            self._ledger.assume(
                "No user has a second row, so a file's rows are taken as one user's."
            )
            return False
        return len(self._files) == 1 or pairs > len(np.unique(file))

    def _form_one_path(self, file: IntArray, label: IntArray, time_s: FloatArray) -> bool:
        """Whether each of a file's labels takes over where the one before it left off."""
        place = np.frombuffer(self._floats["x"]) + 1j * np.frombuffer(self._floats["y"])

        def steps(order: IntArray, *, between_labels: bool) -> FloatArray:
            kept = (np.diff(file[order]) == 0) & ((np.diff(label[order]) != 0) == between_labels)
            return abs(np.diff(place[order]))[kept]

        within = steps(np.lexsort([time_s, label, file]), between_labels=False)
        handovers = steps(np.lexsort([time_s, file]), between_labels=True)
        if not within.any() or not len(handovers):
            return False
        pair = file * len(self._labels) + label
        together = _count_duplicates(file, time_s) - _count_duplicates(pair, time_s)
        apart = 10 * together > len(label) and np.median(handovers) > 0
        return bool(not apart and np.median(handovers) <= 3 * np.median(within[within > 0]))

    def _unwrap_midnight(self, user: IntArray, time_s: FloatArray) -> FloatArray:
        """Add a day to the times after midnight, if some user's rows cross it."""
        order = np.argsort(user, kind="stable")
        step_s = np.diff(time_s[order])[np.diff(user[order]) == 0]
        ticks_s = np.unique(time_s)
        if not np.any(step_s < -DAY_S / 2) or np.any((step_s < 0) & (step_s >= -DAY_S / 2)):
            return time_s
        self._ledger.assume("The times have no date, and are taken to pass midnight once.")
        return time_s + DAY_S * (time_s <= ticks_s[np.argmax(np.diff(ticks_s))])

    def _first_at_each_time(
        self, order: IntArray, user: IntArray, time_s: FloatArray, place: np.ndarray
    ) -> BoolArray:
        duplicate = np.append(False, (np.diff(user[order]) == 0) & (np.diff(time_s[order]) == 0))
        first = np.maximum.accumulate(np.where(duplicate, 0, np.arange(len(order))))
        conflicts = np.sort(order[place[order] != place[order[first]]])
        if 3 * len(conflicts) > len(order):
            file, line = (self._integers[key][conflicts[0]] for key in ("file", "line"))
            raise self._ledger.error(
                f"{pluralised(len(conflicts), 'row')} put a user in two places at once, first at "
                f"{self._files[file][1]} {line}. Give times that tell the rows apart."
                + (_NAME_THE_USER if self.has_spare_column else "")
            )
        reason = "an earlier row has the user elsewhere at that time"
        self._report(self._ledger.skip, reason, conflicts)
        self._ledger.merged = int(duplicate.sum()) - len(conflicts)
        return ~duplicate


def _renumber(names: list[str], index: IntArray) -> tuple[list[str], IntArray]:
    """The distinct names that `index` picks, in order, and `index` into those."""
    used = sorted({names[at] for at in np.unique(index).tolist()}, key=natural_order)
    number = {name: at for at, name in enumerate(used)}
    return used, np.array([number.get(name, -1) for name in names])[index]


def _normalise_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).rstrip(".\0")
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(name.casefold().split()))


def _count_duplicates(user: IntArray, time_s: FloatArray) -> int:
    return len(user) - len(np.unique(user + 1j * time_s))
