"""The task `broker-solo-v0`: one provider of `broker`, which is a finite MDP."""

from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog import broker
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "broker-solo-v0",
    "a sale today can cost a better one tomorrow",
    "revenue",
    1,
    "slice_env.suite.broker_solo.bound:return_bound",
    bound_name="the optimal policy",
    proven=True,
    reachable=True,
    higher_is_better=True,
    budget=32_000_000,
)
LEARNER_SETTINGS: Defaults = {
    "ppo": {
        "learning_rate": 0.004,
        "gae_lambda": 0.4,
        "action_std": 0.025,
        "gamma": 0.998,
        "n_epochs": 2,
    }
}
GAME = variant(
    broker.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    scenario="solo",
    tuned_rule=BASELINES_FOLDER / "broker" / "solo.rule.json",
)
