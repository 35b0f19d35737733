import numpy as np
import pytest
from scipy.stats import trim_mean

from slice_env.eval.suite.scales import References, aggregate, mean_metric, normalised, score

CENTRES = np.array([0.99, 0.99, 0.97, 0.95, 0.93, 0.6, 0.7, 0.3, 0.9, 0.92, 0.5, 0.2])


def exact_task(scores):
    """A loss of 1 when idle, so that the runs have these normalised scores."""
    return 1 - np.array(scores)[:, None], References(np.ones(1) / 2, np.zeros(1), np.ones(1), False)


@pytest.mark.parametrize("sign", [1, -1])
def test_both_scales_are_ratios_of_means(sign):
    idle, rule, bound, run = sign * (np.array([[1, 3], [5, 7], [9, 11], [6, 10]]) - 20.0)
    references = References(rule, bound, idle, higher_is_better=sign > 0)
    assert mean_metric(run[None], references).mean == sign * -12
    assert normalised(run[None], references).mean == pytest.approx(0.75)
    assert normalised(rule[None], references).mean == pytest.approx(0.5)
    assert score(run[None], references).mean == pytest.approx(0.5)
    assert normalised(run[None], references._replace(idle=None)) is None
    assert score(run[None], references._replace(rule=bound)) is None


@pytest.mark.parametrize("shape", [(12, 5), (12, 1), (5, 3), (3, 1), (1, 7)])
def test_the_aggregate_is_the_trimmed_mean_of_all_runs_as_in_rliable(shape):
    scores = np.random.default_rng(0).uniform(-1, 1, shape)
    estimate = aggregate([*map(exact_task, scores)])
    assert estimate.mean == pytest.approx(trim_mean(scores, 0.25, axis=None))
    assert (estimate.low == estimate.high) == (shape[1] == 1)


def test_a_task_weighs_the_same_however_many_runs_it_has():
    scores = np.random.default_rng(0).uniform(-1, 1, (12, 3))
    tasks = [exact_task(np.tile(runs, 1 + index % 3)) for index, runs in enumerate(scores)]
    assert aggregate(tasks).mean == pytest.approx(trim_mean(scores, 0.25, axis=None))


def test_a_run_without_a_figure_leaves_no_aggregate():
    assert aggregate([exact_task([0.5, 0.6]), exact_task([0.5, np.nan])]) is None


@pytest.mark.parametrize(("runs", "noise"), [(1, 0.2), (3, 0.05), (5, 0.05), (5, 0.3)])
def test_the_interval_of_the_aggregate_covers_the_truth(runs, noise):
    """Runs are skewed towards failure, and vary more where the task is harder."""
    rng, spread = np.random.default_rng(runs), 0.3 * (1 - CENTRES[:, None]) * (runs > 1)

    def draw(count):
        return CENTRES[:, None] + spread * (1 - rng.exponential(size=(12, count)))

    truth, errors = trim_mean(draw(20_000), 0.25, axis=None), []
    for _ in range(300):
        idle = rng.gamma(4, 0.25, (12, 16))
        luck = noise * (rng.normal(size=(12, 1, 16)) + rng.normal(size=(12, runs, 16)) / 2)
        losses = (1 - draw(runs)[..., None] - luck) * idle[:, None]
        references = (References(loss / 2, 0 * loss, loss, False) for loss in idle)
        estimate = aggregate(list(zip(losses, references, strict=True)))
        errors.append(abs(truth - estimate.mean) / (estimate.mean - estimate.low))
    assert np.mean(np.less(errors, 1)) > 0.91
    assert np.mean(np.less(errors, 0.5)) < 0.85  # One of half the width would not do.
