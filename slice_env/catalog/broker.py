"""The game `broker`: providers price slices that hold their resources for a long time."""

from typing import TYPE_CHECKING

from slice_env.agents import PRETRAINED
from slice_env.baselines import BASELINES_FOLDER
from slice_env.game import Defaults, Game, Metric

if TYPE_CHECKING:
    from slice_env.scenario import Scenario


def _learner_defaults(scenario: "Scenario") -> Defaults:
    """Steps are cheap and rewards are noisy, so batches are large.

    The noise of a price must be small beside `spread`, or PPO would optimise a much blunter choice.
    """
    gamma, action_std = (0.995, 0.04) if len(scenario.slices) == 1 else (0.98, 0.08)
    ppo = {"num_groups": 128, "group_size": 2, "n_steps": 32, "critic_hidden_size": 32}
    return {
        "ppo": ppo | {"gamma": gamma, "gae_lambda": 0.6, "action_std": action_std},
        "sb3": {"gamma": gamma, "num_envs": 16},
        "rllib": {"gamma": gamma},
    }


GAME = Game(
    "broker",
    "slice_env.envs.broker:BrokerCore",
    "duel",
    summary="price slices that stay",
    settings="slice_env.envs.broker:BrokerSettings",
    forms={
        "compact": "slice_env.envs.broker.forms:ProviderSummary",
        "discrete": "slice_env.envs.broker.forms:PriceLadder",
    },
    baselines="slice_env.baselines.broker:BASELINES",
    opponents="rule",
    tuned_rule=BASELINES_FOLDER / "broker" / "rule.json",
    solvers={"broker": "slice_env.games.broker.case"},
    exact="slice_env.envs.broker.exact:BrokerModel",
    pretrained=PRETRAINED / "broker",
    metrics={
        "revenue": Metric("A provider's long-run mean for one step.", exact=True),
        "regret": Metric(
            "What a provider would add to its revenue by its best whole policy against the others.",
            exact=True,
        ),
        "nash_conv": Metric(
            "The sum of all providers' regrets. It is 0 at a Nash equilibrium.",
            label="NashConv",
            exact=True,
        ),
        "collusion": Metric(
            "The revenue, on a scale from 0 at the equilibrium to 1 at the joint optimum.",
            exact=True,
        ),
        "sale_price": Metric("The mean price of the slices that were sold."),
        "acceptance": Metric("The fraction of all requests that a provider won.", percentage=True),
        "utilisation": Metric("The mean load of a provider's resources.", percentage=True),
    },
    learner_defaults=_learner_defaults,
)
