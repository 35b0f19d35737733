"""The built-in games. Their parts are given by name, so that only those in use are imported."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slice_env.errors import InputError
from slice_env.game import Defaults, Game, Metric, Objective

if TYPE_CHECKING:
    from slice_env.envs.policy import Factory
    from slice_env.scenario import Scenario

PRETRAINED = Path(__file__).with_name("agents") / "pretrained"

_WORLD_METRICS = {
    "download_time": Metric(
        "The mean time from a user's arrival until its download is complete.", unit="s"
    ),
    "handovers": Metric("How often users changed cell. Lower is better."),
    "overflow": Metric(
        "The fraction of arrivals that was lost because the scenario ran out of slots.",
        percentage=True,
    ),
}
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
# Each user who is still waiting costs 1 a step. By Little's law, that sums to the download times.
_DOWNLOAD_TIME = {"download_time": Objective({"completed": 1, "users": -1})}
_BLOCKING = {"blocking": Objective({"blocked": -1}, cost="dropped", constraint="dropping")}
# Where an action hardly affects later steps, looking further ahead only adds variance.
_MYOPIC = {"gamma": 0.0, "n_steps": 4}


def _defaults(
    ppo: dict[str, Any], with_downloads: dict[str, Any], scenario: "Scenario"
) -> Defaults:
    """For a game in which only downloads give an action much effect on later steps."""
    if any(slice_.file_mbit for slice_ in scenario.slices):
        return {"ppo": ppo | with_downloads}
    return {"ppo": ppo, "sb3": {"gamma": 0.0}, "rllib": {"gamma": 0.0}}


def _bidding_defaults(scenario: "Scenario") -> Defaults:
    downloads = {"objective": "download_time", "gamma": 0.9, "n_steps": 32, "action_std": 1.0}
    defaults = _defaults(_MYOPIC | {"lean": True}, downloads | {"lean": False}, scenario)
    return {**defaults, "gradient": {"lean": defaults["ppo"]["lean"]}}


def _built_in(
    name: str, core: str, scenario: str, actor: str, forms: dict[str, str], **parts: Any
) -> Game:
    return Game(
        name,
        f"slice_env.envs.{name}:{core}",
        scenario,
        baselines=f"slice_env.baselines.{name}:BASELINES",
        forms={form: f"slice_env.envs.{name}.forms:{own}" for form, own in forms.items()},
        opponents="rule",
        solvers={name: f"slice_env.games.{name}.case"},
        actor=f"slice_env.agents.game_actors:{actor}",
        pretrained=PRETRAINED / name,
        **parts,
    )


_SCPA = _built_in(
    "scpa",
    "ScpaCore",
    "urban",
    "BiddingActor",
    {"compact": "CellBids"},
    summary="bid a share on users; cells split by bid",
    metrics=_WORLD_METRICS,
    algorithm="gradient",
    learners={
        "gradient": "slice_env.train.bidding_gradient:BiddingGradient",
        "response": "slice_env.train.response_gradient:ResponseGradient",
    },
    learner_defaults=_bidding_defaults,
    objectives=_DOWNLOAD_TIME,
)
_SCPA = replace(_SCPA, solvers={**_SCPA.solvers, "pools": "slice_env.games.pools.case"})
_NES = _built_in(
    "nes",
    "NesCore",
    "guaranteed",
    "AdmissionActor",
    {"compact": "CellThresholds", "discrete": "OneThreshold"},
    summary="admit and keep users with guaranteed rates",
    metrics=_ADMISSION_METRICS | _WORLD_METRICS,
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
    objectives=_BLOCKING | _DOWNLOAD_TIME,
)
_ASSOCIATION = _built_in(
    "association",
    "AssociationCore",
    "uniform",
    "AssociationActor",
    {"compact": "CellBiases"},
    summary="pick a cell for each user",
    metrics=_WORLD_METRICS,
    learners={"q-lambda": "slice_env.train.q_lambda:QLambda"},
    learner_defaults=partial(_defaults, _MYOPIC, {}),
    objectives=_DOWNLOAD_TIME,
)
_CONGESTION = _built_in(
    "congestion",
    "CongestionCore",
    "cluster",
    "CongestionActor",
    {"compact": "StandardisedHeads"},
    summary="spread users at a price",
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
        _defaults,
        _MYOPIC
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
_MARKET = _built_in(
    "market",
    "MarketCore",
    "traders",
    "MarketActor",
    {"compact": "TenantSummary", "discrete": "ListedTerms"},
    summary="ask for a share and a deviation",
    metrics={
        "gap": Metric("How far a tenant's users fall short of a utility of 1. Lower is better."),
        "cost": Metric("What a tenant pays for a slot: for its share, its use, and as pressure."),
    },
    learner_defaults={"ppo": _MYOPIC},
)
_PACKETS = _built_in(
    "packets",
    "PacketsCore",
    "three-services",
    "BlockActor",
    {"compact": "ScaledNeeds", "discrete": "ListedSplits"},
    summary="split resource blocks to meet latency SLAs",
    metrics={
        "regret": Metric(
            "What an agent would have gained at a step by the best action in hindsight, on the "
            "same packets and fading."
        ),
        "sla_satisfaction": Metric(
            "The fraction of the steps in which a slice delivered as many of its packets in time "
            "as its SLA asks. Higher is better.",
            percentage=True,
            traded_against="utilisation",
            label="SLA satisfaction",
        ),
        "packet_loss": Metric(
            "The fraction of all packets that was late or found its queue full.", percentage=True
        ),
        "mean_delay": Metric("The mean delay of all packets delivered.", unit="ms"),
        "delay_p50": Metric(
            "The median delay of the packets that a slice delivered in an episode.", unit="ms"
        ),
        "delay_p99": Metric("The same at the 99th percentile.", unit="ms"),
        "spectral_efficiency": Metric(
            "The bits of the packets delivered, over the blocks used.", unit="bit/s/Hz"
        ),
        "utilisation": Metric(
            "The fraction of all blocks that carried a transmission.",
            percentage=True,
            label="blocks used",
        ),
        **_WORLD_METRICS,
    },
    learners={"gradient": "slice_env.train.block_gradient:BlockGradient"},
    learner_defaults={
        "ppo": {"gamma": 0.5, "n_steps": 10},
        "gradient": {"num_envs": 16, "learning_rate": 0.003},
    },
)
_PACKETS = replace(_PACKETS, solvers={})

GAMES = {game.name: game for game in (_SCPA, _NES, _ASSOCIATION, _CONGESTION, _MARKET, _PACKETS)}
DEFAULT_GAME = _SCPA.name


def find_game(name: str) -> Game:
    """The built-in game or suite task of this name. No user's code runs, so a file may give it."""
    from slice_env.suite import SUITE

    known = GAMES | SUITE
    if not isinstance(name, str) or name not in known:
        from slice_env.settings import suggest

        raise InputError(
            f"There is no game {name!r:.60}. {suggest(str(name), known)} "
            "Name a game or task of your own as module:name or file.py:name."
        )
    return known[name]


def baselines_of(name: str) -> "dict[str, Factory]":
    """A built-in game's baselines by name, in the order of the report."""
    return find_game(name).load_baselines()
