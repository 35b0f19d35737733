"""The task `packets-cell-v0`: an operator splits one cell's blocks."""

from slice_env.catalog import packets
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "packets-cell-v0",
    "bursts and deadlines in one cell",
    "loss",
    128,
    "slice_env.suite.bounds:oracle",
    bound_name="an oracle with hindsight",
)
LEARNER_SETTINGS: Defaults = {
    "gradient": {
        "optimizer": "muon",
        "num_envs": 128,
        "learning_rate": 0.005,
        "max_grad_norm": 100.0,
        "queue_cost": 0.0,
        "gamma": 1.0,
    }
}
GAME = variant(packets.GAME, BENCHMARK, __file__, LEARNER_SETTINGS, scenario="three-services")
