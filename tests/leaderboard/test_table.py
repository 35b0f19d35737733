"""The manual's tables and figure are those of the committed records."""

import io

import pytest
from PIL import Image

from leaderboard.__main__ import FIGURE, PAGE
from leaderboard.board import METHODS, Board
from leaderboard.figure import DIGEST_KEY, picture
from leaderboard.methods import TASK_IDS
from leaderboard.standings import standings_of
from leaderboard.tables import filled
from slice_env import InputError
from tests.leaderboard.boards import (
    HEAD,
    TASK,
    board_in,
    command,
    make_up_references,
    make_up_runs,
)

EVERY_TASK = "".join(f'tasks.{task}.policy = "mine:policy"\n' for task in TASK_IDS)


@pytest.fixture(scope="module")
def committed():
    return standings_of(Board())


def test_the_manual_has_the_tables_and_the_figure_of_the_committed_records(committed):
    page = PAGE.read_text("utf-8")
    assert page == filled(page, committed), "Run `make table`."
    with Image.open(FIGURE) as shown, Image.open(io.BytesIO(picture(committed))) as drawn:
        assert (shown.size, shown.info[DIGEST_KEY]) == (drawn.size, drawn.info[DIGEST_KEY])


def test_no_committed_record_is_stale_or_stray(committed):
    assert committed.stale == []
    board = Board()
    known = set(map(board.references_file, TASK_IDS))
    for method, task in board.select([], []):
        known |= {board.record_file(method, task, seed) for seed in range(method.runs)}
    assert set(board.records_folder.rglob("*.json")) <= known


def test_every_committed_candidate_has_settings_that_its_learner_takes():
    board = Board()
    for method, task in board.select([], []):
        recipes = [board.recipe(method, task, name) for name in method.candidates[task]]
        assert len({recipe.model_dump_json() for recipe in recipes}) == len(recipes)


@pytest.fixture
def board(tmp_path):
    rule = (METHODS / "rule.toml").read_text("utf-8")
    board = board_in(tmp_path, mine=HEAD + EVERY_TASK, rule=rule)
    make_up_references(board)
    for task in TASK_IDS:
        make_up_runs(board, "mine", task, [0.3, 0.3] if task == TASK else [0.049, 0.051])
    return board


def rebuilt(folder):
    page, figure = folder / "page.md", folder / "figure.png"
    command(folder, "table", "--page", page, "--figure", figure)
    with Image.open(figure) as image:
        return page.read_text("utf-8"), image.info[DIGEST_KEY]


def test_the_figures_follow_from_the_episodes_and_losses_count_as_wins_do(board, tmp_path):
    page, _ = rebuilt(tmp_path)
    # Two runs 0.002 apart have a standard error of 0.001, and Student's t is 12.7.
    for task in ("downloads-v0", "handover-v0", "broker-duel-v0"):
        assert f"| `{task}` | 0.950 ± 0.013 | 0.900 |" in page
        assert f"| `{task}` | 0.50 ± 0.13 |" in page
    assert f"| `{TASK}` | 0.700 | 0.900 |" in page
    assert f"| `{TASK}` | -2.00 |" in page
    assert "| **Aggregate** | 0.950 ± " in page
    assert "| **Clear wins** | 11 of 12 |\n| **Clear losses** | 1 of 12 |" in page
    assert "| `broker-duel-v0` | nash_conv | 1.000 | 0.1000 | 0 | yes |" in page
    assert "| Mine | model-free | slice-env 1.2 | 2 | 1 |" in page


def test_a_cell_that_lacks_a_run_is_not_estimated_and_leaves_no_aggregate(board, tmp_path):
    _, whole = rebuilt(tmp_path)
    board.record_file(board.methods["mine"], TASK, 1).unlink()
    page, digest = rebuilt(tmp_path)
    assert f"| `{TASK}` | not yet run | 0.900 |" in page
    assert "| **Aggregate** | not yet run | 0.900 |" in page
    assert digest != whole


def test_a_stale_record_is_named_and_left_out(board, tmp_path, capsys):
    board_in(tmp_path, mine=f"{HEAD}{EVERY_TASK}tasks.{TASK}.steps = 5")
    assert f"| `{TASK}` | not yet run |" in rebuilt(tmp_path)[0]
    assert f"{TASK}.seed-0.json is stale: steps" in capsys.readouterr().err


def test_other_records_never_reach_the_manual(board, tmp_path):
    with pytest.raises(InputError, match="Give --page and --figure"):
        command(tmp_path, "table")
