"""The game `congestion`: slices spread their users over priced radio heads."""

from functools import partial

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog.learning import MYOPIC, myopic_defaults
from slice_env.game import Game, Metric

GAME = Game(
    "congestion",
    "slice_env.envs.congestion:CongestionCore",
    "cluster",
    summary="spread users at a price",
    forms={"compact": "slice_env.envs.congestion.forms:StandardisedHeads"},
    baselines="slice_env.baselines.congestion:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "congestion" / "rule.json",
    solvers={"congestion": "slice_env.games.congestion.case"},
    actor="slice_env.agents.congestion.actor:CongestionActor",
    pretrained=PRETRAINED / "congestion",
    metrics={
        "regret": Metric(
            "The cost that a slice would save at a step by its best response, as a fraction of "
            "that response's cost. It is 0 at an equilibrium."
        ),
        "congestion": Metric(
            "Users over capacity at the radio head of an average user. Lower is better."
        ),
        "price": Metric("What a slice pays the owner for each user."),
        "profit": Metric("The owner's margin on all users in a step."),
    },
    learner_defaults=partial(
        myopic_defaults,
        MYOPIC
        | {
            "num_groups": 12,
            "group_size": 2,
            "n_steps": 1,
            "num_minibatches": 6,
            "action_std": 0.2,
        },
        {},
    ),
)
