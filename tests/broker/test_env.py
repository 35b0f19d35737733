"""The environment follows the model that the solvers solve."""

import gymnasium
import numpy as np
import pytest
from scipy.stats import binom, chisquare

import slice_env
from slice_env.baselines import BASELINES_FOLDER
from slice_env.baselines.rule import TunedRule
from slice_env.envs.broker import kernels
from slice_env.envs.broker.forms import LADDER
from slice_env.games import broker
from tests.broker.markets import UNLIKE, market, random_market, random_prices, scenario


@pytest.mark.parametrize("game", [market(), market(**UNLIKE), random_market(4), random_market(5)])
def test_a_long_simulation_earns_the_exact_revenue(game):
    price, states = random_prices(game), broker.states_of(game)
    envs = slice_env.vector_env(
        "broker", scenario(1500, **game.model_dump(mode="json")), 512, threads=1
    )
    envs.reset(seed=0)
    core, earned = envs.core, 0
    for step in range(1500):
        request = core.request % game.classes
        multiple = price[:, core.phase, request, states.index(core.slices)] / states.value[request]
        reward = envs.step(broker.action_of(multiple).T[..., None])[1]
        earned += reward / 1000 * (step >= 500)
    error = earned.std(axis=0) / np.sqrt(len(earned))
    assert (np.abs(earned.mean(axis=0) - broker.revenues(game, price)) <= 4 * error).all()
    assert error.max() < 0.01 * earned.mean(axis=0).max()


def test_observations_show_the_own_row_first_and_a_sale_pays_the_named_price():
    env = slice_env.parallel_env("broker", scenario(300, **UNLIKE))
    game, (observations, _), sales = env.core.market, env.reset(seed=1), 0
    assert not env.core.slices.any()
    while env.agents:
        slices, request = env.core.slices[0].copy(), env.core.request[0]
        used = slices @ game.need
        fits = (used + game.need[request % 3] <= game.capacity).all(axis=1) & (request < 3)
        for index, agent in enumerate(env.agents):
            obs, rows = (
                env.observation_layout.unpack(observations[agent]),
                np.roll(range(3), -index),
            )
            assert obs["slices_2"].tolist() == slices[rows, 2].tolist()
            assert obs["load_1"] == pytest.approx((used / game.capacity)[rows, 1])
            assert obs["room"].tolist() == fits[rows].tolist()
            assert (obs["request_1"], obs["phase_1"]) == (request == 1, env.core.phase[0] == 1)
        observations, rewards, *_, infos = env.step(dict.fromkeys(env.agents, np.float32([-0.1])))
        sold = np.array([info["sold"] for info in infos.values()])
        assert sold.sum() <= 1 and (sold <= fits).all()
        assert list(rewards.values()) == pytest.approx(
            sold * game.value[request % 3] * np.exp(-0.2)
        )
        assert (env.core.slices[0].sum(axis=1) <= slices.sum(axis=1) + sold).all()
        sales += sold.sum()
    assert sales > 20


def test_demand_does_not_depend_on_the_prices():
    def demand(action):
        env = slice_env.vector_env("broker", num_envs=4)
        env.reset(seed=2)
        return [env.step(np.full((4, 2, 1), action))[0][..., -5:] for _ in range(50)]

    np.testing.assert_array_equal(demand(-1.0), demand(1.0))


def test_hidden_rivals_leave_one_row():
    env = slice_env.parallel_env("broker", scenario(observe_rivals=False), form="compact")
    assert env.core.layout.rows == 1
    assert not any("rival" in name for name in env.observation_layout.columns)
    assert slice_env.load_policy("nash", env.in_form("full"), "slice_0").sees_state


def test_the_forms_name_the_prices_that_the_manual_lists():
    def quoted(form, action):
        env = slice_env.parallel_env("broker", scenario(request=[[1, 0, 0]] * 2), form=form)
        env.reset(seed=0)
        return env.step(dict.fromkeys(env.agents, action))[4]["slice_0"]["price"]

    assert quoted("compact", [0.4]) == pytest.approx(np.exp(0.4))
    assert [quoted("discrete", rung) for rung in range(len(LADDER))] == pytest.approx(LADDER)
    assert broker.revenues(market(), [np.multiply(market().value, LADDER[-1])] * 2).max() < 1e-9


@pytest.mark.parametrize(("trials", "chance"), [(3, 0.05), (6, 0.5), (400, 0.02)])
def test_departures_are_binomial(trials, chance):
    draws = [kernels._binomial(np.uint64(key), trials, chance) for key in range(20_000)]
    expected = len(draws) * binom.pmf(np.arange(trials + 1), trials, chance)
    common = expected > 5
    counts = np.bincount(draws, minlength=trials + 1)[common]
    assert chisquare(counts, expected[common] * counts.sum() / expected[common].sum()).pvalue > 1e-3


@pytest.mark.parametrize(
    ("played", "file", "untuned"),
    [
        ("duel", "rule.json", False),
        ("solo", "solo.rule.json", False),
        ("triopoly", "rule.json", True),
        (scenario(value=[3, 1, 1]), None, True),
    ],
)
def test_the_rule_takes_only_constants_that_were_tuned_for_its_classes(played, file, untuned):
    env = slice_env.parallel_env("broker", played)
    rule = slice_env.load_policy("rule", env, env.possible_agents[0])
    starts = {name: constant.start for name, constant in rule.tunable.items()}
    expected = TunedRule.load(BASELINES_FOLDER / "broker" / file).constants if file else starts
    assert (rule.constants, rule.untuned) == (expected, untuned)


@pytest.mark.filterwarnings("ignore:.*out of date")
def test_it_has_no_id_that_replays_format_1():
    with pytest.raises(gymnasium.error.DeprecatedEnv, match="broker-v1"):
        gymnasium.make("slice_env/broker-v0")
