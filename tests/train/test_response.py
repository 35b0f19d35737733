import numpy as np
import pytest
import torch

import slice_env
from slice_env import InputError, Scenario
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.agents.scpa.response_layer import log_best_bids
from slice_env.agents.scpa.response_network import ScpaResponseNetwork
from slice_env.envs.exponents import exponent_of
from slice_env.eval.match import Match
from slice_env.train import run, train
from tests.envs.playing import UNEQUAL


def mean_return(game, policy, scenario=None, episodes=4):
    env = slice_env.parallel_env(game, scenario)
    return Match(env, [policy] * env.max_num_agents).returns(range(episodes)).mean()


def random_network(env, fixed_layout=False):
    network = ScpaResponseNetwork(env.core, env.observation_layout, 16, fixed_layout)
    torch.manual_seed(0)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    return network


@pytest.mark.parametrize("alpha", [0.3, 1.0, 2.0, 5.0])
def test_the_layers_gradient_matches_finite_differences_of_the_solver(alpha):
    logs = torch.randn(2, 3, 6, dtype=torch.float64, generator=torch.manual_seed(0))
    occupied = torch.ones(3, 6, dtype=torch.bool)
    occupied[0, 2] = False
    share, alpha = torch.full((3, 1), 2.0).double(), torch.full((3, 1), alpha).double()

    def bids(log_value, log_rival):
        return log_best_bids(share, alpha, log_value, log_rival, occupied).exp()

    assert bids(*logs).sum(dim=1).tolist() == pytest.approx([2] * 3)
    assert torch.autograd.gradcheck(bids, [part.clone().requires_grad_() for part in logs])


@pytest.mark.parametrize("alpha", [0.3, 1, 5])
def test_whatever_its_weights_it_splits_each_cell_as_the_best_response_does(alpha):
    crowd = {"users": 40, "priorities": [1, 3], "alpha": alpha}
    env = slice_env.parallel_env("scpa", Scenario(network={"rings": 0}, slices=[crowd] * 2))
    observation = env.reset(seed=0)[0]["slice_0"]
    own = random_network(env)(torch.from_numpy(observation)[None], None)[0][0].detach().numpy()
    best = slice_env.load_policy("best-response", env, "slice_0").act(observation)
    gap = own - np.array([exponent_of(float(action)) for action in best])
    cell = env.observation_layout.unpack(observation)["cell"]
    assert max(np.ptp(gap[cell == at]) for at in np.unique(cell)) < 1e-3
    assert np.ptp(gap) > 0.01


def test_it_is_blind_to_the_order_of_users_and_to_empty_slots():
    def acted(slots, order):
        crowd = {"users": 30, "slots": slots, "priorities": [1, 3], "alpha": 2}
        env = slice_env.parallel_env("scpa", Scenario(slices=[crowd] * 2))
        observation = env.reset(seed=0)[0]["slice_0"]
        rows, _ = env.observation_layout.split(observation)
        rows[:] = rows[order]
        exponent, _ = random_network(env, True)(torch.from_numpy(observation)[None], None)
        return exponent.detach().numpy()[0, np.argsort(order)]

    plain = acted(30, np.arange(30))
    assert plain.std() > 0.1
    shuffled = acted(50, np.random.default_rng(0).permutation(50))
    assert shuffled[:30] == pytest.approx(plain, abs=1e-3)


def test_a_short_run_beats_the_rule_and_forgets_between_episodes(tmp_path):
    train(tmp_path, "response", "bid-delayed-v0", steps=3072, settings={"n_steps": 2})
    assert mean_return("bid-delayed-v0", tmp_path) > mean_return("bid-delayed-v0", "rule")

    env = slice_env.parallel_env("bid-delayed-v0")
    policy, observation = slice_env.load_policy(tmp_path, env, "web"), env.reset(seed=0)[0]["web"]
    first, second = policy.act(observation), policy.act(observation)
    policy.reset()
    assert not np.array_equal(first, second)
    assert np.array_equal(policy.act(observation), first)


def test_empty_slices_and_extreme_alphas_leave_it_finite(tmp_path):
    scenario = Scenario(**UNEQUAL, steps=8)
    train(tmp_path, "response", scenario=scenario, steps=400)
    assert all(tensor.isfinite().all() for tensor in load_checkpoint(tmp_path)[1].values())
    assert np.isfinite(mean_return("scpa", tmp_path, scenario, 1))


def test_only_a_fixed_layout_ties_it_to_the_number_of_cells(tmp_path):
    for fixed in (False, True):
        settings = {"fixed_layout": fixed}
        train(tmp_path / str(fixed), "response", scenario="small", steps=16, settings=settings)
    assert np.isfinite(mean_return("scpa", tmp_path / "False", "urban", 1))
    with pytest.raises(InputError, match="this scenario need"):
        mean_return("scpa", tmp_path / "True", "urban", 1)


def test_it_refuses_pools(tmp_path):
    pooled = Scenario(**UNEQUAL, pools=[list(range(9)), list(range(9, 21))])
    with pytest.raises(InputError, match="neither pools nor"):
        train(tmp_path, "response", scenario=pooled, steps=8)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    def interrupt(task, done):
        if done > 0.6:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    begun = {"scenario": "small", "steps": 128, "settings": {"num_envs": 2, "fixed_layout": True}}
    whole = train(tmp_path / "whole", "response", **begun)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", "response", **begun, progress=interrupt)
    assert train(tmp_path / "broken", steps=128, resume=True).sha256 == whole.sha256
