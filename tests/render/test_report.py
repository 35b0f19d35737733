"""The report as a file."""

import base64
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import slice_env
from slice_env.eval.match import Match
from slice_env.eval.report import write_report
from slice_env.eval.report.learning import learning_charts
from slice_env.eval.report.replay import MAX_STEPS, SIDE, Replay
from slice_env.eval.scoring import evaluate
from slice_env.eval.tables import score_table
from slice_env.game import metric_of
from slice_env.registry import GAMES, find_game
from slice_env.render.cell_map import MAX_USERS
from slice_env.render.style import plot_style
from tests.envs.playing import arguments

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(Glyph|log-scal|xlim)")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.words, self.source = [], [], path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.sections = [tag["id"] for name, tag in self.tags if name == "section"]

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data.strip())


def drawn_text(chart):
    return re.findall(r">([^<]+)</text>", base64.b64decode(chart.image.partition(",")[2]).decode())


def match_of(env, policy):
    return Match(env, [policy] * len(env.possible_agents))


@pytest.mark.parametrize("game", GAMES)
def test_the_report_holds_the_scores_and_the_figures_that_the_game_has(game, tmp_path):
    scenario = slice_env.load_scenario(
        "small" if game == "congestion" else find_game(game).scenario
    )
    results = evaluate("random", game, scenario.replace(steps=3), episodes=2, out=tmp_path)
    page, policy = Page(tmp_path / "report.html"), results.policies["random"]
    headings, scores = score_table(results, GAMES[game])
    assert {*headings.values(), *np.ravel(scores["random"]), results.command} <= set(page.words)
    assert {
        metric_of(name, GAMES[game]).meaning for name, score in policy.metrics.items() if score
    } <= set(page.words)
    assert f"numba {results.versions['numba']}" in page.source
    assert ("lower bound" in page.source) == (not results.regret_is_exact)
    assert ("regret" in page.sections) == (policy.regret_by_step is not None)
    assert ("rates" in page.sections) == bool(policy.rate_percentiles)
    assert ("tradeoff" in page.sections) == (game in ("nes", "packets", "xapp"))
    assert ("delays" in page.sections) == (game in ("packets", "xapp"))
    assert "learning" not in page.sections and "whole state" not in page.source
    links = [tag[key] for _, tag in page.tags for key in ("src", "href") if key in tag]
    assert links and all(link.startswith(("data:", "#")) for link in links)


def trained(env, agent):
    policy = slice_env.load_policy("priority", env, agent)
    policy.learning_curve = [{"steps": 1000.0 * at, "reward": -1 / at} for at in range(1, 901)]
    return policy


def test_a_learning_curve_and_a_policy_that_sees_the_state_are_shown(tmp_path):
    policies = {"learned": trained, "nash": "nash"}
    results = evaluate(policies, *arguments("scpa-unequal"), episodes=1, out=tmp_path)
    page = Page(tmp_path / "report.html")
    assert "learning" in page.sections and "* sees the whole state" in page.source
    assert page.words[page.words.index("nash") + 1] == "*"
    assert page.words[page.words.index("learned") + 1] != "*"
    with plot_style():
        (curve,) = learning_charts(results)
    assert curve.policies == ("learned",)
    assert {"Steps of training", "Reward", "800k"} <= set(drawn_text(curve))
    assert "rates in nobody" not in page.source and "rates in big" in page.source
    assert "had no users" in page.source


def test_one_step_of_one_empty_slice_on_one_cell_has_a_report(tmp_path):
    network = {"rings": 0, "sectors": 1}
    scenario = slice_env.Scenario(steps=1, network=network, slices=[{"users": 0}])
    evaluate("static", "scpa", scenario, episodes=1, opponents="nash", out=tmp_path)
    assert Page(tmp_path / "report.html").sections == ["scores", "network", "replay", "origin"]


def test_the_same_results_give_the_same_file(tmp_path):
    results = evaluate("random", "scpa", "small", episodes=1, out=tmp_path)
    env = slice_env.parallel_env("scpa", "small", regret=True)
    write_report(results, {"random": match_of(env, "random")}, tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == (tmp_path / "report.html").read_bytes()


def test_the_replay_holds_the_users_of_the_episode_that_was_scored():
    env = slice_env.parallel_env(*arguments("scpa-unequal"), regret=True)
    replay = Replay.record({name: match_of(env, name) for name in ("priority", "nash")}, seed=5)
    assert len(replay.packed["positions"]) == len(replay.steps), "policies share one copy"
    frames, ground = replay.packed["policies"][1]["frames"], replay.ground
    for core, frame in zip(match_of(env, "nash").steps(5), frames, strict=True):
        users = np.frombuffer(base64.b64decode(replay.packed["positions"][frame["users"]]), "<u2")
        right, down, slice_ = users.reshape(-1, 3).T
        user_m = ground.corner_m + np.column_stack([right, SIDE - down]) / SIDE * ground.side_m
        assert np.allclose(user_m, core.scene(0).user_m, atol=0.1)
        assert np.array_equal(slice_, core.scene(0).user_slice)


@pytest.mark.parametrize(("steps", "users"), [(5000, 3), (100, 57_000)])
def test_the_replay_of_a_long_or_crowded_episode_is_cut_short(steps, users):
    scenario = slice_env.Scenario(steps=steps, slices=[{"users": users}])
    match = match_of(slice_env.parallel_env("scpa", scenario, regret=True), "priority")
    replay = Replay.record({"priority": match}, seed=0)
    assert match.env.core.clock == replay.steps[-1] == (MAX_STEPS if users == 3 else 4)
    assert len(json.dumps(replay.packed)) < 100_000
    caption = replay.packed["policies"][0]["frames"][0]["caption"]
    assert f"{users:,} users" in caption and ("drawn" in caption) == (users > MAX_USERS)
