"""The congestion game: slices spread their users over priced radio heads."""

from slice_env.games.congestion.capacity import head_capacity
from slice_env.games.congestion.cluster import Cluster, Solution, congestion, costs, potential
from slice_env.games.congestion.dynamics import best_response_dynamics, exponential_learning
from slice_env.games.congestion.equilibrium import nash
from slice_env.games.congestion.optimum import anarchy_bound, price_of_anarchy, social_optimum
from slice_env.games.congestion.pricing import (
    adaptive_prices,
    profit,
    uniform_prices,
    weighted_prices,
)
from slice_env.games.congestion.response import best_responses, regrets

__all__ = [
    "Cluster",
    "Solution",
    "adaptive_prices",
    "anarchy_bound",
    "best_response_dynamics",
    "best_responses",
    "congestion",
    "costs",
    "exponential_learning",
    "head_capacity",
    "nash",
    "potential",
    "price_of_anarchy",
    "profit",
    "regrets",
    "social_optimum",
    "uniform_prices",
    "weighted_prices",
]
