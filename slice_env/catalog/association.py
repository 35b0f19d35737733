"""The game `association`: each slice picks the cell of each of its users."""

from functools import partial

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.catalog.learning import DOWNLOAD_TIME, MYOPIC, myopic_defaults
from slice_env.envs.metrics import WORLD_METRICS
from slice_env.game import Game

GAME = Game(
    "association",
    "slice_env.envs.association:AssociationCore",
    "uniform",
    summary="pick a cell for each user",
    forms={"compact": "slice_env.envs.association.forms:CellBiases"},
    baselines="slice_env.baselines.association:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "association" / "rule.json",
    solvers={"association": "slice_env.games.association.case"},
    actor="slice_env.agents.association.actor:AssociationActor",
    pretrained=PRETRAINED / "association",
    metrics=WORLD_METRICS,
    learners={"q-lambda": "q-lambda"},
    learner_defaults=partial(myopic_defaults, MYOPIC, {}),
    objectives=DOWNLOAD_TIME,
)
