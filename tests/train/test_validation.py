"""`train --eval-every`."""

import numpy as np
import pytest

from slice_env import InputError, Task, evaluate
from slice_env.eval.report.figures import paper_style
from slice_env.eval.report.learning import learning_charts
from slice_env.train import train
from slice_env.train.validation import FIRST_SEED
from tests.render.test_report import drawn_text

SHORT = Task("scpa", "small").with_keys({"steps": 8})


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [("gradient-play", {}), ("ppo", {"opponents": "priority", "memory_size": 4, "n_steps": 2})],
)
def test_it_scores_as_evaluate_does_and_leaves_training_as_it_is(algorithm, settings, tmp_path):
    options = {"steps": 300, "settings": settings}
    plain = train(tmp_path / "plain", algorithm, SHORT, **options)
    run = train(tmp_path / "run", algorithm, SHORT, eval_every=100, eval_episodes=3, **options)
    assert run.sha256 == plain.sha256 and not plain.validation_curve
    logged = [[(p["steps"], p["reward"]) for p in r.learning_curve] for r in (run, plain)]
    assert logged[0] == logged[1]
    assert [point["steps"] // 100 for point in run.validation_curve] == [0, 1, 2, 3]
    policies = {"": tmp_path / "run", "rule_": "rule"}
    opponents = settings.get("opponents")
    scores = evaluate(policies, SHORT, seed=FIRST_SEED, episodes=3, opponents=opponents).policies
    for prefix, policy in scores.items():
        for metric in ("return", "regret"):
            expected = pytest.approx(policy.metrics[metric].mean, rel=1e-4)
            assert run.validation_curve[-1][prefix + metric] == expected


def test_a_resumed_run_goes_on_with_its_curve_and_the_report_draws_the_rule(tmp_path):
    for seed in (0, 1):
        train(tmp_path / f"seed-{seed}", None, SHORT, steps=64, seed=seed, eval_every=32)
    run = train(tmp_path / "seed-1", steps=128, resume=True, eval_every=32)
    assert [point["steps"] for point in run.validation_curve] == list(np.arange(5) * 32)
    with paper_style():
        chart = learning_charts(evaluate(tmp_path, SHORT, episodes=1))[0]
    assert chart.name == "validation-return" and "rule" in drawn_text(chart)


def test_too_many_validations_are_refused(tmp_path):
    with pytest.raises(InputError, match="over 10,000 times"):
        train(tmp_path, steps=10**6, eval_every=1)
