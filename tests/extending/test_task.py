"""A task travels through every view, learner and command."""

import ast
import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest
import torch

import slice_env
from slice_env import InputError, Task
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.eval.comparison import compare
from slice_env.registry import GAMES
from slice_env.testing.episodes import episode, require_equal
from slice_env.train import train, train_seeds
from slice_env.train.sb3 import SelfPlayVecEnv
from tests.envs.playing import arguments
from tests.extending import mine

ROOT = Path(__file__).parents[2]
KEYWORDS = {
    name: getattr(mine.task, name)
    for name in ("scenario", "reward", "features", "path_loss", "mobility")
}


@pytest.fixture
def own_file():
    shutil.copy(mine.__file__, "mine.py")


@pytest.mark.pettingzoo_registry
def test_every_way_to_name_a_task_gives_the_same_episode(own_file):
    expected = episode(slice_env.parallel_env(mine.task), 0)
    by_name = {"reward": "mine:worst_user", "features": "mine.py:signal"}
    for env in (
        slice_env.parallel_env("mine:task"),
        slice_env.parallel_env(f"{Path('mine.py').absolute()}:task"),
        slice_env.parallel_env(GAMES["scpa"], **KEYWORDS),
        pettingzoo.make("parallel", "slice_env/scpa-v1", **KEYWORDS | by_name),
    ):
        require_equal(episode(env, 0), expected, "The episodes")


@pytest.mark.pettingzoo_registry
def test_the_other_views_take_a_task_and_its_keywords():
    env, zeros = slice_env.parallel_env(mine.task), np.zeros(6, np.float32)
    env.reset(seed=0)
    observations, rewards, *_ = env.step(dict.fromkeys(env.agents, zeros))
    single = gymnasium.make("slice_env/scpa-v1", opponents="priority", **KEYWORDS)
    single.reset(seed=0)
    require_equal(single.step(zeros)[:2], (observations["bulk"], rewards["bulk"]), "The steps")
    turns = pettingzoo.make("aec", "slice_env/scpa-v1", **KEYWORDS)
    turns.reset(seed=0)
    turns.step(zeros), turns.step(zeros)
    assert turns.rewards == rewards
    rows = SelfPlayVecEnv(mine.task)
    rows.seed(0), rows.reset()
    observation, reward, *_ = rows.step(np.zeros((2, 6)))
    assert reward == pytest.approx([*rewards.values()])
    assert observation[0] in rows.observation_space


def test_arguments_replace_a_tasks_choices_and_leave_it_alone():
    other = Task(mine.task, "urban", reward="regret")
    assert (other.reward, other.features) == ("regret", mine.signal)
    assert other.scenario == slice_env.load_scenario("urban")
    assert mine.task.reward is mine.worst_user
    assert Task(mine.task) == mine.task != other
    assert replace(mine.task, reward="regret", scenario="urban") == other
    with pytest.raises(AttributeError):
        other.reward = None


def test_a_file_that_has_the_name_of_a_standard_module_is_found():
    shutil.copy(mine.__file__, "code.py")
    assert Task("code:task").describe()["reward"] == "code:worst_user"


def test_the_arguments_of_a_partial_are_recorded_and_compared():
    def scaled(step, factor):
        return factor * step.reward

    options = {"scenario": "small", "steps": 16}
    run = train("run", reward=partial(scaled, factor=2), **options)
    assert run.task["reward"].endswith(":scaled(factor=2)")
    with pytest.raises(InputError, match=r"factor=2.*factor=-2"):
        train("run", reward=partial(scaled, factor=-2), resume=True, **options)


def test_two_files_of_one_name_stay_apart():
    for folder, scenario in (("a", "small"), ("b", "frozen")):
        Path(folder).mkdir()
        Path(folder, "random.py").write_text(
            f"import slice_env\ntask = slice_env.Task('scpa', {scenario!r})"
        )
        assert Task(f"{folder}/random.py:task").scenario == slice_env.load_scenario(scenario)


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ("scap", "Did you mean scpa"),
        ("nowhere:task", "No module named 'nowhere'"),
        ("nowhere.py:task", "there is no file nowhere.py"),
        ("mine:tsk", "Did you mean task"),
        ("mine:", "write module:name"),
        ("mine:signal", "must be a slice_env.Game or slice_env.Task"),
        ("broken.py:task", r"ZeroDivisionError.*broken.py, line 2"),
        ("broken:task", r"ZeroDivisionError.*broken.py, line 2"),
    ],
)
def test_a_bad_name_is_explained(own_file, game, message):
    Path("broken.py").write_text("\n1 / 0")
    with pytest.raises(InputError, match=message):
        Task(game)


def test_the_commands_take_a_task(own_file, command):
    with Path("mine.py").open("a") as file:
        file.write("print('A word that must not get into the JSON.')\n")
    trained = command("train", "--game", "mine:task", "--steps", 64, "--out", "run")
    assert "evaluate --game mine:task --policy run" in trained.out
    policies = "--policy", "run", "--policy", "nash", "--episodes", 2, "--json"
    scored = command("evaluate", "--game", "mine.py:task", *policies, "--out", "scores")
    expected = slice_env.evaluate(["run", "nash"], mine.task, episodes=2)
    assert json.loads(scored.out) == expected.summary()
    results = slice_env.Results.load("scores")
    assert results.task["reward"] == "mine:worst_user"
    assert "mine:free_space" in Path("scores/report.html").read_text("utf-8")
    compared = json.loads(command("compare", "--game", "mine:task", *policies).out)["methods"]
    assert compared["nash"]["metrics"]["return"]["mean"] == pytest.approx(
        results.policies["nash"].metrics["return"].mean
    )
    assert not command("render", "--game", "mine:task", "--policy", "run", "--out", "a.png").code


def test_the_commands_take_a_reward(own_file, command):
    small = "--scenario", "small", "--form", "full", "--reward"
    assert not command("train", *small, "regret", "--steps", 32, "--out", "run").code
    assert not command("train", "--resume", "--steps", 64, "--out", "run").code
    assert load_checkpoint(Path("run"))[0].task == {"reward": "regret"}
    scored = command("evaluate", *small, "regret", "--policy", "priority", "--json").out
    metrics = json.loads(scored)["policies"]["priority"]
    assert metrics["return"]["mean"] == pytest.approx(-32 * metrics["regret"]["mean"])
    own = command("evaluate", *small, "mine:worst_user", "--policy", "priority", "--json").out
    assert json.loads(own)["policies"]["priority"]["regret"] is None


@pytest.mark.filterwarnings("error:Workers cannot take")
@pytest.mark.parametrize("name", ["mine:task", "mine.py:task"])
def test_workers_get_the_plugins(own_file, name):
    here, there = (slice_env.evaluate("nash", name, episodes=3, workers=n) for n in (1, 2))
    assert here.policies == there.policies


@pytest.mark.filterwarnings("error:Workers cannot take")
def test_workers_train_a_task_with_a_lambda():
    task = Task(mine.task, reward=lambda step: -step.reward)
    runs = train_seeds("runs", 2, game=task, steps=64, workers=2)
    assert runs[Path("runs/seed-1")].sha256 == train("here", game=task, steps=64, seed=1).sha256


def test_comparing_and_exploiting_use_the_tasks_reward():
    task = Task("scpa", arguments("scpa-unequal")[1], reward=lambda step: step.action.mean(axis=-1))
    assert (
        compare({"zeros": "priority"}, task, episodes=2).methods["zeros"].against["zeros"].mean == 0
    )
    scores = slice_env.evaluate("priority", task, episodes=2, exploit_steps=960)
    assert scores.policies["priority"].metrics["exploitability"].mean > 0.01


def test_ppo_learns_a_reward_that_only_a_feature_explains():
    """The side of the map is in no column of the game's own. Bidding on eastern users pays."""

    def eastern_weight(step):
        return (step.action * np.sign(step.position_m[..., 0])).mean(axis=-1)

    def east(step):
        return {"east_m": step.position_m[..., 0]}

    one_cell = {"steps": 8, "network": {"rings": 0, "sectors": 1}, "slices": [{"users": 8}] * 2}
    blind = Task("scpa", one_cell, reward=eastern_weight)
    returns = []
    for folder, task in (("blind", blind), ("sighted", Task(blind, features=east))):
        assert train(folder, game=task, steps=2048).algorithm == "ppo"
        returns.append(slice_env.evaluate(folder, task).policies[folder].metrics["return"].mean)
    assert returns[1] > 1 + 3 * abs(returns[0])
    with pytest.raises(InputError, match=r"observes east_m from the features plug-in .*:east"):
        slice_env.evaluate("sighted", blind)


@pytest.mark.parametrize(
    ("game", "algorithm"),
    [("scpa", "gradient"), ("scpa", "sb3"), *((game, "mappo") for game in GAMES)],
)
def test_every_learner_uses_the_features(game, algorithm):
    def noise(step):
        return {"noise": np.cos(1e3 * sum(v for v in step.observation.values() if v.ndim == 3))}

    task = Task(*arguments("nes-overloaded" if game == "nes" else game), features=noise)
    train("run", algorithm, task, steps=4096 if game == "broker" else 192)  # at least one rollout
    env = slice_env.parallel_env(task)
    agent = env.possible_agents[0]
    network = slice_env.load_policy("run", env, agent).network
    observation = torch.tensor(env.reset(seed=0)[0][agent][None], requires_grad=True)
    output = network.each[0](observation) if algorithm == "mappo" else network.act(observation, 0)
    output[output > -1e3].square().sum().backward()
    assert env.observation_layout.unpack(observation.grad)["noise"].nan_to_num().any()


def test_a_learner_never_ignores_the_tasks_reward():
    nes = Task(*arguments("nes"), reward=lambda step: step.reward)
    assert train("nes", game=nes, steps=8).settings["objective"] == "reward"
    with pytest.raises(InputError, match="would ignore the task's own reward"):
        train("run", game=nes, steps=8, settings={"objective": "blocking"})
    with pytest.raises(InputError, match=r"would ignore the task's\. Use ppo"):
        train("run", "gradient", mine.task, steps=8)


@pytest.mark.parametrize("game", GAMES)
def test_a_built_in_game_under_another_name_trains_and_scores_alike(game):
    scenario, renamed = arguments(game)[1].replace(steps=2), replace(GAMES[game], name="other")
    tables = scenario.games and {"other": scenario.games[game]}
    tasks = Task(game, scenario), Task(renamed, scenario.replace(games=tables))
    runs = [train(task.game.name, game=task, steps=8) for task in tasks]
    assert runs[0].sha256 == runs[1].sha256
    policies = [*renamed.load_baselines(), "pretrained"]
    scores = [slice_env.evaluate(policies, task, episodes=1) for task in tasks]
    assert scores[0].policies == scores[1].policies


def test_no_shared_layer_compares_anything_with_the_name_of_a_game_or_a_column():
    names = set(GAMES)
    for game in GAMES:
        layout = slice_env.parallel_env(*arguments(game)).observation_layout
        names |= {*layout.columns, *layout.values, *layout.roles.identifiers}
    folders = ("train", "agents", "slice_env/cli", "eval", "eval/report")
    found = [
        (path.name, node.lineno)
        for path in (path for folder in folders for path in (ROOT / folder).glob("*.py"))
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Compare)
        for side in (node.left, *node.comparators)
        for part in getattr(side, "elts", [side])
        if isinstance(part, ast.Constant) and part.value in names
    ]
    assert found == []
