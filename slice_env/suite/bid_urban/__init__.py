"""The task `bid-urban-v0`: `scpa` on 57 cells."""

from typing import TYPE_CHECKING

from slice_env.catalog import scpa
from slice_env.catalog.learning import has_downloads
from slice_env.game import Defaults
from slice_env.suite.variant import regret_benchmark, variant

if TYPE_CHECKING:
    from slice_env.scenario import Scenario


def _has_no_downloads(scenario: "Scenario") -> bool:
    return not has_downloads(scenario)


BENCHMARK = regret_benchmark(
    "bid-urban-v0",
    "hundreds of continuous actions",
    32,
    lends_rule=_has_no_downloads,
    budget=256_000,
)
LEARNER_SETTINGS: Defaults = {"gradient": {"team_reward": True, "optimizer": "muon"}}
GAME = variant(scpa.GAME, BENCHMARK, __file__, LEARNER_SETTINGS, scenario="urban", reward="regret")
