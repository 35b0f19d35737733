import numpy as np

from slice_env._jit.elementary import exp, log


def test_exp_matches_numpy_to_the_last_places():
    x = np.random.default_rng(0).uniform(-1, 1, 2000) * np.geomspace(1e-9, 700, 2000)
    np.testing.assert_allclose([exp(value) for value in x], np.exp(x), rtol=1e-15)


def test_log_matches_numpy_to_the_last_places():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 1000), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose([log(value) for value in x], np.log(x), rtol=1e-15)


def test_zero_and_minus_infinity_are_each_others_images():
    assert exp(-np.inf) == 0
    assert log(0.0) == -np.inf
