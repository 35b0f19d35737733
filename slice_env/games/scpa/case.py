"""The `solve` file of the SCPA game, and its methods."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from slice_env._jit.arrays import FloatArray
from slice_env.games.case import BaseCase, Result
from slice_env.games.scpa.allocation import allocate
from slice_env.games.scpa.equilibrium import Outcome, dynamics, nash
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.measures import best_responses, regret
from slice_env.games.scpa.references import social_optimum, static_rates
from slice_env.settings import Alpha, Count, NonNegative, Positive

_ROUNDING = 1e-3  # weights copied from a printed result may overspend by this fraction of a share


class Case(BaseCase):
    share: list[Positive] = Field(min_length=1)
    alpha: list[Alpha]
    slice: list[Count]
    cell: list[Count]
    peak_rate: list[Positive]
    priority: list[NonNegative] | None = None
    weight: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _weights_fit_the_shares(self) -> Self:
        market = self.market
        spent = np.bincount(market.slice, market.weights(self.weight), market.slices)
        for index in np.flatnonzero(spent > market.share * (1 + _ROUNDING)):
            raise ValueError(
                f"weight sums to {spent[index]:g} for slice {index}, "
                f"but must not exceed its share of {market.share[index]:g}"
            )
        return self

    @cached_property
    def market(self) -> Market:
        # Cells may bear any numbers, such as an operator's own, without costing memory.
        _, cell = np.unique(np.array(self.cell, np.int64), return_inverse=True)
        return Market(self.share, self.alpha, self.slice, cell, self.peak_rate, self.priority)


def _nash(case: Case, max_rounds: int | None) -> Result:
    return _settled(case, nash(case.market, case.weight, max_rounds=max_rounds or 10_000))


def _sequential(case: Case, max_rounds: int | None) -> Result:
    return _settled(case, dynamics(case.market, case.weight, max_rounds=max_rounds or 1_000))


def _simultaneous(case: Case, max_rounds: int | None) -> Result:
    outcome = dynamics(case.market, case.weight, simultaneous=True, max_rounds=max_rounds or 1_000)
    return _settled(case, outcome)


def _best_response(case: Case, max_rounds: int | None) -> Result:
    profile = case.market.weights(case.weight)
    weight, rate = best_responses(case.market, profile)
    return {"weight": weight, **_rates(rate), "regret": regret(case.market, profile)}


def _social_optimum(case: Case, max_rounds: int | None) -> Result:
    weight = social_optimum(case.market)
    return {"weight": weight, **_rates(allocate(case.market, weight))}


def _static(case: Case, max_rounds: int | None) -> Result:
    return _rates(static_rates(case.market))


def _settled(case: Case, outcome: Outcome) -> Result:
    return {
        "weight": outcome.weight,
        **_rates(outcome.rate),
        "regret": regret(case.market, outcome.weight),
        "rounds": outcome.rounds,
        "converged": outcome.converged,
    }


def _rates(rate: FloatArray) -> Result:
    return {"rate": rate, "served": np.ones(len(rate), bool)}  # nobody has a rate to fall short of


METHODS = {
    "nash": _nash,
    "best-response": _best_response,
    "sequential": _sequential,
    "simultaneous": _simultaneous,
    "social-optimum": _social_optimum,
    "static": _static,
}

VARIANTS = {"min_rate": "nes"}
