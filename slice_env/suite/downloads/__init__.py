"""The task `downloads-v0`: `scpa` as a scheduling problem."""

from slice_env.catalog import scpa
from slice_env.catalog.learning import has_downloads
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "downloads-v0",
    "the reward is waiting time",
    "waiting_time",
    24,
    "slice_env.suite.downloads.bound:return_bound",
    bound_name="an LP that knows the future",
    proven=True,
    per="arrival",
    lends_rule=has_downloads,
    budget=448_000,
)
LEARNER_SETTINGS: Defaults = {
    "gradient": {"num_envs": 16, "learning_rate": 0.004, "later_arrivals": 0.1},
    "ppo": {"objective": "reward"},
}
GAME = variant(
    scpa.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    scenario="downloads",
    core="slice_env.suite.downloads.core:WaitingCore",
    actor="slice_env.agents.set_actors:ExponentActor",
    learners={"gradient": "srpt-gradient"},
    objectives={},
)
