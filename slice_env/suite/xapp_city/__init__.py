"""The task `xapp-city-v0`: 21 cell agents of `xapp` share the network's reward."""

from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog import xapp
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import ZERO_LOSS, variant

BENCHMARK = Benchmark(
    "xapp-city-v0",
    "21 cooperating cells, coupled by interference",
    "loss",
    256,
    ZERO_LOSS,
    bound_name="a loss of 0",
    proven=True,
    budget=256_000,
)
LEARNER_SETTINGS: Defaults = {"ppo": {"num_groups": 4, "group_size": 4, "n_steps": 2}}
GAME = variant(
    xapp.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    scenario="oran-city",
    tuned_rule=BASELINES_FOLDER / "xapp" / "tuned" / "oran-city.rule.json",
)
