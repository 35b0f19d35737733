"""Tuning, training and scoring, and going on after a stop."""

import shutil

import pytest

import slice_env
from leaderboard import learning
from leaderboard.board import Board
from leaderboard.methods import TUNING_SEED
from leaderboard.records import Record, Tuning
from leaderboard.scoring import validation_metric
from slice_env import InputError
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.eval.suite import score_suite
from slice_env.train import run as loop
from slice_env.train import train
from slice_env.train.validation import FIRST_SEED
from tests.leaderboard.boards import EPISODES, HEAD, SEED, TASK, board_in, command

SETTINGS = {"num_envs": 2, "n_epochs": 1, "anneal": True}
ONE = f"""{HEAD}
[tasks.{TASK}]
algorithm = "sb3"
form = "compact"
steps = 280
num_envs = 2
n_epochs = 1
anneal = true
"""
SEVERAL = f"""{ONE}
candidates.slow = {{ learning_rate = 1e-4 }}
candidates.full = {{ form = "full" }}
candidates.wild = {{ learning_rate = 1e20 }}
"""


def cell_in(folder):
    board = board_in(folder)
    return board.cell(board.methods["mine"], TASK)


@pytest.fixture(scope="module")
def _finished(tmp_path_factory):
    board_in(folder := tmp_path_factory.mktemp("board"), mine=ONE)
    command(folder, "train")
    return folder


@pytest.fixture
def finished(_finished, tmp_path):
    return shutil.copytree(_finished, tmp_path / "copy")


def test_the_records_hold_what_the_suite_finds_and_keep_the_budget(finished):
    runs = finished / "runs" / "mine" / "{task}"
    suite = score_suite({"mine": runs}, TASK, edition=2, seed=SEED, episodes=EPISODES, workers=1)
    task, references = suite.tasks[TASK], board_in(finished).references(TASK)
    for name in ("idle", "rule", "bound"):
        assert getattr(references, name) == pytest.approx(getattr(task, f"{name}_by_episode"), 1e-5)
    records = cell_in(finished).records.values()
    for record, run in zip(records, task.policies["mine"].runs, strict=True):
        assert record.by_episode == pytest.approx(run.by_episode, 1e-5)
        assert record.steps == run.steps == 256  # The next update would end at 320.
        assert record.recipe.settings["gamma"] == 0


def test_with_the_records_alone_only_the_missing_run_is_trained(finished):
    before = cell_in(finished).records
    shutil.rmtree(finished / "runs")
    (finished / "records" / "mine" / f"{TASK}.seed-1.json").unlink()
    command(finished, "train")
    assert [run.name for run in (finished / "runs" / "mine" / TASK).iterdir()] == ["seed-1"]
    assert cell_in(finished).records[1].by_episode == before[1].by_episode


def test_an_interrupted_run_goes_on_from_its_checkpoint(finished, tmp_path, monkeypatch):
    board_in(tmp_path, mine=ONE.replace("runs = 2", "runs = 1"))
    saved, save = [], loop.save_checkpoint

    def interrupting(folder, checkpoint, tensors):
        saved.append(checkpoint.steps)
        stored = save(folder, checkpoint, tensors)
        if saved == [64, 128]:
            raise TimeoutError
        return stored

    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(loop, "save_checkpoint", interrupting)
    with pytest.raises(TimeoutError):
        command(tmp_path, "train")
    command(tmp_path, "score")
    assert not cell_in(tmp_path).records
    command(tmp_path, "train", "--no-score")
    assert saved == [64, 128, 192, 256]
    assert not cell_in(tmp_path).records
    command(tmp_path, "score")
    assert cell_in(tmp_path).records[0].by_episode == cell_in(finished).records[0].by_episode


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("n_epochs = 1", "n_epochs = 2", "n_epochs 1 is now 2"),
        ("anneal = true", "", "anneal True is now False"),
        ("steps = 280", "steps = 400", "steps 280 is now 400"),
        ('"compact"', '"full"', "form 'compact' is now 'full'"),
    ],
)
def test_a_record_of_other_settings_is_stale_until_it_is_replaced(
    finished, old, new, reason, capfd
):
    board_in(finished, mine=ONE.replace(old, new))
    command(finished, "train")
    assert f"its record is stale ({reason})" in capfd.readouterr().err
    assert (cell_in(finished).records, list(cell_in(finished).stale)) == ({}, [0, 1])
    command(finished, "train", "--replace")
    assert (list(cell_in(finished).records), cell_in(finished).stale) == ([0, 1], {})


def test_a_setting_that_is_newer_than_a_record_leaves_it_valid(finished):
    record = Record.load(path := finished / "records" / "mine" / f"{TASK}.seed-0.json")
    del record.recipe.settings["clip_range"]
    record.save(path)
    assert list(cell_in(finished).records) == [0, 1]


def test_a_finished_run_from_elsewhere_is_taken_and_another_is_kept(tmp_path, monkeypatch, capfd):
    board_in(tmp_path, mine=ONE)
    runs = tmp_path / "runs" / "mine" / TASK
    for seed, steps in enumerate((256, 128)):
        options = {"steps": steps, "seed": seed, "settings": SETTINGS, "form": "compact"}
        train(runs / f"seed-{seed}", "sb3", TASK, **options)
    monkeypatch.delattr(learning, "train")
    with pytest.raises(InputError, match="1 of 3 jobs failed"):
        command(tmp_path, "train")
    assert "steps 128 is now 256" in capfd.readouterr().err
    assert list(cell_in(tmp_path).records) == [0]
    assert load_checkpoint(runs / "seed-1")[0].steps == 128


def test_tuning_chooses_the_best_on_validation_seeds_and_training_waits_for_it(tmp_path):
    board = board_in(tmp_path, mine=SEVERAL.replace("runs = 2", "runs = 1"))
    command(tmp_path, "train")
    assert not (tmp_path / "runs").exists()
    command(tmp_path, "tune")
    trials = Tuning.load(board.tuning_file(board.methods["mine"], TASK)).candidates
    assert trials.pop("wild").metric is None
    for name, trial in trials.items():
        folder = tmp_path / "runs" / "mine" / TASK / f"candidate-{name}"
        checkpoint = load_checkpoint(folder)[0]
        assert (checkpoint.seed, checkpoint.steps) == (TUNING_SEED, 64)
        found = slice_env.evaluate({name: folder}, TASK, seed=FIRST_SEED, episodes=EPISODES)
        assert trial.metric == pytest.approx(found.policies[name].metrics["regret"].mean, 1e-5)
    shutil.rmtree(tmp_path / "runs")
    command(tmp_path, "tune")
    assert not (tmp_path / "runs").exists()
    command(tmp_path, "train")
    best = min(trials.values(), key=lambda trial: trial.metric).recipe
    assert cell_in(tmp_path).records[0].recipe == best.model_copy(update={"steps": 280})
    board_in(tmp_path, mine=SEVERAL.replace("1e-4", "2e-4"))
    assert cell_in(tmp_path).chosen is None


def test_tuning_never_meets_the_held_out_distribution():
    task = slice_env.Task("bid-strangers-v0")
    on_training, on_test = (
        slice_env.evaluate("rule", world, seed=FIRST_SEED, episodes=2).policies["rule"]
        for world in (task, task.for_test())
    )
    found = validation_metric(task.suite_id, "rule", 2)
    assert found == pytest.approx(on_training.metrics["regret"].mean)
    assert found != pytest.approx(on_test.metrics["regret"].mean)


def test_a_policy_that_we_did_not_train_gets_a_row(tmp_path):
    code = "import numpy as np\n\ndef seed_0(o): return np.zeros(6)\ndef seed_1(o): return o[:6]\n"
    (tmp_path / "own.py").write_text(code)
    policy = f"{tmp_path.as_posix()}/own.py:seed_{{seed}}"
    board = board_in(tmp_path, mine=f'{HEAD}tasks.{TASK} = {{ policy = "{policy}", steps = 99 }}')
    command(tmp_path, "score")
    zeros, other = cell_in(tmp_path).records.values()
    assert zeros.by_episode == board.references(TASK).idle != other.by_episode
    assert (zeros.steps, zeros.seconds) == (99, None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('tasks.bid-smal-v0.algorithm = "ppo"', "Did you mean bid-small-v0"),
        (f"tasks.{TASK}.gamma = 0", "either an algorithm to train, or a policy"),
        (f'tasks.{TASK} = {{ algorithm = "ppo", steps = 10_000_000_000 }}', "track allows"),
        (f'tasks.{TASK} = {{ algorithm = "ppo", gama = 0 }}', "Did you mean gamma"),
        (f'tasks.{TASK} = {{ algorithm = "ppo", form = "tiny" }}', "no form 'tiny'"),
        (f'tasks.{TASK} = {{ algorithm = "ppo", candidates = [1] }}', "candidates.NAME"),
        (f'tasks.{TASK}.algorithm = "gradient-play"', "on the open track"),
        ("tasks = [", "Cannot read"),
    ],
)
def test_a_faulty_method_is_refused_before_any_work(tmp_path, table, message):
    board_in(tmp_path, mine=HEAD + table)
    with pytest.raises(InputError, match=message):
        command(tmp_path, "train")
    assert not (tmp_path / "records").exists()


@pytest.mark.parametrize("trial", [{"first_seed": 0}, {"episodes": 2}, {"budget_scale": 0.1}])
def test_a_trial_cannot_write_among_the_committed_records(trial):
    with pytest.raises(InputError, match="another folder as --records"):
        Board(**trial)
