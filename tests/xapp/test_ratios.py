"""Actions and the ratios that they stand for."""

import numpy as np
import pytest
import torch

import slice_env
from slice_env import InputError
from slice_env.envs.xapp import to_action
from slice_env.envs.xapp.ratios import RATIOS, ratios_of
from tests.xapp.scenarios import one_cell, played

THREE_CELLS = one_cell({}, {}, {}, steps=300) | {"network": {"rings": 0}, "step_s": 0.001}


def in_force(env, action):
    columns = env.observation_layout.unpack(env.step(action)[0])
    return np.stack([columns[f"{name}_ratio"].reshape(3, 3) for name in RATIOS], axis=-1)


def test_every_action_gives_valid_ratios_and_the_same_as_in_an_exported_policy():
    env, rng = slice_env.gymnasium_env("xapp", THREE_CELLS), np.random.default_rng(0)
    env.reset(seed=0)
    for scale in rng.choice([0.3, 1, 5], 200):
        action = (scale * rng.uniform(-1, 1, 36)).clip(-1, 1).astype(np.float32)
        ratios = in_force(env, action)
        assert (np.diff(ratios, prepend=0, append=100) >= 0).all()
        assert (ratios[..., 1].sum(axis=1) <= 100).all()
        np.testing.assert_array_equal(ratios, ratios_of(action[None], 3)[0])
        np.testing.assert_array_equal(ratios, ratios_of(torch.tensor(action[None]), 3)[0])
    assert (in_force(env, np.zeros(36)) == (0, 0, 100)).all()


def test_to_action_reaches_any_valid_ratios():
    env, rng = slice_env.gymnasium_env("xapp", THREE_CELLS), np.random.default_rng(0)
    env.reset(seed=0)
    for idle in rng.choice([1e-9, 1], 200):
        minimum = rng.multinomial(100, rng.dirichlet([1, 1, 1, idle], 3))[:, :3]
        ratios = rng.integers(0, minimum + 1), minimum, rng.integers(minimum, 101)
        action = to_action(*ratios)
        assert action in env.action_space
        np.testing.assert_array_equal(in_force(env, action), np.stack(ratios, axis=-1))
    assert not to_action([[0, 0]], [[0, 0]], [[100, 100]]).any()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (([[0, 30]], [[0, 20]], [[9, 50]]), "cell 0, slice 1 has a dedicated ratio of 30, above"),
        (([[0], [0]], [[0], [60]], [[9], [50]]), "cell 1, slice 0 has a minimum ratio of 60"),
        (([[0, 0]], [[60, 41]], [[99, 99]]), "minimum ratios of cell 0 sum to 101"),
        (([[0]], [[0.5]], [[100]]), "minimum ratio of 0.5, but it must be a whole percentage"),
        (([[-1]], [[0]], [[100]]), "dedicated ratio of -1"),
        (([[0]], [[0]], [[101]]), "maximum ratio of 101"),
        (([[0]], [[np.nan]], [[100]]), "minimum ratio of nan"),
        (([[0]], [[0, 0]], [[100]]), r"shapes \(1, 1\), \(1, 2\), \(1, 1\)"),
        (([[0]], "many", [[100]]), "minimum is 'many'"),
        (([[0]], [[0]], [[100]], "round robin"), "Did you mean round-robin"),
        (([[0]], [[0]], [[100]], ["max-rate"] * 2), r"scheduler has shape \(2,\)"),
    ],
)
def test_invalid_ratios_are_refused_by_name(arguments, said):
    with pytest.raises(InputError, match=said):
        to_action(*arguments)


@pytest.mark.parametrize(
    "name", ["earliest-deadline", "round-robin", "proportional-fair", "max-rate"]
)
def test_a_scheduler_in_the_action_is_that_scheduler_in_the_scenario(name):
    def infos(in_scenario, in_action):
        crowd = {"users": 9, "cqi": None, "packets_per_s": 900, "packet_bytes": 900}
        scenario = one_cell(crowd | {"scheduler": in_scenario}, steps=2)
        scenario["network"] |= {"spacing_m": 2000}
        return played(scenario, maximum=40, scheduler=in_action)[-1][2]

    other = "max-rate" if name != "max-rate" else "round-robin"
    assert infos(other, name) == infos(name, None) != infos(other, None)
