import shutil
from pathlib import Path

import pytest

import slice_env
from slice_env.agents import checkpoint
from slice_env.eval.match import Match
from slice_env.train import train

SHIPPED = Path(checkpoint.__file__).with_name("pretrained")


def episodes_of(game, policy, seeds):
    env = slice_env.parallel_env(game)
    return list(map(Match(env, [policy] * env.max_num_agents).play, seeds))


@pytest.mark.parametrize(
    ("game", "plain"),
    [
        ("scpa", "priority"),
        ("association", "strongest"),
        ("congestion", "uniform"),
        ("market", "static"),
        ("packets", "equal"),
        ("xapp", "proportional"),
    ],
)
def test_a_shipped_policy_earns_more_than_the_plain_one(game, plain):
    learned, usual = (episodes_of(game, policy, [0, 1]) for policy in ("pretrained", plain))
    assert sum(e.reward.sum() for e in learned) > sum(e.reward.sum() for e in usual)


def test_the_shipped_admission_policy_drops_less_than_admitting_all_and_blocks_less_than_wac():
    def rate(policy, metric):
        count, among = episodes_of("nes", policy, [0])[0].episode_metrics[metric]
        return count.sum() / among.sum()

    assert rate("pretrained", "dropping") < rate("admit-all", "dropping")
    assert rate("pretrained", "blocking") < rate("wac", "blocking")


def test_the_shipped_pricing_policy_is_model_free_and_near_the_equilibrium():
    assert checkpoint.load_checkpoint(SHIPPED / "broker")[0].algorithm == "ppo"
    metrics = slice_env.evaluate("pretrained", "broker", episodes=1).policies["pretrained"].metrics
    assert metrics["regret"].mean < 0.05 * 0.223629  # of the equilibrium's revenue


def test_the_shipped_policies_fit_in_four_megabytes():
    assert 0 < sum(path.stat().st_size for path in SHIPPED.glob("*/*")) < 4 * 10**6


@pytest.mark.parametrize("game", sorted(folder.name for folder in SHIPPED.iterdir()))
def test_a_shipped_checkpoint_names_its_command_and_can_be_trained_on(game, tmp_path):
    folder = shutil.copytree(SHIPPED / game, tmp_path / "run")
    stored, _ = checkpoint.load_checkpoint(folder)
    assert stored.command.startswith("slice-env train ")
    assert train(folder, steps=stored.steps + 1, resume=True).steps > stored.steps
