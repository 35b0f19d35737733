import json

import numpy as np
import pytest
from scipy.stats import trim_mean

import slice_env
from slice_env.cli import main
from slice_env.eval.comparison import Comparison, compare
from slice_env.eval.report.cross_play import cross_play_figure
from slice_env.eval.runs import runs_of
from slice_env.eval.statistics import Interval
from slice_env.registry import GAMES
from slice_env.render.style import plot_style

SHORT = slice_env.load_scenario("small").replace(steps=3)


def returned(policy, opponents=None, seed=0):
    results = slice_env.evaluate(policy, "scpa", SHORT, episodes=1, seed=seed, opponents=opponents)
    return results.policies[policy].metrics["return"].mean


def test_self_play_is_the_interquartile_mean_of_what_evaluate_gives():
    runs = ["priority", "random", "nash"]
    found = compare({"mixed": runs, "static": "static"}, "scpa", SHORT, episodes=3).methods
    each = [returned(run, seed=seed) for run in runs for seed in range(3)]
    assert found["mixed"].metrics["return"].mean == pytest.approx(trim_mean(each, 0.25))
    assert (found["mixed"].runs, found["mixed"].sees_state) == (3, True)
    assert found["static"].metrics["regret"] is None and not found["static"].sees_state


def test_cross_play_seats_the_row_among_the_column_and_a_run_among_another_run():
    methods = {"one": "best-response", "two": ["priority", "random"]}
    one, two = compare(methods, "scpa", SHORT, episodes=1).methods.values()
    expected = {
        (one.against["one"].mean): [returned("best-response")],
        (one.against["two"].mean): [returned("best-response", rival) for rival in methods["two"]],
        (two.against["one"].mean): [returned(run, "best-response") for run in methods["two"]],
        (two.against["two"].mean): [returned("priority", "random"), returned("random", "priority")],
    }
    assert list(expected) == pytest.approx([np.mean(each) for each in expected.values()])
    assert len(expected) == 4


def test_a_folder_of_runs_is_one_method_and_no_seed_is_passed_over(tmp_path):
    for name in ("seed-10", "seed-2", "other", "logs"):
        (tmp_path / name).mkdir()
    for name in ("seed-10", "other"):
        (tmp_path / name / "checkpoint.json").touch()
    runs = runs_of("ppo", tmp_path, GAMES["scpa"])
    assert [run.name for run in runs] == ["other", "seed-2", "seed-10"]
    assert runs_of("one", tmp_path / "other", GAMES["scpa"]) == [tmp_path / "other"]


@pytest.mark.parametrize(
    ("methods", "message"),
    [({}, "as a dict"), (["nash"], "as a dict"), ({"a": []}, "no runs"), ({"a": "nsah"}, "nash")],
)
def test_bad_methods_are_refused(methods, message):
    with pytest.raises(slice_env.InputError, match=message):
        compare(methods, "scpa", SHORT)


def test_the_heat_map_shades_by_rank_in_each_column_and_keeps_names_as_text():
    names, means = ["$\\bad{$", "_b"], [[-900.0, 2.0], [1.0, 1.5]]
    cells = [[Interval(mean=mean, low=mean, high=mean) for mean in row] for row in means]
    table = {
        name: dict(zip(names, row, strict=True)) for name, row in zip(names, cells, strict=True)
    }
    with plot_style():
        figure = cross_play_figure(table)
        figure.canvas.draw()
    axes = figure.axes[0]
    assert axes.collections[0].get_array().tolist() == [[0, 1], [1, 0]]
    assert [text.get_text() for text in axes.texts[::2]] == ["-900", "2.00", "1.00", "1.50"]
    for axis in (axes.xaxis, axes.yaxis):
        assert [label.get_text() for label in axis.get_ticklabels()] == names


def test_the_command_prints_json_and_never_overwrites_unasked(tmp_path, capsys):
    def run(*more):
        words = ["compare", "--scenario", "small", "--episodes", "1", "--out", str(tmp_path)]
        with pytest.raises(SystemExit) as left:
            main([*words, "--policy", "nash", "--policy", "priority", *more])
        return left.value.code, capsys.readouterr()

    code, printed = run("--json")
    stored = Comparison(**json.loads((tmp_path / "comparison.json").read_text()))
    assert code == 0 and json.loads(printed.out) == {"methods": stored.model_dump()["methods"]}
    assert (tmp_path / "cross_play.png").read_bytes().startswith(b"\x89PNG")
    assert run()[0] == 2
    assert "nash *" in run("--overwrite")[1].out
