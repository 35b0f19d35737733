"""Network slicing with guaranteed rates: slices choose whom to admit, whom to keep, and weights."""

from slice_env.games.nes.admission import lac, wac
from slice_env.games.nes.equilibrium import Outcome, nash
from slice_env.games.nes.market import Market
from slice_env.games.nes.measures import best_responses, regret, rewards
from slice_env.games.nes.references import social_optimum_rates, static_rates
from slice_env.games.scpa.allocation import allocate

__all__ = [
    "Market",
    "Outcome",
    "allocate",
    "best_responses",
    "lac",
    "nash",
    "regret",
    "rewards",
    "social_optimum_rates",
    "static_rates",
    "wac",
]
