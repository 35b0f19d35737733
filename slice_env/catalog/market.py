"""The game `market`: tenants trade shares of a cell."""

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog.learning import MYOPIC
from slice_env.game import Game, Metric

GAME = Game(
    "market",
    "slice_env.envs.market:MarketCore",
    "traders",
    summary="ask for a share and a deviation",
    forms={
        "compact": "slice_env.envs.market.forms:TenantSummary",
        "discrete": "slice_env.envs.market.forms:ListedTerms",
    },
    baselines="slice_env.baselines.market:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "market" / "rule.json",
    solvers={"market": "slice_env.games.market.case"},
    actor="slice_env.agents.market.actor:MarketActor",
    pretrained=PRETRAINED / "market",
    metrics={
        "gap": Metric("How far a tenant's users fall short of a utility of 1. Lower is better."),
        "cost": Metric("What a tenant pays for a slot: for its share, its use, and as pressure."),
    },
    learner_defaults={"ppo": MYOPIC},
)
