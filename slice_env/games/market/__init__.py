"""The trading market: tenants of one cell buy a guaranteed share and trade around it."""

from slice_env.games.market.cell import Cell, grant
from slice_env.games.market.channel import channel_priority
from slice_env.games.market.interval import Outcome, schedule
from slice_env.games.market.negotiation import Plan, negotiate, update_terms
from slice_env.games.market.services import SERVICES, acceptance_probability, utility

__all__ = [
    "SERVICES",
    "Cell",
    "Outcome",
    "Plan",
    "acceptance_probability",
    "channel_priority",
    "grant",
    "negotiate",
    "schedule",
    "update_terms",
    "utility",
]
