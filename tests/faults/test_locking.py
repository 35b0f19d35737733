import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from filelock import FileLock

from slice_env import InputError
from slice_env._io.locking import LOCK_FILE, claim_folder
from slice_env.cli.demo import _claimed

HOLD = """
import pathlib, sys
from slice_env._io.locking import claim_file, claim_folder
with claim_folder(pathlib.Path("run"), True), claim_file(pathlib.Path("one.png"), True):
    print("held", flush=True)
    sys.stdin.read()
"""
TRAIN = "train", "--scenario", "small", "--out", "run"


@contextmanager
def another_run():
    """It holds `run` and `one.png`, and is killed at the end."""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", HOLD], stdin=pipe, stdout=pipe) as process:
        try:
            assert process.stdout.readline().strip() == b"held"
            yield
        finally:
            process.kill()


def test_every_command_refuses_an_output_that_another_run_holds(command):
    commands = [
        (*TRAIN, "--steps", 8),
        (*TRAIN, "--steps", 8, "--resume"),
        (*TRAIN, "--steps", 8, "--seeds", 2),
        ("evaluate", "--out", "run"),
        ("evaluate", "--out", "run/../run", "--overwrite"),
        ("compare", "--policy", "nash", "--out", "run"),
        ("study", "scpa", "--out", "run"),
        ("demo", "--out", "run"),
        ("render", "--out", "one.png"),
    ]
    with another_run():
        for words in commands:
            refused = command(*words)
            assert (refused.code, "in use by another run" in refused.err) == (2, True), words
        assert [path.name for path in Path("run").iterdir()] == [LOCK_FILE]


def test_what_a_killed_run_leaves_blocks_neither_a_new_run_nor_resuming(command):
    for words in ("--steps", 8), ("--steps", 9, "--resume"):
        with another_run():
            Path("run/.checkpoint.json.0123abcd.partial").write_text("{")
        assert command(*TRAIN, *words).code == 0
        assert not list(Path("run").glob(".*"))


def test_seeds_that_were_killed_before_their_first_checkpoint_leave_the_folder_free(tmp_path):
    (tmp_path / "seed-0").mkdir()
    (tmp_path / "seed-0" / LOCK_FILE).touch()
    with claim_folder(tmp_path, overwrite=False):
        (tmp_path / "seed-0/checkpoint.json").touch()
    with pytest.raises(InputError, match="not empty"), claim_folder(tmp_path, overwrite=False):
        pass


def test_a_claim_may_be_nested_but_another_thread_is_refused(tmp_path):
    def claim():
        with claim_folder(tmp_path / "a/b", overwrite=False):
            pass

    with claim_folder(tmp_path / "a/b", overwrite=False), ThreadPoolExecutor(1) as thread:
        claim()
        with pytest.raises(InputError, match="in use"):
            thread.submit(claim).result()
    assert not list(tmp_path.iterdir())


def test_demos_that_start_together_take_different_folders(tmp_path, monkeypatch):
    def second():
        with _claimed(None, overwrite=False) as folder:
            return folder

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.path.lexists", lambda _: False)  # Both looked before either began.
    with _claimed(None, overwrite=False) as first, ThreadPoolExecutor(1) as thread:
        assert (first.name, thread.submit(second).result().name) == ("demo-1", "demo-2")


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(FileLock, "acquire", refuse)
    with pytest.warns(UserWarning, match="has no locks"), claim_folder(tmp_path, overwrite=False):
        pass


WITHOUT_FLOCK = """
import errno, fcntl, os, pathlib, socket, sys

def flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

fcntl.flock, socket.gethostname = flock, lambda: sys.argv[1]
from slice_env._io.locking import InUseError, claim_folder
try:
    with claim_folder(pathlib.Path("run"), False):
        print("claimed", flush=True)
        if sys.argv[1] == "killed":
            os._exit(0)
except InUseError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no flock to take away.")
def test_without_flock_the_error_names_the_lock_that_a_killed_run_left(tmp_path):
    def claim_on(host):
        command = [sys.executable, "-c", WITHOUT_FLOCK, host]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert claim_on("killed") == "claimed"
    if (answer := claim_on("another")) != "claimed":  # An older filelock has no soft fallback.
        Path(answer.rpartition("remove ")[2].removesuffix(".")).unlink()
        assert claim_on("another") == "claimed"
