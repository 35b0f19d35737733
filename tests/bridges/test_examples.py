import re
import runpy
from pathlib import Path

import pytest

from slice_env.agents.policy import one_thread

EXAMPLES = sorted(Path(__file__).parents[2].glob("examples/*.py"))
ON_RAY = "rllib_ppo.py"  # test_ray.py runs this one


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested using")
@pytest.mark.parametrize("example", [e for e in EXAMPLES if e.name != ON_RAY], ids=lambda e: e.name)
def test_an_example_runs_and_prints_a_finite_result(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(example)])
    with one_thread():
        runpy.run_path(str(example), run_name="__main__")
    assert re.search(
        r"(return|regret|reward) -?\d+\.\d|: \d+%", capsys.readouterr().out.splitlines()[-1]
    )
