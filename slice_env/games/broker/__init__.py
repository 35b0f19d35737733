"""Providers price slices that hold several resources for a long time: a finite Markov game."""

from slice_env.games.broker.equilibrium import (
    Equilibrium,
    Optimum,
    joint_optimum,
    myopic_multiples,
    nash,
)
from slice_env.games.broker.market import Market, action_of, multiple_of
from slice_env.games.broker.response import Responses, best_responses, nash_conv, revenues
from slice_env.games.broker.simple_policies import Thresholds, best_constants, best_thresholds
from slice_env.games.broker.states import MAX_PRICES, States, states_of

__all__ = [
    "MAX_PRICES",
    "Equilibrium",
    "Market",
    "Optimum",
    "Responses",
    "States",
    "Thresholds",
    "action_of",
    "best_constants",
    "best_responses",
    "best_thresholds",
    "joint_optimum",
    "multiple_of",
    "myopic_multiples",
    "nash",
    "nash_conv",
    "revenues",
    "states_of",
]
