"""The task `bid-small-v0`: `scpa` at its smallest."""

from slice_env.catalog import scpa
from slice_env.game import Defaults
from slice_env.suite.variant import regret_benchmark, variant

BENCHMARK = regret_benchmark(
    "bid-small-v0", "the entry: 12 users on 3 cells", 256, budget=2_560_000
)
LEARNER_SETTINGS: Defaults = {
    "gradient": {"team_reward": True, "optimizer": "muon", "num_envs": 64}
}
GAME = variant(scpa.GAME, BENCHMARK, __file__, LEARNER_SETTINGS, scenario="small", reward="regret")
