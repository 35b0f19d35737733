"""The `solve` file of the NES game, which is that of SCPA with minimum rates, and its methods."""

from functools import cached_property

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.games.case import Result
from slice_env.games.nes.equilibrium import nash
from slice_env.games.nes.market import Market
from slice_env.games.nes.measures import best_responses, regret
from slice_env.games.nes.references import social_optimum_rates, static_rates
from slice_env.games.scpa import case as elastic
from slice_env.settings import NonNegative, Number


class Case(elastic.Case):
    min_rate: list[NonNegative] | None = None
    rank: list[Number] | None = None

    @cached_property
    def market(self) -> Market:
        self.require_same_length("slice", "min_rate", "rank")
        _, cell = np.unique(np.array(self.cell, np.int64), return_inverse=True)
        users = self.slice, cell, self.peak_rate, self.priority, self.min_rate, self.rank
        return Market(self.share, self.alpha, *users)


def _nash(case: Case, max_rounds: int | None) -> Result:
    if not case.market.min_rate.any():  # the elastic game's solver damps cycles, so it converges
        return elastic.METHODS["nash"](case, max_rounds)
    return _run_dynamics(case, max_rounds, stride=1.0)


def _damped(case: Case, max_rounds: int | None) -> Result:
    return _run_dynamics(case, max_rounds, stride=0.3)


def _run_dynamics(case: Case, max_rounds: int | None, stride: float) -> Result:
    outcome = nash(case.market, case.weight, max_rounds=max_rounds or 2_000, stride=stride)
    return {
        "weight": outcome.weight,
        **_rates(case, outcome.rate),
        "regret": regret(case.market, outcome.weight),
        "rounds": outcome.rounds,
        "converged": outcome.converged,
    }


def _best_response(case: Case, max_rounds: int | None) -> Result:
    profile = case.market.weights(case.weight)
    weight, rate = best_responses(case.market, profile)
    return {"weight": weight, **_rates(case, rate), "regret": regret(case.market, profile)}


def _social_optimum(case: Case, max_rounds: int | None) -> Result:
    return _rates(case, social_optimum_rates(case.market))


def _static(case: Case, max_rounds: int | None) -> Result:
    return _rates(case, static_rates(case.market))


def _rates(case: Case, rate: FloatArray) -> Result:
    return {"rate": rate, "served": case.market.served(rate)}


METHODS = {
    "nash": _nash,
    "damped": _damped,
    "best-response": _best_response,
    "social-optimum": _social_optimum,
    "static": _static,
}
