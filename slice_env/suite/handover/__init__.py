"""The task `handover-v0`: `association` with costly handovers."""

from slice_env.catalog import association
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "handover-v0",
    "handovers are dear, so choices have later effects",
    "log_rate",
    16,
    "slice_env.suite.handover.bound:return_bound",
    bound_name="the relaxation",
    proven=True,
    higher_is_better=True,
    budget=64_000,
)
LEARNER_SETTINGS: Defaults = {
    "q-lambda": {},
    "ppo": {
        "row_advantages": True,
        "gamma": 0.85,
        "n_steps": 16,
        "num_groups": 2,
        "group_size": 2,
        "num_minibatches": 16,
    },
}
GAME = variant(association.GAME, BENCHMARK, __file__, LEARNER_SETTINGS)
