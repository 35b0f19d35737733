"""The game `packets`: resource blocks for queues with latency SLAs."""

from slice_env.agents import PRETRAINED
from slice_env.envs.metrics import WORLD_METRICS
from slice_env.game import Game, Metric

GAME = Game(
    "packets",
    "slice_env.envs.packets:PacketsCore",
    "three-services",
    summary="split resource blocks to meet latency SLAs",
    forms={
        "compact": "slice_env.envs.packets.forms:ScaledNeeds",
        "discrete": "slice_env.envs.packets.forms:ListedSplits",
    },
    baselines="slice_env.baselines.packets:BASELINES",
    opponents="rule",
    actor="slice_env.agents.packets.actor:BlockActor",
    pretrained=PRETRAINED / "packets",
    metrics={
        "regret": Metric(
            "What an agent would have gained at a step by the best action in hindsight, on the "
            "same packets and fading."
        ),
        "sla_satisfaction": Metric(
            "Of the steps in which a slice delivered or lost a packet, the fraction in which it "
            "delivered as many in time as its SLA asks. Higher is better.",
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
            by_slice=False,
        ),
        "bler": Metric(
            "The fraction of the transport blocks whose first transmission failed.",
            percentage=True,
            label="BLER",
        ),
        **WORLD_METRICS,
    },
    learners={"gradient": "finite-differences"},
    learner_defaults={
        "ppo": {"gamma": 0.5, "n_steps": 10},
        "gradient": {"num_envs": 16, "learning_rate": 0.003},
    },
)
