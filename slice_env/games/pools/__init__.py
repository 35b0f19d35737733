"""Virtual resource pools: sets of cells over which each slice spreads one budget.

From Caballero, "Design and Performance of Resource Allocation Mechanisms for Network Slicing"
(2018), chapter 3.
"""

from slice_env.games.pools.allocation import user_rates
from slice_env.games.pools.budgets import solve_by_pool
from slice_env.games.pools.constraints import Constraints
from slice_env.games.pools.network import Network, complete_pooling, gps
from slice_env.games.pools.partition import exact_partition, greedy_partition
from slice_env.games.pools.utility import capacity_saving, expected_utility, sampled_utility

__all__ = [
    "Constraints",
    "Network",
    "capacity_saving",
    "complete_pooling",
    "exact_partition",
    "expected_utility",
    "gps",
    "greedy_partition",
    "sampled_utility",
    "solve_by_pool",
    "user_rates",
]
