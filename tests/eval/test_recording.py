"""`slice-env record` writes what Minari loads, rebuilds and replays."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import minari
import numpy as np
import pytest

import slice_env
from slice_env import InputError, Task
from slice_env.eval.recording import record
from slice_env.registry import GAMES
from tests.envs.playing import arguments

EVERY_FORM = [(name, form) for name, game in GAMES.items() for form in game.form_names]
SMALL = ("--scenario", "small", "--episodes", 2)
MINE = """
import numpy as np

def reward(step):
    return step.reward + 1

def policy(observation):
    return np.zeros({size}, np.float32)
"""


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    """Minari's folder of datasets. Any use of the network fails the test."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    for name in ("getaddrinfo", "create_connection"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("The network was used."))
    return tmp_path / "minari"


def short(game, **choices):
    return Task(game, arguments(game)[1].replace(steps=3), **choices)


def assert_replays(dataset, env=None):
    env = env or dataset.recover_environment()
    assert env.observation_space == dataset.observation_space
    assert env.action_space == dataset.action_space
    seeds = [own["seed"] for own in dataset.storage.get_episode_metadata(dataset.episode_indices)]
    for seed, episode in zip(seeds, dataset, strict=True):
        assert np.array_equal(env.reset(seed=seed)[0], episode.observations[0])
        for at, action in enumerate(episode.actions):
            assert action in dataset.action_space
            observation, reward, terminated, truncated, info = env.step(action)
            assert np.array_equal(observation, episode.observations[at + 1])
            assert reward == episode.rewards[at]
            assert (terminated, truncated) == (episode.terminations[at], episode.truncations[at])
            info = {key.replace("/", "."): own for key, own in info.items()}
            np.testing.assert_equal({key: own[at + 1] for key, own in episode.infos.items()}, info)
        assert truncated
    return seeds


@pytest.mark.parametrize(("game", "form"), EVERY_FORM)
def test_every_game_and_form_is_rebuilt_and_replays(game, form):
    task = short(game, form=form)
    agent = slice_env.parallel_env(task).possible_agents[-1]
    name = record("random", task, episodes=2, seed=7, agent=agent).id
    dataset = minari.load_dataset(name)
    assert assert_replays(dataset) == [7, 8]
    assert not np.array_equal(dataset[0].actions, dataset[1].actions)


def test_the_command_writes_where_minari_looks(command):
    done = command("record", "--policy", "nash", *SMALL, "--reward", "regret", "--json")
    printed = json.loads(done.out)
    assert (printed["id"], printed["has_env_spec"]) == ("scpa-nash-v0", True)
    assert list(minari.list_local_datasets()) == [printed["id"]]
    dataset = minari.load_dataset(printed["id"])
    steps = slice_env.load_scenario("small").steps
    assert (dataset.total_episodes, dataset.total_steps, printed["steps"]) == (2, *[2 * steps] * 2)
    assert dataset[0].rewards.max() <= 1e-9, "the reward is minus the regret"
    assert_replays(dataset)


def test_a_program_that_never_imports_us_rebuilds_it_elsewhere(command, tmp_path):
    where = ("--out", "sets", "--id", "mine/first-v3", "--agent", 1, "--opponents", "priority")
    told = command("record", "--policy", "nash", *SMALL, *where).out.splitlines()[-1]
    script = (
        f"import minari; dataset = {told.removeprefix('Load them with ').removesuffix('.')}\n"
        "env = dataset.recover_environment(); env.reset(seed=0)\n"
        "print(env.unwrapped.agent, env.step(dataset[0].actions[0])[1] == dataset[0].rewards[0])"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(slice_env.__file__).parents[1])}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd="/", env=environment)
    assert printed.decode().split() == [slice_env.load_scenario("small").names[1], "True"]
    assert (tmp_path / "sets/mine/first-v3/data/metadata.json").is_file()


def test_the_returns_are_those_that_evaluate_gives():
    task, returns = short("scpa"), []
    for agent in task.scenario.names:
        given = {"agent": agent, "opponents": "priority", "episodes": 3, "overwrite": True}
        returns += [episode.rewards.sum() for episode in record("best-response", task, **given)]
    scores = slice_env.evaluate("best-response", task, opponents="priority", episodes=3)
    assert np.mean(returns) == pytest.approx(
        scores.policies["best-response"].metrics["return"].mean
    )


def test_actions_are_stored_as_played_and_observations_as_given():
    task = short("scpa", form="compact")
    size = slice_env.gymnasium_env(task).action_space.shape

    def careless(observation):
        observation[:] = 0
        return np.full(size, 9.0)

    dataset = record(careless, task, episodes=1)
    assert (dataset[0].actions == 1).all()
    assert_replays(dataset)


def test_a_compact_policy_is_recorded_in_the_full_form_with_the_same_rewards():
    class Compact:
        form = "compact"

        def __init__(self, env, agent):
            self.action = np.linspace(-1, 1, *env.action_space(agent).shape)

        def reset(self):
            pass

        def act(self, observation):
            return self.action

    full, own = (record(Compact, short("scpa", form=f), episodes=1) for f in ("full", "compact"))
    assert full.action_space != own.action_space
    assert np.array_equal(full[0].rewards, own[0].rewards)
    assert_replays(full)


def test_a_baseline_is_recorded_in_a_compact_form_only_if_that_keeps_the_full_action():
    assert_replays(record("nash", short("congestion", form="compact"), episodes=1))
    with pytest.raises(InputError, match="'nash' does not play the compact form"):
        record("nash", short("scpa", form="compact"))


def test_a_policy_that_changes_the_mechanism_is_refused_but_may_be_the_opponent(root):
    with pytest.raises(InputError, match="actions of 'static' do not replay"):
        record("static", short("scpa"))
    assert list(root.iterdir()) == []
    assert_replays(record("priority", short("scpa"), opponents="static", episodes=1))


@pytest.mark.parametrize("option", ["--reward", "--opponents", "--game"])
def test_no_spec_names_code(command, option):
    size = slice_env.gymnasium_env("scpa", "small").action_space.shape
    task = "import slice_env\ntask = slice_env.Task('scpa', 'small', reward=reward)"
    Path("mine.py").write_text(MINE.format(size=size) + task)
    name = "mine.py:" + {"--reward": "reward", "--opponents": "policy", "--game": "task"}[option]
    done = command("record", "--policy", "priority", *SMALL, option, name, "--json")
    assert json.loads(done.out)["has_env_spec"] is False
    assert "no environment spec" in done.err and "mine" in done.err
    dataset = minari.load_dataset("scpa-priority-v0")
    assert "env_spec" not in dataset.storage.metadata
    assert_replays(dataset, slice_env.gymnasium_env(scenario="small", **{option[2:]: name}))


def test_a_policy_of_ones_own_leaves_the_spec_in(command):
    size = slice_env.gymnasium_env("scpa", "small").action_space.shape
    Path("mine.py").write_text(MINE.format(size=size))
    command("record", "--policy", "mine.py:policy", *SMALL)
    dataset = minari.load_dataset("scpa-policy-v0")
    assert "mine" not in dataset.env_spec.to_json()
    assert_replays(dataset)


@pytest.mark.parametrize(("name", "is_stored"), [("run", True), ("a:b", False), ("a.zip", False)])
def test_a_run_folder_is_stored_unless_its_path_could_be_taken_for_code(command, name, is_stored):
    shutil.copytree(GAMES["scpa"].pretrained, name)
    command("record", "--policy", "priority", *SMALL, "--opponents", name)
    spec = minari.load_dataset("scpa-priority-v0").env_spec
    assert (spec and spec.kwargs["opponents"]) == (str(Path(name).resolve()) if is_stored else None)


def test_a_dataset_is_replaced_only_on_request_and_only_by_a_whole_one(command, root):
    assert command("record", "--policy", "priority", *SMALL, "--id", "a-v0").code == 0
    (root / "a-v0/notes.txt").write_text("mine")
    again = ("record", "--scenario", "small", "--episodes", 1, "--id", "a-v0", "--policy")
    assert "add --overwrite" in command(*again, "nash").err
    assert command(*again, "static", "--overwrite").code == 2
    assert minari.load_dataset("a-v0").total_episodes == 2
    assert command(*again, "nash", "--overwrite").code == 0
    assert minari.load_dataset("a-v0").total_episodes == 1
    assert [path.name for path in root.iterdir()] == ["a-v0"]
    assert (root / "a-v0/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (("--id", "../up-v0"), "must be name-v0"),
        (("--id", "unversioned"), "must be name-v0"),
        (("--id", "other-v0", "--out", ".", "--overwrite"), "is no Minari dataset"),
        (("--agent", "nobody"), "There is no agent 'nobody'"),
        (("--agent", 9), "There is no agent 9"),
        (("--seed", 2**63), "stores seeds only up to"),
    ],
)
def test_bad_input_is_named(command, given, message):
    Path("other-v0/data").mkdir(parents=True)
    done = command("record", "--policy", "priority", *SMALL, *given)
    assert done.code == 2 and message in done.err


def test_without_minari_the_error_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    done = command("record", "--policy", "priority")
    assert done.code == 2 and "pip install 'minari[hdf5]'" in done.err


def test_the_spec_has_the_length_of_an_episode():
    dataset = record("random", short("scpa"), episodes=1)
    assert dataset.recover_environment().spec.max_episode_steps == len(dataset[0].rewards) == 3


def test_slices_whose_names_are_alike_in_hdf5_keep_their_infos():
    slices = [{"name": "a/b", "users": 1}, {"name": "a.b", "users": 3}]
    scenario = {"steps": 2, "step_s": 0.01, "network": {"rings": 0}, "slices": slices}
    dataset = record("equal", "packets", scenario | {"packets": {"agents": "operator"}}, episodes=1)
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=0)
    info = env.step(episode.actions[0])[4]
    assert {unquote(key): values[1] for key, values in episode.infos.items()} == info


FULL_DISK = """
import resource, sys
from slice_env.cli import main
import slice_env.eval.datasets

for limit in map(int, sys.argv[1:]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        main("record --policy random --scenario small --episodes 40 --overwrite".split())
    except SystemExit as stopped:
        print(stopped.code)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on the size of a file.")
def test_a_full_disk_is_named_and_the_old_dataset_stays(root):
    old = record("random", "scpa", "small", episodes=2)
    before, limits = sorted(root.rglob("*")), ["500", "20000", "150000", "300000", "700000"]
    ran = subprocess.run([sys.executable, "-c", FULL_DISK, *limits], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.split()) == (0, ["2"] * len(limits))
    assert ran.stderr.count(str(root / "scpa-random-v0" / "data")) == len(limits)
    assert sorted(root.rglob("*")) == before
    assert_replays(old)


KILLED = """
import os, signal
from slice_env.eval.recording import record

def die_half_way(label, done):
    if done >= 0.5:
        os.kill(os.getpid(), signal.SIGKILL)

record("random", "scpa", "small", episodes=4, progress=die_half_way)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGKILL.")
def test_the_next_run_clears_what_a_killed_one_left(root):
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == -signal.SIGKILL
    assert list(root.rglob("*.hdf5"))
    assert not minari.list_local_datasets()
    record("priority", "scpa", "small", episodes=1)
    assert [*root.glob("*"), *root.glob("*/*")] == [
        kept := root / "scpa-priority-v0",
        kept / "data",
    ]


def test_a_live_run_is_not_cleared_by_another(root):
    def record_another(label, done):
        if done == 0.5:
            with ThreadPoolExecutor() as thread:
                thread.submit(record, "priority", short("scpa"), episodes=1).result()

    assert_replays(record("random", short("scpa"), episodes=2, progress=record_another))


def test_a_dataset_comes_back_if_its_replacement_was_killed_at_the_last_moment(root):
    folder = record("random", short("scpa"), episodes=2).storage.data_path.parent
    (folder / ".slice-env.partial").mkdir()
    (folder / "data").rename(folder / ".slice-env.partial" / "old")
    with pytest.raises(InputError, match="holds a dataset"):
        record("random", short("scpa"), episodes=1)
    assert len(minari.load_dataset("scpa-random-v0")) == 2
