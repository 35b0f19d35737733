"""The task `bid-strangers-v0`: one slice of `scpa` against rivals of drawn kinds."""

from slice_env.catalog import scpa
from slice_env.game import Defaults
from slice_env.suite.variant import regret_benchmark, variant

_TEST_KINDS = ["steady", "responder", "erratic", "follower", "avoider", "pulser", "shadow"]

BENCHMARK = regret_benchmark(
    "bid-strangers-v0",
    "rivals from a population, with kinds held out for the test",
    128,
    bound_name="the best response",
    test_settings={"kinds": _TEST_KINDS},
    budget=768_000,
)
LEARNER_SETTINGS: Defaults = {
    "response": {"fixed_layout": True, "num_envs": 16, "n_steps": 16, "max_grad_norm": 0.005},
    "gradient": {
        "optimizer": "muon",
        "memory_size": 32,
        "n_steps": 8,
        "learning_rate": 0.015,
        "num_envs": 16,
        "max_grad_norm": 0.005,
    },
}
GAME = variant(
    scpa.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    reward="regret",
    core="slice_env.suite.bid_strangers.core:StrangersCore",
    settings="slice_env.suite.bid_strangers.core:PopulationSettings",
    baselines="slice_env.suite.bid_strangers.baselines:BASELINES",
)
