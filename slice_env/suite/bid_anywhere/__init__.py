"""The task `bid-anywhere-v0`: `scpa` in a world that is drawn for each episode."""

from slice_env.catalog import scpa
from slice_env.game import Defaults
from slice_env.suite.variant import regret_benchmark, variant

_OUTSIDE_TRAINING = {
    "sites": [[2, 3], [13, 19]],
    "spacing_m": [[100, 140], [450, 800]],
    "share": [[0.4, 0.9], [3.5, 5]],
    "alpha": [[0.3, 0.45], [3.3, 5]],
    "users": [[12, 25], [90, 112]],
    "hotspots": [[1, 2], [9, 16]],
    "hotspot_radius_m": [[20, 35], [110, 200]],
}

BENCHMARK = regret_benchmark(
    "bid-anywhere-v0",
    "layout, shares, α and crowds drawn anew, and for the test outside their ranges",
    64,
    test_settings=_OUTSIDE_TRAINING,
    budget=320_000,
)
LEARNER_SETTINGS: Defaults = {
    "response": {"team_reward": True, "n_steps": 4},
    "gradient": {"team_reward": True, "optimizer": "muon", "num_envs": 8},
}
GAME = variant(
    scpa.GAME,
    BENCHMARK,
    __file__,
    LEARNER_SETTINGS,
    reward="regret",
    core="slice_env.suite.bid_anywhere.core:AnywhereCore",
    settings="slice_env.suite.bid_anywhere.core:DrawSettings",
    baselines="slice_env.suite.bid_anywhere.baselines:BASELINES",
)
