import shutil
from dataclasses import replace

import pytest

import slice_env
from slice_env import TASKS, InputError, Task
from slice_env.agents.checkpoint import load_checkpoint, save_checkpoint
from slice_env.eval.suite import score_suite
from slice_env.eval.suite.playing import TaskTest
from slice_env.eval.suite.tables import suite_tables
from slice_env.train import train

SMALL, BUDGET = "bid-small-v0", 50
TINY = {"num_groups": 2, "group_size": 2, "num_minibatches": 1}


@pytest.fixture(autouse=True)
def _small_budget(monkeypatch):
    game = TASKS[SMALL].game
    task = Task(replace(game, benchmark=replace(game.benchmark, budget=BUDGET)))
    monkeypatch.setattr("slice_env.eval.suite.playing.TASKS", {SMALL: task})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder, "ppo", SMALL, steps=8, settings=TINY)
    return folder


def training(policy):
    (entry,) = TaskTest(SMALL, 2, seed=0, episodes=1).entries("mine", policy)
    return tuple(entry.training)


def declaring(**attributes):
    def policy(observation):
        return observation[:6] * 0

    vars(policy).update(attributes)
    return policy


@pytest.mark.parametrize(("algorithm", "settings"), [("ppo", TINY), ("sb3", {"num_envs": 2})])
def test_training_for_the_budget_keeps_it_and_one_more_batch_does_not(
    algorithm, settings, tmp_path
):
    steps = train(tmp_path, algorithm, SMALL, steps=BUDGET, settings=settings).steps
    assert steps > BUDGET
    assert training(tmp_path) == ("model-free", steps, False)
    steps = train(tmp_path, steps=steps + 1, resume=True).steps
    assert training(tmp_path) == ("model-free", steps, True)


@pytest.mark.parametrize(
    ("options", "track"),
    [
        ({"game": SMALL, "form": "compact"}, "model-free"),
        ({"game": "scpa", "scenario": "small", "reward": "regret"}, "model-free"),
        ({"game": SMALL, "settings": TINY | {"opponents": "rule"}}, "model-free"),
        ({"game": SMALL, "settings": TINY | {"opponents": "priority"}}, "open"),
        ({"game": "scpa", "scenario": "small"}, "open"),
        ({"game": SMALL, "scenario": TASKS[SMALL].scenario.replace(step_s=3)}, "open"),
        ({"game": SMALL, "reward": lambda step: step.reward}, "open"),
        ({"game": SMALL, "algorithm": "gradient", "settings": {"num_envs": 2}}, "open"),
    ],
)
def test_a_checkpoint_tells_the_track(options, track, tmp_path):
    trained = train(tmp_path, **{"algorithm": "ppo", "steps": 4, "settings": TINY} | options)
    assert training(tmp_path) == (track, trained.steps, False)


@pytest.mark.parametrize(
    ("changes", "track"),
    [({"algorithm": "mine"}, None), ({"settings": TINY | {"row_advantages": True}}, "open")],
)
def test_a_learner_of_ones_own_is_unknown_and_row_rewards_are_open(changes, track, run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "run")
    checkpoint, tensors = load_checkpoint(folder)
    save_checkpoint(folder, checkpoint.model_copy(update=changes), tensors)
    assert training(folder) == (track, 8, False)


def test_any_other_policy_declares_its_track_and_steps(tmp_path):
    assert training(declaring()) == (None, 0, False)
    assert training("rule") == ("open", 0, False)
    assert training(declaring(track="open", training_steps=10**9)) == ("open", 10**9, False)
    for steps in (BUDGET, BUDGET + 1):
        policy = declaring(track="model-free", training_steps=steps)
        assert training(policy) == ("model-free", steps, steps > BUDGET)
    (tmp_path / "mine.py").write_text(
        "def act(observation): ...\nact.track, act.training_steps = 'model-free', 7\n"
    )
    assert training(f"{tmp_path / 'mine.py'}:act") == ("model-free", 7, False)


def test_a_policy_that_sees_the_state_is_open_whatever_it_declares():
    class Peeking:
        track, training_steps = "model-free", 1

        def __init__(self, env, agent):
            nash = slice_env.load_policy("nash", env, agent)
            self.reset, self.act = nash.reset, nash.act

    assert training(Peeking) == ("open", 1, False)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"track": "modelfree"}, 'must be "model-free" or "open"'),
        ({"track": "model-free"}, "training_steps too"),
        ({"track": "open", "training_steps": -1}, "training_steps of 'mine'"),
    ],
)
def test_a_wrong_declaration_is_refused(attributes, message):
    with pytest.raises(InputError, match=f"{SMALL}: .*{message}"):
        training(declaring(**attributes))


def test_the_tables_mark_a_method_by_its_least_favoured_run(run):
    def stating(**attributes):
        def factory(env, agent):
            return lambda observation: 0 * env.action_space(agent).low

        vars(factory).update(attributes)
        return factory

    late = stating(track="model-free", training_steps=BUDGET + 1)
    methods = {"a": run, "b": [run, late], "c": [run, stating()], "d": [run, "rule"]}
    tables = suite_tables(score_suite(methods, SMALL, edition=2, seed=0, episodes=1, workers=1))
    for table in tables[:2]:
        tracks = [row.cells[-1][0] for row in table.rows]
        assert tracks == ["model-free", "over budget", "unknown", "open", "open"]
