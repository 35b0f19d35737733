"""What backlogged users got on a testbed, run by run.

The logs are those under `kpm` in the folder SLICE_ENV_DATA. Without them the study reads
`testbed.json`, which `python -m slice_env.eval.studies.air.testbed` writes from them.

They are TRACTOR's `Trial0/mmtc1`, `Trial0/embb4` and `Trial1/Multi6`, of an LTE cell of 50 blocks.
A user who reconnects within a minute stays in its run. Split at each reconnection, two fragments
of one and four reports would miss the study's tolerance, with errors of 9%.
"""

import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slice_env._io.writing import write_atomically
from slice_env.files.testbed import log_files, read_testbed_log

STORED = Path(__file__).with_name("testbed.json")
BACKLOG_BYTES = 20_000
_RUN_GAP_S = 60.0
"""A user who reconnects sooner is still in the same run."""
_CREDIT = "TRACTOR's logs/Multi-UE, by the GENESYS Lab at Northeastern University (MIT licence)"


class Run(NamedTuple):
    """Of one user: the means over the reports in which its buffer stayed above the backlog."""

    reports: int
    mbps: float
    blocks: float
    """In a slot."""
    cqi_shares: list[float]
    """Of the blocks, by CQI from 1 on. A mean between two CQIs is split between them."""


def logged_runs() -> list[Run]:
    """Empty without the logs. A report that several files hold counts once."""
    data, runs = os.environ.get("SLICE_ENV_DATA"), []
    counted: dict[str, set[float]] = {}
    for path in log_files(Path(data, "kpm", "**", "*_metrics.*")) if data else []:
        log, times = read_testbed_log(path), counted.setdefault(path.name.split("_")[0], set())
        high = log.buffer_bytes > BACKLOG_BYTES
        kept = high & np.roll(high, 1) & ~log.starts_run & (log.granted_blocks > 0)
        kept &= ~np.isin(log.time_ms, list(times))
        times.update(log.time_ms.tolist())
        number = (np.diff(log.time_ms, prepend=0.0) > 1000 * _RUN_GAP_S).cumsum()
        for reports in (kept & (number == run) for run in np.unique(number[kept])):
            blocks = log.granted_blocks[reports] / (1000 * log.period_s)
            nearness = 1 - np.abs(log.cqi[reports, None].clip(1) - np.arange(1, 16))
            shares = blocks @ nearness.clip(0) / blocks.sum()
            mbps, mean_blocks = np.round([log.sent_mbps[reports].mean(), blocks.mean()], 4).tolist()
            runs.append(Run(len(blocks), mbps, mean_blocks, shares.round(4).tolist()))
    return runs


def stored_runs() -> list[Run]:
    return [Run(**run) for run in json.loads(STORED.read_text("utf-8"))["runs"]]


if __name__ == "__main__":
    if not (_runs := logged_runs()):
        raise SystemExit("There are no logs with a backlog under kpm in the folder SLICE_ENV_DATA.")
    _content = {"source": _CREDIT, "runs": [run._asdict() for run in _runs]}
    write_atomically(STORED, json.dumps(_content) + "\n")
