"""User association under multi-operator resource allocation (MORA).

Each user is served by one cell, which is split in proportion to weights. The aim is the highest
network utility Σ w log r. From Caballero, Banchs, de Veciana and Costa-Pérez, "Multi-Tenant Radio
Access Network Slicing", IEEE/ACM Transactions on Networking, 2017.
"""

from slice_env.games.association.methods import (
    centralized,
    exact,
    gllg,
    greedy,
    largest_gain,
    static_slicing,
    strongest,
    upper_bound,
)
from slice_env.games.association.network import Association, Network
from slice_env.games.association.online import Gllg

__all__ = [
    "Association",
    "Gllg",
    "Network",
    "centralized",
    "exact",
    "gllg",
    "greedy",
    "largest_gain",
    "static_slicing",
    "strongest",
    "upper_bound",
]
