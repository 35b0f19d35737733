"""The task `bid-delayed-v0`: `scpa` under partial observability."""

from slice_env.catalog import scpa
from slice_env.game import Defaults
from slice_env.suite.variant import regret_benchmark, variant

BENCHMARK = regret_benchmark(
    "bid-delayed-v0",
    "fast users, and loads that are reported late and with noise",
    64,
    budget=384_000,
)
LEARNER_SETTINGS: Defaults = {
    "response": {"team_reward": True, "fixed_layout": True, "n_steps": 16},
    "gradient": {
        "team_reward": True,
        "optimizer": "muon",
        "memory_size": 48,
        "n_steps": 8,
        "learning_rate": 0.015,
        "num_envs": 8,
        "hidden_size": 64,
        "max_grad_norm": 0.02,
    },
}
GAME = variant(
    scpa.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    reward="regret",
    core="slice_env.suite.bid_delayed.core:DelayedCore",
    settings="slice_env.suite.bid_delayed.core:ReportSettings",
)
