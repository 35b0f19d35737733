"""The task `admission-v0`: `nes`, scored by its grade of service."""

from slice_env.catalog import nes
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import variant

BENCHMARK = Benchmark(
    "admission-v0",
    "blocked users, and drops that cost ten times as much",
    "grade_of_service",
    16,
    "slice_env.suite.admission.bound:return_bound",
    bound_name="an LP that knows the future",
    per="arrival",
    budget=96_000,
)
LEARNER_SETTINGS: Defaults = {"ppo": {"team_reward": True, "objective": "reward"}}
GAME = variant(
    nes.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    core="slice_env.suite.admission.core:AdmissionCore",
)
