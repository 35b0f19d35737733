"""The start-up time of a new process: to import, to print help, and to take a first step."""

import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial

from slice_env.eval.bench.timing import Row, median_seconds, run_python

_FIRST_STEP = """
import os
import slice_env
env = slice_env.parallel_env("scpa")
env.reset(seed=0)
env.step({agent: env.action_space(agent).sample() for agent in env.agents})
os._exit(0)  # Interpreter shutdown is not part of the start-up time.
"""
_HELP = "from slice_env.cli import main; main(['--help'])"


def rows() -> Iterator[Row]:
    programs = "import slice_env", _HELP, "import pettingzoo"
    import_s, help_s, theirs = median_seconds(*(partial(run_python, code) for code in programs))
    yield Row("import slice_env", "import pettingzoo", import_s, theirs, "at most", 2)
    yield Row("slice-env --help", "import pettingzoo", help_s, theirs, "at most", 2)

    with tempfile.TemporaryDirectory() as cache:
        first_step = partial(run_python, _FIRST_STEP, os.environ | {"NUMBA_CACHE_DIR": cache})
        start = time.perf_counter()
        first_step()
        compile_s = time.perf_counter() - start
        (cached_s,) = median_seconds(first_step, rounds=5)
    yield Row("a first step, with compiling", "the aim", compile_s, 6, "at most", 1)
    yield Row("a first step, in a later process", "the limit", cached_s, 2, "at most", 1)
