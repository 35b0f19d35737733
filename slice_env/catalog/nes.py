"""The game `nes`: admission control for users with guaranteed rates."""

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog.learning import DOWNLOAD_TIME
from slice_env.envs.metrics import WORLD_METRICS
from slice_env.game import Game, Metric, Objective

_ADMISSION_METRICS = {
    "blocking": Metric(
        "The fraction of arrivals that was not admitted. Lower is better.", percentage=True
    ),
    "dropping": Metric(
        "The fraction of admitted users that was later dropped. Lower is better.",
        percentage=True,
        limit=0.01,
        traded_against="blocking",
    ),
    "shortfall": Metric(
        "How often a user got less than its guaranteed rate. Lower is better.", percentage=True
    ),
}
_BLOCKING = {"blocking": Objective({"blocked": -1}, cost="dropped", constraint="dropping")}

GAME = Game(
    "nes",
    "slice_env.envs.nes:NesCore",
    "guaranteed",
    summary="admit and keep users with guaranteed rates",
    forms={
        "compact": "slice_env.envs.nes.forms:CellThresholds",
        "discrete": "slice_env.envs.nes.forms:OneThreshold",
    },
    baselines="slice_env.baselines.nes:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "nes" / "rule.json",
    solvers={"nes": "slice_env.games.nes.case"},
    actor="slice_env.agents.nes.actor:AdmissionActor",
    pretrained=PRETRAINED / "nes",
    metrics=_ADMISSION_METRICS | WORLD_METRICS,
    learner_defaults={
        "ppo": {
            "objective": "blocking",
            "gamma": 0.96,
            "gae_lambda": 0.95,
            "num_groups": 2,
            "n_steps": 48,
            "n_epochs": 2,
            "num_minibatches": 8,
            "ent_coef": 0.002,
        }
    },
    objectives=_BLOCKING | DOWNLOAD_TIME,
)
