"""Kernels are cached soundly, take named groups, and also run uncompiled."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from slice_env._jit import kernel_cache
from slice_env._jit.compiled import CallSite, kernel
from slice_env._jit.elementary import vector_sum
from slice_env._jit.notices import on_compiling
from slice_env.cli import COMPILING
from slice_env.workers import Workers
from tests.project.uncompiled import first_rewards

ROOT = Path(__file__).parents[2]
CONSTANTS = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
SCALE = 2.0
TABLE = np.array([1.0, 3.0])
Column = IntEnum("Column", "A B", start=0)
class Pair(NamedTuple):
    left: float
    right: float
"""
CALLEE = """
from constants import SCALE, TABLE, Column
from slice_env._jit.compiled import inline
@inline
def scaled(x):
    return SCALE * x + TABLE[Column.B]
"""
CALLER = """
from callee import scaled
from constants import Pair
from slice_env._jit.compiled import kernel
@kernel
def outer(pair: Pair):
    return scaled(pair.left)
print(outer(Pair(left=10.0, right=100.0)), len(outer.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Calls a kernel in a new process. Returns its value, and whether it came from the cache."""
    for name, source in {"constants": CONSTANTS, "callee": CALLEE, "caller": CALLER}.items():
        (tmp_path / f"{name}.py").write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def call():
        command = [sys.executable, "-B", "-W", "error", "-c", "import caller"]
        value, hits = subprocess.check_output(command, cwd=tmp_path, env=environment).split()
        return float(value), bool(int(hits))

    assert call() == (23, False)
    return call


def test_any_change_to_what_a_kernel_uses_drops_it_and_no_other_does(run, tmp_path):
    for name, old, new, expected in [
        ("constants", "import numpy as np", "import numpy as np\nUNUSED = 1", (23, True)),
        ("constants", "2.0", "4.0", (43, False)),
        ("constants", "3.0", "5.0", (45, False)),
        ("constants", "A B", "B A", (41, False)),
        ("constants", "left: float\n    right", "right: float\n    left", (41, False)),
        ("callee", "x + TABLE", "x - TABLE", (39, False)),
    ]:
        path = tmp_path / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        assert run() == expected, new


def flipped(content):
    at = len(content) // 3
    return content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_a_miss_and_is_then_repaired(run, tmp_path, suffix):
    for damage in (lambda content: b"", lambda content: content[:-40], flipped):
        for path in tmp_path.glob(f"cache/*/*.{suffix}"):
            path.write_bytes(damage(path.read_bytes()))
        assert run() == (23, False)
    assert run() == (23, True)


def test_numbas_private_names_are_where_the_cache_expects_them():
    """If this fails, port kernel_cache.py to the new Numba. Until then nothing is cached."""
    for owner, names in kernel_cache.PRIVATE_NAMES.items():
        assert [name for name in names if not hasattr(owner, name)] == [], numba.__version__
    assert isinstance(vector_sum._cache, kernel_cache.KernelCache)
    assert vector_sum(np.ones(3)) == 3
    assert vector_sum._cache._cache_file._source_stamp == kernel_cache.fingerprint(vector_sum)


def test_a_helper_is_compiled_once_for_all_the_constants_that_it_is_given(tmp_path):
    (tmp_path / "literals.py").write_text(
        "from numba.core.event import install_recorder\n"
        "from slice_env._jit.compiled import kernel\n"
        "@kernel\ndef helper(x): return x + 1\n"
        "@kernel\ndef outer(): return helper(1) + helper(2)\n"
        "with install_recorder('numba:compile') as recorded: print(outer())\n"
        "print(sum(e.is_start and e.data['dispatcher'] is helper for _, e in recorded.buffer))"
    )
    assert subprocess.check_output([sys.executable, "literals.py"], cwd=tmp_path).split() == [
        b"5",
        b"1",
    ]


def test_a_new_caller_finds_its_callee_in_the_cache_and_python_can_still_call_it(run, tmp_path):
    (tmp_path / "other.py").write_text(
        "import gc\nfrom numba.core.event import install_recorder\nfrom callee import scaled\n"
        "from slice_env._jit.compiled import kernel\n"
        "@kernel\ndef other(x): return 1 + scaled(x)\n"
        "with install_recorder('numba:compile') as recorded: print(other(1.0))\n"
        "print(any(e.data['dispatcher'] is scaled for _, e in recorded.buffer))\n"
        "print(scaled(2.0), gc.isenabled())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, "other.py"], cwd=tmp_path, env=environment)
    assert printed.split() == [b"6.0", b"False", b"7.0", b"True"]


def test_a_command_says_once_that_it_compiles_and_not_on_a_warm_start(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from slice_env._jit.compiled import kernel\n"
        "@kernel\ndef zero(): return 0.0\n"
        "@kernel\ndef half(): return 0.5\n"
        "def mine(observation): return [zero() * half()] * 6\n"
    )
    words = "evaluate --scenario small --policy mine.py:mine --seed 0 --episodes 2 --json"
    for notices in (1, 0):
        command = [sys.executable, "-m", "slice_env", *words.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert done.stderr.count(COMPILING) == notices
        assert json.loads(done.stdout)


def test_a_worker_that_compiles_tells_its_parent():
    def compile_one(job):
        return os.getpid(), kernel(eval("lambda x: x + 1"))(job)  # No file, and so no cache.

    notices = []
    with on_compiling(lambda: notices.append("compiling")), Workers(2) as workers:
        processes, values = zip(*workers.map(compile_one, range(2)), strict=True)
    assert (values, os.getpid() in processes) == ((1, 2), False)
    assert notices == ["compiling"]


def test_if_those_names_move_kernels_warn_and_run_uncached(monkeypatch):
    monkeypatch.delattr(kernel_cache.IndexDataCacheFile, "_load_index")
    with pytest.warns(RuntimeWarning, match="cannot be cached.*_load_index"):
        doubled = kernel(lambda x: 2 * x)
    assert doubled(2) == CallSite()(doubled, 2) == 4
    assert doubled.stats.cache_path is None


def test_every_game_and_baseline_plays_alike_without_the_compiler():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-m", "tests.project.uncompiled"]
    printed = subprocess.check_output(
        command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    uncompiled = json.loads(printed)
    for name, numbers in first_rewards().items():
        assert uncompiled[name] == pytest.approx(numbers, rel=1e-3, abs=1e-3, nan_ok=True), name


def test_no_kernel_takes_a_long_run_of_bare_arrays():
    counts = {
        f"{path.name}:{node.name}": sum(
            "Array" in (kind := ast.unparse(argument.annotation)) and not kind.endswith("Arrays")
            for argument in node.args.args
        )
        for path in (ROOT / "slice_env").rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef)
        and {ast.unparse(own) for own in node.decorator_list}
        & {"kernel", "vector_kernel", "lean_kernel", "inline"}
    }
    assert len(counts) > 100
    assert {name: count for name, count in counts.items() if count > 7} == {}
