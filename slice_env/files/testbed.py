"""A user's reports on a testbed, in the layout of SCOPE that ColO-RAN, COMMAG and TRACTOR share."""

import glob
import os
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.files.cache import read_cached
from slice_env.files.columns import words
from slice_env.files.layout import MAX_TITLE_LINES, Layout
from slice_env.files.ledger import Ledger
from slice_env.files.options import TableOptions
from slice_env.files.rows import split_line
from slice_env.files.source import Source
from slice_env.files.table import read_table
from slice_env.files.user_file import AnyPath, quoted

COLUMNS = {
    "time_ms": ("Timestamp", 1e14),
    "slice_id": ("slice_id", 1e6),
    "slice_blocks": ("slice_prb", 1e4),
    "cqi": ("dl_cqi", 15),
    "buffer_bytes": ("dl_buffer [bytes]", 1e9),
    "sent_mbps": ("tx_brate downlink [Mbps]", 1e4),
    "granted_blocks": ("sum_granted_prbs", 1e8),
}
"""For each field of a `TestbedLog`: its column, and the largest value that makes sense."""
MAX_GAP_S = 2.0
"""Reports that are further apart belong to different runs."""
FULL_BUFFER_BYTES = 150_000
"""srsLTE holds 128 packets for a user, and these have about 1,200 bytes or more."""
MAX_FILES = 10_000
_MIN_NAMED = 3


@dataclass(frozen=True, eq=False)
class TestbedLog:
    """The reports of one user, in order of time. Each covers the period up to its time."""

    time_ms: FloatArray
    slice_id: FloatArray
    slice_blocks: FloatArray
    cqi: FloatArray
    """The mean over the period. It is below 1 where the user reported none."""
    buffer_bytes: FloatArray
    sent_mbps: FloatArray
    granted_blocks: FloatArray
    """Summed over the period's slots."""
    ledger: Ledger

    @cached_property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.time_ms))) / 1000

    @cached_property
    def starts_run(self) -> BoolArray:
        return np.diff(self.time_ms, prepend=-np.inf) > 1000 * MAX_GAP_S

    @property
    def runs_s(self) -> FloatArray:
        """(runs, 2): when each begins and ends."""
        first, last = self.time_ms[self.starts_run], self.time_ms[np.roll(self.starts_run, -1)]
        return np.column_stack([first / 1000 - self.period_s, last / 1000])

    @property
    def is_full(self) -> BoolArray:
        return self.buffer_bytes >= FULL_BUFFER_BYTES

    @property
    def offered_bytes(self) -> FloatArray:
        """What was sent plus the buffer's growth. A negative sum is taken from later reports."""
        offered = self.sent_mbps * (1e6 / 8 * self.period_s)
        growth = np.diff(self.buffer_bytes, prepend=0.0) * ~self.starts_run
        runs = np.split(offered + growth, np.flatnonzero(self.starts_run)[1:])
        totals = (np.maximum.accumulate(run.cumsum().clip(0)) for run in runs)
        return np.concatenate([np.diff(total, prepend=0.0) for total in totals])


def log_files(pattern: AnyPath) -> list[Path]:
    """A file, the logs in a folder, or the files that a glob matches. Empty if there are none."""
    path = Path(pattern)
    # The part that exists is taken literally, since a folder's name may hold brackets.
    base = next(filter(os.path.exists, (path, *path.parents)), path)
    if base == path and not Source(path).is_folder():
        return [path]
    wanted = "*_metrics.*" if base == path else str(path.relative_to(base))
    names = glob.iglob(wanted, root_dir=base, recursive=True)  # noqa: PTH207 - it never raises
    return sorted(islice(filter(os.path.isfile, map(base.joinpath, names)), MAX_FILES + 1))


def read_testbed_log(path: AnyPath) -> TestbedLog:
    """Warns of rows that were skipped."""
    log, ledger = read_cached(read_reports, path, TableOptions(), "")
    ledger.warn()
    return log


def header_of(source: Source, options: TableOptions) -> Layout | None:
    """From the first line that names several of the columns. It may lack the others."""
    roles, head = {" ".join(words(name)): role for role, (name, _) in COLUMNS.items()}, source.head
    for number, line in enumerate(head.split("\n")[:MAX_TITLE_LINES], 1):
        for delimiter in filter(
            line.__contains__, source.delimiter or options.delimiter or "\t;|,"
        ):
            names = split_line(line, delimiter)
            spellings = enumerate(" ".join(words(name[:100])) for name in names)
            columns = {roles[spelling]: at for at, spelling in spellings if spelling in roles}
            if len(columns) >= _MIN_NAMED:
                return Layout(delimiter, number + 1, len(names), names, columns)
    return None


def read_reports(source: Source, options: TableOptions, ledger: Ledger) -> TestbedLog:
    layout = header_of(source, options)
    missing = [
        name for role, (name, _) in COLUMNS.items() if not layout or role not in layout.columns
    ]
    if layout is None or missing:
        raise source.error(
            f"there is no column {', '.join(map(quoted, missing))}. A testbed log needs the header "
            "of SCOPE's IMSI_metrics.csv, as in ColO-RAN, COMMAG and TRACTOR."
        )
    blocks = [np.zeros((0, len(COLUMNS)))]
    for block in read_table(source, layout, options, ledger):
        block.reader.learn(list(block.texts.values()))
        values = np.column_stack([block.numbers(role) for role in COLUMNS])
        for column, (name, most) in zip(values.T, COLUMNS.values(), strict=True):
            block.skip(
                ~((column >= 0) & (column <= most)), f"{name} is no number from 0 to {most:g}"
            )
        blocks.append(values[block.usable])
    rows = np.concatenate(blocks)
    if not len(rows):
        raise ledger.no_usable_rows_error()
    distinct = rows[np.unique(rows[:, 0], return_index=True)[1]]
    ledger.merged += len(rows) - len(distinct)
    log = TestbedLog(**dict(zip(COLUMNS, distinct.T, strict=True)), ledger=ledger)
    if len(distinct) < max(2, len(rows) / 10) or not 1e-3 <= log.period_s <= MAX_GAP_S:
        raise source.error(
            f"Timestamp must count milliseconds, with reports at most {MAX_GAP_S:g} s apart, but "
            f"its {len(rows):,} values give no such series. A spreadsheet may have rounded them."
        )
    return log


def common_time(logs: list[TestbedLog]) -> FloatArray:
    """(stretches, 2): when each time that all logs cover begins and ends, in seconds."""
    runs = np.concatenate([log.runs_s for log in logs])
    order = runs.ravel().argsort(kind="stable")
    time_s, present = runs.ravel()[order], np.where(order % 2, -1, 1).cumsum()
    begins = np.flatnonzero(present == len(logs))
    stretches = np.column_stack([time_s[begins], time_s[begins + 1]])
    return stretches[np.diff(stretches)[:, 0] >= 0.99 * min(log.period_s for log in logs)]


def full_buffer_remark(full: int, reports: int) -> str:
    return (
        f"The buffer was full ({FULL_BUFFER_BYTES // 1000} kB or more) in {full:,} of {reports:,} "
        f"reports, or {full / reports:.1%}, and the offered load is too low in those."
    )
