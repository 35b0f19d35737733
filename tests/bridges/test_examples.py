import re
import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest

from slice_env.agents.isolation import one_thread

FOLDER = Path(__file__).parents[2] / "examples"
# test_ray.py runs the first, tests/xapp the second, and the others have tests of their own below.
TESTED_APART = {"rllib_ppo.py", "xapp.py", "ppo.py", "dqn.py"}
OTHERS = sorted({path.name for path in FOLDER.glob("*.py")} - TESTED_APART)
SHORTENED = {"sb3_self_play.py": ["--steps", "1"]}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def printed(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, *arguments])
        with one_thread():
            runpy.run_path(str(FOLDER / name), run_name="__main__")
        return capsys.readouterr().out

    return printed


def scores(printed):
    found = re.findall(r"^(\S+) +(?:return|regret) ([^\s,]+)", printed, re.M)
    return {name: float(score) for name, score in found}


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested using")
@pytest.mark.parametrize("name", OTHERS)
def test_an_example_runs_and_prints_a_finite_result(name, run):
    last = run(name, *SHORTENED.get(name, ())).splitlines()[-1]
    assert re.search(r"(return|regret|reward) -?\d+\.\d|: \d+%", last)


def test_the_ppo_script_learns(run):
    regret = scores(run("ppo.py", "--steps", "20000"))
    assert regret["ppo"] < 0.3 * regret["priority"]


def test_the_dqn_script_learns(run):
    returns = scores(run("dqn.py", "--steps", "6000", "--episodes", "1"))
    assert returns["dqn"] - returns["random"] > 0.6 * (returns["constant"] - returns["random"]) > 0


def test_the_dqn_script_learns_to_price(run):
    options = "--game", "broker", "--opponents", "rule", "--num-envs", "32", "--episodes", "2"
    returns = scores(run("dqn.py", *options, "--steps", "12000"))
    assert returns["dqn"] > 1.4 * returns["random"]


def test_the_tutorial_ends_with_a_scored_agent_and_its_pictures(tmp_path):
    notebook = nbformat.read(FOLDER / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    regret = scores("".join(output.get("text", "") for output in outputs))
    assert regret["ours"] < 0.5 * regret["priority"]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 4
