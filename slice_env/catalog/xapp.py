"""The game `xapp`: an O-RAN controller reads KPMs, and sets PRB ratios."""

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog import packets
from slice_env.catalog.learning import MYOPIC
from slice_env.game import Game, Metric

GAME = Game(
    "xapp",
    "slice_env.envs.xapp:XappCore",
    "oran-cell",
    summary="set PRB ratios from KPMs, as an O-RAN xApp",
    settings="slice_env.envs.xapp:XappSettings",
    forms={
        "compact": "slice_env.envs.xapp.forms:ScaledMinima",
        "discrete": "slice_env.envs.xapp.forms:ListedMinima",
    },
    baselines="slice_env.baselines.xapp:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "xapp" / "tuned" / "oran-cell.rule.json",
    actor="slice_env.agents.xapp.actor:RatioActor",
    pretrained=PRETRAINED / "xapp",
    metrics={
        **{name: metric for name, metric in packets.GAME.metrics.items() if name != "regret"},
        "sla_satisfaction": Metric(
            "Of the steps in which a slice had data, the fraction in which it kept its deadline "
            "and its users' minimum rate as reliably as its SLA asks. Higher is better.",
            percentage=True,
            traded_against="utilisation",
            label="SLA satisfaction",
        ),
        "rate_shortfall": Metric(
            "The fraction of its minimum rate that a user went without, on average.",
            percentage=True,
        ),
    },
    # Ratios hardly affect a later step, since buffers are full or soon empty.
    learner_defaults={
        "ppo": MYOPIC | {"num_groups": 16, "group_size": 2, "num_minibatches": 1},
        "sb3": {"gamma": 0.0},
        "rllib": {"gamma": 0.0},
    },
)
