"""The game `scpa`: slices bid their shares on users, and cells are split by weight."""

from typing import TYPE_CHECKING

from slice_env.agents import PRETRAINED
from slice_env.catalog.learning import DOWNLOAD_TIME, MYOPIC, myopic_defaults
from slice_env.envs.metrics import WORLD_METRICS
from slice_env.game import Defaults, Game

if TYPE_CHECKING:
    from slice_env.scenario import Scenario


def _learner_defaults(scenario: "Scenario") -> Defaults:
    downloads = {"objective": "download_time", "gamma": 0.9, "n_steps": 32, "action_std": 1.0}
    defaults = myopic_defaults(MYOPIC | {"lean": True}, downloads | {"lean": False}, scenario)
    return {**defaults, "gradient": {"lean": defaults["ppo"]["lean"]}}


GAME = Game(
    "scpa",
    "slice_env.envs.scpa:ScpaCore",
    "urban",
    summary="bid a share on users; cells split by bid",
    forms={"compact": "slice_env.envs.scpa.forms:CellBids"},
    baselines="slice_env.baselines.scpa:BASELINES",
    opponents="rule",
    solvers={"scpa": "slice_env.games.scpa.case", "pools": "slice_env.games.pools.case"},
    actor="slice_env.agents.scpa.actor:BiddingActor",
    pretrained=PRETRAINED / "scpa",
    metrics=WORLD_METRICS,
    algorithm="gradient",
    learners={"gradient": "gradient-play", "response": "response"},
    learner_defaults=_learner_defaults,
    objectives=DOWNLOAD_TIME,
)
