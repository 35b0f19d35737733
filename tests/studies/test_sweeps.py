import numpy as np
import pytest
from scipy.stats import bootstrap

from slice_env.eval.statistics import estimate
from slice_env.eval.studies.drawing import draw_sweeps
from slice_env.eval.studies.sweeps import Sweep, rises

NOISE = np.random.default_rng(0).normal(size=(200, 2, 3))


def test_the_interval_of_a_ratio_of_means_is_scipys():
    pairs = NOISE[:, 0, :2] + np.array([3, 5])
    mean, *ends = estimate(pairs, lambda mean: mean[:, 0] / mean[:, 1])
    theirs = bootstrap(
        tuple(pairs.T),
        lambda top, bottom, axis: top.mean(axis) / bottom.mean(axis),
        paired=True,
        method="percentile",
        random_state=0,
    )
    assert mean == pytest.approx(pairs[:, 0].mean() / pairs[:, 1].mean())
    assert ends == pytest.approx(list(theirs.confidence_interval), abs=0.003)


def test_a_rise_must_hold_at_every_step_on_every_line_and_stand_out_of_the_noise():
    centred = NOISE - NOISE.mean(axis=0)
    assert rises(centred + np.array([0, 1, 2]))
    assert not rises(centred + np.array([0, 3, 2]))
    assert not rises(centred + np.array([[0, 1, 2], [2, 1, 0]]))
    assert not rises(centred + np.array([0, 0.01, 0.02]))
    assert rises(centred[..., :1] + np.array([0, 0.01, 0.02]))  # The same noise at every point.


def test_the_table_and_the_figure_show_the_same_means():
    sweep = Sweep("Gap", "Users", (8, 16, 24), ["a", "b"], NOISE)
    (axes,) = draw_sweeps("Title.", [[sweep]]).axes
    drawn = [y for bars in axes.containers for y in bars.lines[0].get_ydata()]
    assert drawn == [row["mean"] for row in sweep.rows()] == NOISE.mean(axis=0).ravel().tolist()
    assert [(row["line"], row["at"]) for row in sweep.rows()][2:4] == [("a", 24), ("b", 8)]
