"""Share-constrained proportional allocation: slices bid their shares, and cells split by bid."""

from slice_env.games.scpa.allocation import allocate, rewards
from slice_env.games.scpa.equilibrium import Outcome, dynamics, nash
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.measures import best_responses, envy, nash_conv, price_of_anarchy, regret
from slice_env.games.scpa.references import social_optimum, static_rates
from slice_env.games.scpa.response import best_response

__all__ = [
    "Market",
    "Outcome",
    "allocate",
    "best_response",
    "best_responses",
    "dynamics",
    "envy",
    "nash",
    "nash_conv",
    "price_of_anarchy",
    "regret",
    "rewards",
    "social_optimum",
    "static_rates",
]
