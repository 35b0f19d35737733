"""The default learner of each task of the suite, and its settings, chosen on training seeds."""

from typing import TYPE_CHECKING

from slice_env.game import Defaults, Game

if TYPE_CHECKING:
    from slice_env.scenario import Scenario

_TEAM = {"team_reward": True}
_MUON = {"optimizer": "muon"}
_FIXED_LAYOUT = {"fixed_layout": True}
_RECURRENT = _MUON | {"memory_size": 32, "n_steps": 8, "learning_rate": 0.015}

SETTINGS: dict[str, Defaults] = {
    "bid-small-v0": {"gradient": _TEAM | _MUON | {"num_envs": 64}},
    "bid-urban-v0": {"gradient": _TEAM | _MUON},
    "bid-strangers-v0": {
        "response": _FIXED_LAYOUT | {"num_envs": 16, "n_steps": 16, "max_grad_norm": 0.005},
        "gradient": _RECURRENT | {"num_envs": 16, "max_grad_norm": 0.005},
    },
    "bid-anywhere-v0": {
        "response": _TEAM | {"n_steps": 4},
        "gradient": _TEAM | _MUON | {"num_envs": 8},
    },
    "bid-delayed-v0": {
        "response": _TEAM | _FIXED_LAYOUT | {"n_steps": 16},
        "gradient": _TEAM
        | _RECURRENT
        | {"num_envs": 8, "hidden_size": 64, "memory_size": 48, "max_grad_norm": 0.02},
    },
    "downloads-v0": {
        "gradient": {"num_envs": 16, "learning_rate": 0.004, "later_arrivals": 0.1},
        "ppo": {"objective": "reward"},
    },
    "admission-v0": {"ppo": _TEAM | {"objective": "reward"}},
    "handover-v0": {
        "q-lambda": {},
        "ppo": {
            "row_advantages": True,
            "gamma": 0.85,
            "n_steps": 16,
            "num_groups": 2,
            "group_size": 2,
            "num_minibatches": 16,
        },
    },
    "packets-cell-v0": {
        "gradient": _MUON
        | {
            "num_envs": 128,
            "learning_rate": 0.005,
            "max_grad_norm": 100.0,
            "queue_cost": 0.0,
            "gamma": 1.0,
        }
    },
    "packets-city-v0": {"gradient": _MUON | {"num_envs": 8, "queue_cost": 0.05, "gamma": 0.7}},
}
"""What differs from the game's settings, by algorithm. The first algorithm is the default."""


def defaults_of(task_id: str, game: Game, scenario: "Scenario") -> Defaults:
    """The `learner_defaults` of the task that is a variant of `game`."""
    usual = game.learner_defaults
    usual = usual(scenario) if callable(usual) else usual
    own = {name: {**usual.get(name, {}), **changes} for name, changes in SETTINGS[task_id].items()}
    return {**usual, **own}
