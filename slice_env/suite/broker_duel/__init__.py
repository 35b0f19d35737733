"""The task `broker-duel-v0`: two providers of `broker`, scored by how exploitable they are."""

from slice_env.catalog import broker
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import ZERO_LOSS, variant

BENCHMARK = Benchmark(
    "broker-duel-v0",
    "price competition under capacity, in a Markov game",
    "nash_conv",
    1,
    ZERO_LOSS,
    bound_name="the equilibrium",
    proven=True,
    reachable=True,
    budget=32_000_000,
)
LEARNER_SETTINGS: Defaults = {
    "ppo": {
        "learning_rate": 0.006,
        "action_std": 0.04,
        "gamma": 0.995,
        "gae_lambda": 0.3,
        "num_minibatches": 8,
    }
}
GAME = variant(
    broker.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    scenario="duel",
    tuned_rule=broker.GAME.tuned_rule,
)
