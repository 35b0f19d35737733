from dataclasses import replace

import numpy as np
import pytest
import torch
from tensordict import TensorDict
from torchrl.envs import ExplorationType, check_env_specs, set_exploration_type

import slice_env
from leaderboard.benchmarl_mappo import BenchmarlLearner
from leaderboard.benchmarl_task import BatchedEnv
from slice_env.train import train
from tests.clients.running import regrets_of
from tests.leaderboard.boards import HEAD, TASK, board_in, command


def test_ippo_halves_the_regret_of_splitting_by_priority(tmp_path):
    regret = regrets_of("benchmarl_ippo.py", tmp_path)
    assert regret["learned"] < regret["priority"] / 2


@pytest.mark.parametrize(("task", "form"), [(TASK, "compact"), ("broker-duel-v0", "discrete")])
def test_the_tables_mappo_is_stored_as_it_acts_and_resumes_exactly(
    task, form, tmp_path, monkeypatch
):
    learners, update = [], BenchmarlLearner.update
    monkeypatch.setattr(BenchmarlLearner, "update", lambda *a: learners.append(a[0]) or update(*a))
    game = replace(slice_env.TASKS[task].game, learners={"benchmarl": BenchmarlLearner})
    short = slice_env.Task(game, slice_env.TASKS[task].scenario.replace(steps=8), form=form)
    settings = {"num_envs": 4, "batch_size": 24, "share_critic": False, "learning_rate": 0.003}

    def weights(name, steps, **options):
        return train(tmp_path / name, "benchmarl", short, steps=steps, settings=settings, **options)

    assert (
        weights("broken", 64).sha256
        != weights("broken", 128, resume=True).sha256
        == weights("unbroken", 128).sha256
    )
    env = slice_env.parallel_env(short)
    seen = env.reset(seed=0)[0]
    ours = [slice_env.load_policy(tmp_path / "unbroken", env, a).act(seen[a]) for a in seen]
    rows = TensorDict(observation=torch.tensor(np.array([*seen.values()])), batch_size=len(seen))
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        theirs = learners[-1].experiment.policy(TensorDict(agents=rows))["agents", "action"]
    assert np.array(ours) == pytest.approx(theirs.numpy(), abs=1e-6)


def test_the_batched_environment_keeps_torchrls_specs():
    check_env_specs(BatchedEnv(slice_env.Task(TASK, form="compact"), 3, reward_scale=2.0), seed=0)


def test_the_tables_mappo_learns(tmp_path):
    method = f"""{HEAD.replace("slice-env", "benchmarl").replace("runs = 2", "runs = 1")}
    [tasks.{TASK}]
    algorithm = "benchmarl"
    form = "compact"
    steps = 40_000
    num_envs = 64
    gamma = 0.0
    reward_scale = 20.0
    share_critic = false
    """
    board = board_in(tmp_path, mine=method)
    command(tmp_path, "train")
    record = board.cell(board.methods["mine"], TASK).records[0]
    assert sum(record.by_episode) < sum(board.references(TASK).idle) / 2
    assert "benchmarl" in record.versions
