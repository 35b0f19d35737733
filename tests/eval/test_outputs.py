"""Methods with several runs, metrics by slice, and the files for a paper."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import t, trim_mean

import slice_env
from slice_env import InputError, Metric, Task, evaluate
from slice_env.eval import latex
from slice_env.eval.comparison import compare
from slice_env.eval.report import methods
from slice_env.eval.runs import runs_of
from slice_env.eval.suite import score_suite
from slice_env.eval.table import Row, Table
from slice_env.registry import GAMES
from tests.eval.recomputing import (
    by_run_and_seed,
    figure,
    of_slice,
    read_episodes,
    totals_and_counts,
)

SHORT = Task("scpa", "small").with_keys({"steps": 2})
PACKETS = Task("packets").with_keys({"steps": 6})


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("slice_env.eval.report.write_report", lambda *_: None)


def mean_of(score):
    return score and pytest.approx(score.mean)


@pytest.mark.parametrize(
    ("task", "opponents"),
    [
        (SHORT, None),
        (SHORT, "priority"),
        (PACKETS, None),
        (PACKETS.with_keys({"packets.agents": "slices"}), None),
        (Task("broker", "solo").with_keys({"steps": 20}), None),
    ],
    ids=["self-play", "opponents", "operator", "slices", "exact"],
)
def test_every_figure_follows_from_the_episodes(task, opponents, tmp_path, no_report):
    policies = {"two": ["rule", "rule" if task.game.exact else "random"], "one": "random"}
    results = evaluate(policies, task, episodes=3, opponents=opponents, out=tmp_path)
    rows = read_episodes(tmp_path)
    assert len({(r["policy"], r["run"], r["seed"], r["agent"]) for r in rows}) == len(rows)
    assert slice_env.Results.load(tmp_path) == results
    for name, policy in results.policies.items():
        mine = [row for row in rows if row["policy"] == name]
        assert list(policy.by_slice) == results.slices * (len(results.slices) > 1)
        for metric, score in policy.metrics.items():
            assert figure(mine, metric) == mean_of(score), metric
        for slice_, scores in policy.by_slice.items():
            for metric, score in scores.items():
                assert figure(*of_slice(mine, metric, slice_)) == mean_of(score), (metric, slice_)


def test_an_interval_allows_for_the_runs():
    runs = ["priority", "random", "rule"]
    each = [p.metrics["return"].mean for p in evaluate(runs, SHORT, episodes=1).policies.values()]
    method = evaluate({"mixed": runs}, SHORT, episodes=1).policies["mixed"]
    expected = t.interval(0.95, 2, np.mean(each), np.std(each, ddof=1) / 3**0.5)
    assert (method.metrics["return"].low, method.metrics["return"].high) == pytest.approx(expected)
    assert len(method.runs) == 3


def test_under_an_operator_a_slices_metric_is_that_of_its_infos():
    scores = evaluate("static", PACKETS, episodes=1).policies["static"].by_slice["urllc"]
    env = slice_env.parallel_env(PACKETS)
    policy, observations = slice_env.load_policy("static", env, "operator"), env.reset(seed=0)[0]
    lost = delivered = 0
    while env.agents:
        observations, *_, infos = env.step({"operator": policy.act(observations["operator"])})
        lost += infos["operator"]["late/urllc"] + infos["operator"]["overflowed/urllc"]
        delivered += infos["operator"]["delivered/urllc"]
    assert scores["packet_loss"].mean == pytest.approx(lost / (lost + delivered))
    assert "utilisation" not in scores
    counting = replace(PACKETS.game, metrics={"delivered": Metric()})
    by_info = evaluate("static", counting, PACKETS.scenario, episodes=1).policies["static"]
    assert by_info.by_slice["urllc"]["delivered"].mean == pytest.approx(delivered / 6)


def test_the_rates_leave_out_idle_users_and_keep_starved_ones():
    def least_rate(task, policy):
        return evaluate({"p": policy}, task, episodes=1).policies["p"].rate_percentiles["video"][0]

    assert least_rate(PACKETS.with_keys({"slices.video.users": 8}), "rule") > 0
    assert least_rate(PACKETS, lambda observation: np.array([1.0, -1.0, 1.0])) == 0


def test_the_figures_of_compare_follow_from_its_episodes(tmp_path):
    policies = {"two": ["priority", "random"], "one": "rule"}
    compared, rows = compare(policies, SHORT, episodes=4, out=tmp_path), read_episodes(tmp_path)
    for name, method in compared.methods.items():
        mine = [row for row in rows if row["policy"] == name]
        regret = np.divide(*totals_and_counts(*of_slice(mine, "regret", "video")))
        assert trim_mean(regret.ravel(), 0.25) == mean_of(method.by_slice["video"]["regret"])
        for rival, score in method.against.items():
            columns = [column for column in rows[0] if column.startswith(f"against:{rival}:")]
            returns = np.ravel([by_run_and_seed(mine, column) / 2 for column in columns])
            assert trim_mean(returns[~np.isnan(returns)], 0.25) == mean_of(score)
    assert "Cross-play" in (tmp_path / "table.tex").read_text("utf-8")
    assert (tmp_path / "figures/cross_play.pdf").exists()


def test_a_lone_agent_has_no_cross_play(command):
    words = "compare", "--game", "packets", "--with", "steps=2", "--episodes", 1, "--policy", "rule"
    shown = command(*words, "--out", "out").out
    assert "SLA satisfaction" in shown and "urllc" in shown and "Cross-play" not in shown
    assert not Path("out/cross_play.png").exists()
    assert json.loads(command(*words, "--json").out)["methods"]["rule"]["against"] == {"rule": None}


def test_the_suites_scores_follow_from_its_episodes(tmp_path):
    policies, name = {"two": ["priority", "random"]}, "bid-small-v0"
    results = score_suite(policies, name, seed=0, episodes=2, form="compact", out=tmp_path)
    rows, method = read_episodes(tmp_path), results.tasks[name].policies["two"]
    metric, rule, bound = (
        figure(rows, key) for key in (results.tasks[name].metric, "rule", "bound")
    )
    assert (metric - rule) / (bound - rule) == mean_of(method.score)
    assert len(rows) == 2 * 2 * 2 and method.full_form
    assert name in (tmp_path / "table.tex").read_text("utf-8")
    assert (tmp_path / "figures/scores.pdf").exists()


def test_a_baseline_that_sees_more_than_the_scored_form_is_marked():
    policies = {"rule": "rule", "mine": lambda observation: np.zeros(3)}
    marked = evaluate(policies, SHORT, form="compact", episodes=1).policies
    assert [policy.label("") for policy in marked.values()] == [" (full form)", ""]
    assert not evaluate("rule", SHORT, episodes=1).policies["rule"].full_form


@pytest.mark.parametrize(
    ("files", "runs"),
    [
        (["10.zip", "2.ZIP", "._2.zip", "2_vecnormalize.pkl"], ["2.ZIP", "10.zip"]),
        (["a/model.zip", "b/model.zip"], ["a/model.zip", "b/model.zip"]),
        (["m_1_steps.zip", "m_2_steps.zip"], None),
        (["a/best_model.zip", "a/last.zip"], None),
    ],
)
def test_a_folder_of_sb3_models_is_one_method(files, runs, tmp_path):
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    if runs is None:
        with pytest.raises(InputError, match="saved from one run"):
            runs_of("sb3", tmp_path, GAMES["scpa"])
    else:
        assert runs_of("sb3", tmp_path, GAMES["scpa"]) == [tmp_path / name for name in runs]


def test_names_stay_text_and_only_our_old_figures_are_removed(tmp_path):
    names = ["=1+1", "@a,b", r"\input{x} 5% &_^~#$", "é视\n"]
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/mine.pdf").write_bytes(b"%PDF")
    (tmp_path / "figures/old.pdf").write_bytes(b"%PDF /Creator (slice-env)")
    task = SHORT.with_keys({"slices.0.name": "-../x"})
    evaluate(dict.fromkeys(names, "random"), task, episodes=1, out=tmp_path, overwrite=True)
    rows = read_episodes(tmp_path)
    assert [row["policy"] for row in rows[::2]] == ["'=1+1", "'@a,b", names[2], "é视\\n"]
    assert rows[0]["agent"] == "'-../x"
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures == {"mine", "network", "rates-x", "rates-video", "regret_by_step"}
    assert b"/Creator (slice-env)" in (tmp_path / "figures/network.pdf").read_bytes()
    table = (tmp_path / "table.tex").read_text("utf-8")
    assert (
        r"\textbackslash{}input\{x\} 5\% \&\_\textasciicircum{}\textasciitilde{}\#{\char36}"
        in table
    )
    assert r"\'{e}\sliceenvchar{视}{89C6}" in table


def test_a_large_table_is_split_and_loses_no_cell(tmp_path):
    rows = [Row((str(r // 5),), "p", "", [(f"{r}.{c}", "") for c in range(30)]) for r in range(60)]
    latex.write_tables(tmp_path / "t.tex", [Table("T", ["load"], ["h"] * 30, rows)])
    text = (tmp_path / "t.tex").read_text()
    assert sorted(re.findall(r"& (\d+\.\d+)", text)) == sorted(m for r in rows for m, _ in r.cells)
    assert text.count(r"\toprule") > 4


def test_ten_methods_differ_in_colour_and_in_grey():
    for trait in (methods.colour, methods.dashes, methods.marker):
        assert len(set(map(trait, range(10)))) == 10
