import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import slice_env

ROOT = Path(__file__).parents[2]
BESIDE = ("agents", "baselines", "eval", "train")
CACHES = shutil.ignore_patterns("__pycache__")


def test_the_wheel_holds_every_source_file_under_one_name(tmp_path):
    source = tmp_path / "source"
    for folder in ("slice_env", *BESIDE):
        shutil.copytree(ROOT / folder, source / folder, ignore=CACHES)
    package = source / "slice_env"
    expected = {
        path.relative_to(source).as_posix() for path in package.rglob("*") if path.is_file()
    }
    for folder in BESIDE:  # As in a clone without links, where each is a small file.
        shutil.rmtree(package / folder)
        (package / folder).write_text(f"../{folder}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name for name in names if ".dist-info/" not in name} == expected
    assert "slice_env/train/model_based/one_step.py" in expected


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(ROOT / "slice_env", tmp_path / "slice_env", ignore=CACHES)
    # Files in the way stop even root, whom permissions would not.
    for folder in [*tmp_path.glob("slice_env/**/"), tmp_path]:
        (folder / "__pycache__").touch()
    nowhere = str(tmp_path / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    code = "from slice_env._jit import elementary; print(elementary.__file__, elementary.exp(0.0))"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [str(tmp_path / "slice_env/_jit/elementary.py"), "1.0"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("name", slice_env.__all__)
def test_every_public_name_is_there_and_documented(name):
    assert getattr(slice_env, name).__doc__


WITHOUT_LINKS = """
import sys
from importlib.util import spec_from_file_location

class Finder:
    '''As the finder of an editable install does, it maps five packages to their folders.'''

    def find_spec(name, *_):
        if name in ("slice_env", *(f"slice_env.{folder}" for folder in sys.argv[2:])):
            folder = f"{sys.argv[1]}/{name.rpartition('.')[2]}"
            return spec_from_file_location(name, f"{folder}/__init__.py")

sys.meta_path.insert(0, Finder)
from slice_env.registry import GAMES
from slice_env.suite import SUITE

for game in (GAMES | SUITE).values():
    print(*filter(None, [game.pretrained, game.tuned_rule]), sep="\\n")
"""


def test_a_checkout_without_links_finds_the_pretrained_policies_and_the_tuned_rules(tmp_path):
    source = tmp_path / "source"
    for folder in ("slice_env", *BESIDE):
        shutil.copytree(ROOT / folder, source / folder, symlinks=True, ignore=CACHES)
    for folder in BESIDE:
        (source / "slice_env" / folder).unlink()
        (source / "slice_env" / folder).write_text(f"../{folder}")
    command = [sys.executable, "-c", WITHOUT_LINKS, source, *BESIDE]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    paths = [Path(line) for line in printed.splitlines() if line]
    assert len(paths) >= 2 * len(slice_env.TASKS)
    assert [path for path in paths if not (path.exists() and source in path.parents)] == []
