import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from slice_env._io import writing
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.eval.studies.findings import Claim, Findings
from slice_env.eval.studies.radio import study as radio

SMALL = "--scenario", "small"
SCORED = *SMALL, "--policy", "priority", "--episodes", 2, "--out", "run", "--json"


@pytest.fixture
def fill_disk(monkeypatch):
    """The disk is full for the files whose names hold some text, once they have been created."""

    def fill(text):
        real = Path.open

        def open_(path, mode="r", *rest, **named):
            file = real(path, mode, *rest, **named)
            if text in path.name and "r" not in mode:
                file.close()
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return file

        monkeypatch.setattr(Path, "open", open_)

    return fill


def train_on(command):
    """One more update of the run in `run`."""
    done = load_checkpoint(Path("run"))[0].steps if Path("run").exists() else 0
    return command("train", *SMALL, "--steps", done + 1, "--out", "run", "--resume")


def assert_failed_cleanly(done, name):
    assert done.code == 2
    assert name in done.err
    assert "No space left on device" in done.err
    assert not list(Path().rglob(".*"))


@pytest.mark.parametrize(
    ("subcommand", "name", "key"),
    [
        ("evaluate", "results.json", "policies"),
        ("evaluate", "report.html", "policies"),
        ("compare", "comparison.json", "methods"),
        ("compare", "cross_play.png", "methods"),
    ],
)
def test_a_full_disk_still_prints_the_scores(command, fill_disk, subcommand, name, key):
    fill_disk(name)
    done = command(subcommand, *SCORED)
    assert_failed_cleanly(done, str(Path("run", name)))
    assert list(json.loads(done.out)) == [key]
    assert done.out == command(subcommand, *SCORED[:-3], "--json").out


def test_a_full_disk_still_prints_the_claims(command, fill_disk, monkeypatch):
    findings = Findings([Claim("a claim", "1", "1", "a rule", True)], {"table": [{"a": 1}]}, None)
    monkeypatch.setattr(radio, "run", lambda _: findings)
    fill_disk("radio-table.csv")
    done = command("study", "radio", "--out", "run", "--json")
    assert_failed_cleanly(done, "radio-table.csv")
    assert [claim["claim"] for claim in json.loads(done.out)] == ["a claim"]


@pytest.mark.parametrize("name", ["weights-", "checkpoint.json", "tfevents"])
def test_a_full_disk_leaves_one_whole_checkpoint(command, fill_disk, name):
    assert train_on(command).code == 0
    fill_disk(name)
    done = train_on(command)
    assert_failed_cleanly(done, name)
    assert "--resume" in done.err
    checkpoint = load_checkpoint(Path("run"))[0]
    assert [path.name for path in Path("run").glob("weights-*")] == [checkpoint.tensor_file]


@pytest.mark.parametrize(
    "words",
    [
        ("render", *SMALL, "--overwrite", "--out"),
        ("inspect", Path(__file__).parents[1] / "files/day.csv", "--draw"),
    ],
)
def test_a_full_disk_leaves_an_old_picture_as_it_was(command, fill_disk, words):
    Path("old.png").write_text("old")
    fill_disk("old.png")
    assert_failed_cleanly(command(*words, "old.png"), "old.png")
    assert Path("old.png").read_text() == "old"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_that_is_sent_to_a_full_disk_gives_one_line():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "slice_env", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        2,
        "Cannot write the output: No space left on device.\n",
    )


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (100, "old")])
def test_replacing_a_file_that_windows_has_open_is_retried(
    refusals, content, tmp_path, monkeypatch
):
    path, real, waits = tmp_path / "file", os.replace, []
    path.write_text("old")

    def replace(source, target):
        if len(waits) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(writing.time, "sleep", waits.append)
    if content == "new":
        writing.write_atomically(path, "new")
    else:
        with pytest.raises(PermissionError) as error:
            writing.write_atomically(path, "new")
        assert error.value.filename == str(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], content)


def test_old_weights_that_windows_has_open_are_removed_later(command, monkeypatch):
    def train():
        assert train_on(command).code == 0
        return len(list(Path("run").glob("weights-*")))

    def unlink(path, missing_ok=False):
        if path.name.startswith("weights-"):
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        real(path, missing_ok)

    real = Path.unlink
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", unlink)
        assert (train(), train()) == (1, 2)
    assert train() == 1
