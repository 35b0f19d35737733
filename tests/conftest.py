import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from slice_env.cli import COMPILING, main

# Seeded and quick. No deadline, because the first example pays for compilation.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real cell maps and traces, which are not ours to distribute."""
    folder = os.environ.get("SLICE_ENV_DATA")
    if not folder:
        pytest.skip("set SLICE_ENV_DATA to the folder of real cell maps and traces")
    return Path(folder)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `slice-env` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        err = err.replace(f"{COMPILING}\n", "")  # It depends on which tests ran before.
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run
