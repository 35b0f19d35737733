"""The task `xapp-cell-v0`: an operator sets the PRB ratios of one cell."""

from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog import xapp
from slice_env.game import Benchmark, Defaults
from slice_env.suite.variant import ZERO_LOSS, variant

BENCHMARK = Benchmark(
    "xapp-cell-v0",
    "rate and deadline SLAs, seen through KPMs alone",
    "loss",
    512,
    ZERO_LOSS,
    bound_name="a loss of 0",
    proven=True,
    budget=640_000,
)
LEARNER_SETTINGS: Defaults = {
    "ppo": {
        "learning_rate": 0.006,
        "n_epochs": 4,
        "group_size": 4,
        "num_groups": 8,
        "hidden_size": 64,
    }
}
GAME = variant(
    xapp.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    scenario="oran-cell",
    tuned_rule=BASELINES_FOLDER / "xapp" / "tuned" / "oran-cell.rule.json",
)
