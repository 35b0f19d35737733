"""The task `packets-city-v0`: slices bid for the blocks of 21 cells."""

from slice_env.catalog import packets
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "packets-city-v0",
    "bursts and deadlines, and slices that bid",
    "loss",
    16,
    "slice_env.suite.bounds:oracle",
    bound_name="an oracle with hindsight",
)
LEARNER_SETTINGS: Defaults = {
    "gradient": {"optimizer": "muon", "num_envs": 8, "queue_cost": 0.05, "gamma": 0.7}
}
GAME = variant(packets.GAME, BENCHMARK, __file__, LEARNER_SETTINGS, scenario="city")
