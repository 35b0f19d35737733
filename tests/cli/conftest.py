from types import SimpleNamespace

import pytest

from slice_env.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `slice-env` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run
