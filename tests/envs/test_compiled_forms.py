"""The kernels of the compact forms agree with plain NumPy."""

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.envs.exponents import to_action
from slice_env.envs.forms import CompactForm, log_ratio


def plain_action(weight, priority):
    action, present = np.zeros(len(weight)), priority > 0
    if present.any():
        z = np.log(np.maximum(weight[present], 1e-300) / priority[present])
        z = z - np.median(z) if np.ptp(z) < 18 else np.maximum(z - z.max() + 18, -18)
        action[present] = z / (2 + 8 / 9 * np.abs(z))
    return action


def loads(form, obs):
    share = obs["share"][:, None]
    return {
        "occupied": form.cell_sum(obs, 1.0) > 0,
        "log_own_load": log_ratio(form.cell_mean(obs, obs["own_load"]) / share),
        "log_rival_load": log_ratio(form.cell_mean(obs, obs["rival_load"]) / (1 - share)),
    }


def beta(obs):
    alpha = obs["alpha"][:, None]
    return (obs["priority"] * np.maximum(obs["peak_rate"], 1e-9) ** (1 - alpha)) ** (1 / alpha)


def scpa_entries(form, obs):
    def log_over_mean(amount):
        return log_ratio(amount / np.maximum(amount.mean(axis=1, keepdims=True), 1e-300))

    return loads(form, obs) | {
        "log_worth": log_over_mean(form.cell_sum(obs, beta(obs))),
        "log_priority": log_over_mean(form.cell_sum(obs, obs["priority"])),
        "mean_backlog": form.cell_mean(obs, obs["backlog"]),
        "log_alpha": np.log(obs["alpha"]),
    }


def nes_entries(form, obs):
    share = obs["share"][:, None]
    return loads(form, obs) | {
        "log_held_need": np.log1p(form.cell_mean(obs, obs["cell_need"]) / share),
        "log_arriving_need": np.log1p(form.cell_sum(obs, obs["need"] * obs["fresh"]) / share),
        "committed": 2 * obs["committed"] - 1,
    }


def association_entries(form, obs):
    def over_links(amount):
        ranks = [name[5:] for name in obs if name.startswith("cell_")]
        return sum(form.cell_sum(obs, amount(r), form.cell_of(obs, f"cell_{r}")) for r in ranks)

    links, users = over_links(lambda rank: obs[f"peak_rate_{rank}"] > 0), obs["users"][:, None]
    peak_rate = over_links(lambda rank: obs[f"peak_rate_{rank}"]) / np.maximum(links, 1)
    rival = over_links(lambda rank: obs[f"rival_load_{rank}"]) / np.maximum(links, 1)
    strongest = form.cell_sum(obs, obs["priority"], form.cell_of(obs, "cell_0"))
    return {
        "in_reach": links > 0,
        "log_demand": log_ratio(strongest / users),
        "log_own_load": log_ratio(form.cell_sum(obs, obs["priority"]) / users),
        "log_rival_load": log_ratio(rival / (1 - obs["share"][:, None])),
        "log_peak_rate": log_ratio(peak_rate),
        "log_alpha": np.log(obs["alpha"]),
    }


def played(game, scenario=None, steps=5, **choices):
    """The form, a batch of full observations after some random steps, and a batch of actions."""
    envs = slice_env.vector_env(game, scenario, 2, form="compact", **choices)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(steps):
        envs.step(envs.action_space.sample())
    batches = envs.core.last_observation, envs.action_space.sample()
    return envs.form, *(batch.reshape(-1, batch.shape[-1]) for batch in batches)


@pytest.mark.parametrize(
    ("game", "entries"),
    [
        ("bid-urban-v0", scpa_entries),
        ("downloads-v0", scpa_entries),
        ("admission-v0", nes_entries),
        ("handover-v0", association_entries),
    ],
)
@pytest.mark.parametrize("features", [None, lambda step: {"sinr_db": step.sinr_db}])
def test_the_rows_of_cells(game, entries, features):
    form, full, _ = played(game, features=features)
    obs = form.read(full)
    plain = entries(form, obs) | {"log_share": np.log(obs["share"] * len(form.agents))}
    names = (*form.columns, *form.values)
    form.entries = lambda obs: {name: 1.0 * plain[name] for name in names}
    np.testing.assert_allclose(form.encode(full), CompactForm.encode(form, full), atol=1e-6)


@pytest.mark.parametrize("scenario", ["solo", "duel", "triopoly"])
def test_a_providers_summary(scenario):
    form, full, _ = played("broker", scenario, steps=30)
    obs, encoded = form.read(full), form.entries(form.read(full))
    highest = form.full_layout.unpack(form.full_layout.space().high)
    capacity = sum(obs[name][:, 0] for name in obs if name.startswith("capacity"))
    np.testing.assert_allclose(
        encoded.pop("log_capacity")[:, 0], log_ratio(capacity / capacity.mean()), atol=1e-6
    )
    for name, entry in encoded.items():
        own = name.removeprefix("rival_")
        plain = 2 * obs[own] / highest[own] - 1
        if name in form.columns:
            plain = (plain[:, :1] if name == own else plain[:, 1:]).mean(axis=1, keepdims=True)
        np.testing.assert_allclose(entry, plain, atol=1e-6)


@pytest.mark.parametrize("game", ["bid-urban-v0", "downloads-v0"])
def test_bids_become_the_actions_of_their_weights(game):
    form, full, action = played(game)
    obs = form.read(full)
    bid = form.cell_sum(obs, obs["priority"]) * np.exp(1.5 * action)
    per_beta = bid / np.maximum(form.cell_sum(obs, beta(obs)), 1e-300)
    weight = beta(obs) * np.take_along_axis(per_beta, form.cell_of(obs), axis=1)
    plain = list(map(plain_action, weight, obs["priority"]))
    np.testing.assert_allclose(form.decode(action, full), plain, atol=1e-6)


def test_thresholds_block_the_arrivals_above_them():
    form, full, action = played("admission-v0")
    obs = form.read(full)
    threshold = 0.25 * 8.0 ** np.take_along_axis(action, form.cell_of(obs), axis=1)
    blocked = (obs["need"] + obs["cell_need"] > threshold) & (obs["fresh"] * obs["need"] > 0)
    assert blocked.any()
    np.testing.assert_array_equal(form.decode(action, full), -1.0 * blocked)


@pytest.mark.parametrize("slots", [1, 2, 3, 8, 41])
def test_to_action_centres_the_median_with_ties_gaps_and_wide_ranges(slots):
    rng = np.random.default_rng(slots)
    exponent = rng.normal(size=(300, slots)) * rng.choice([0, 1, 3, 20], (300, 1))
    exponent[::2] = exponent[::2].round()
    priority = 1.0 * (rng.random(exponent.shape) < 0.8)
    weight = np.exp(1.01 * exponent)
    plain = list(map(plain_action, weight, priority))
    np.testing.assert_allclose(to_action(weight, priority), plain, atol=1e-6)


@pytest.mark.parametrize("game", ["bid-small-v0", "handover-v0"])
def test_input_that_no_core_made_stays_within_the_arrays(game):
    form, full, action = played(game, steps=0)
    for entry in (1.0, -1.0, 1e30, np.nan):
        assert form.encode(np.full_like(full, entry)).shape == (len(full), form.layout.size)
        assert len(form.decode(action, np.full_like(full, entry))) == len(full)
    with pytest.raises(InputError, match="observations has shape"):
        form.encode(full[:, 1:])
    with pytest.raises(InputError, match="actions has shape"):
        form.decode(action[:, 1:], full)
