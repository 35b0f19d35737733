"""The pricing game as a file for `slice-env solve`."""

from collections.abc import Callable

from slice_env.checks import require_length
from slice_env.errors import InputError
from slice_env.games.broker.equilibrium import MAX_ROUNDS, joint_optimum, nash
from slice_env.games.broker.market import Market
from slice_env.games.broker.response import best_responses, revenues
from slice_env.games.case import BaseCase, Result
from slice_env.settings import Positive


class Case(Market, BaseCase):
    price: tuple[tuple[Positive, ...], ...] | None = None
    """(providers, classes)"""
    observe_rivals: bool = True
    """It lets a scenario's table be pasted. The solvers' providers see every slice."""

    def constant_prices(self) -> tuple[tuple[float, ...], ...]:
        if self.price is None:
            raise InputError("price is missing. Give one for each provider and class.")
        require_length("price", self.price, "capacity", self.providers)
        for provider, row in enumerate(self.price):
            require_length(f"price[{provider}]", row, "need", self.classes)
        return self.price


def _nash(case: Case, max_rounds: int | None) -> Result:
    equilibrium = nash(case, MAX_ROUNDS if max_rounds is None else max_rounds)
    return {key: getattr(equilibrium, key) for key in ("revenue", "regret", "rounds", "converged")}


def _best_response(case: Case, max_rounds: int | None) -> Result:
    responses = best_responses(case, case.constant_prices())
    return {"revenue": responses.revenue, "regret": responses.regret}


METHODS: dict[str, Callable[[Case, int | None], Result]] = {
    "nash": _nash,
    "best-response": _best_response,
    "joint-optimum": lambda case, _: {"revenue": joint_optimum(case).revenue},
    "evaluation": lambda case, _: {"revenue": revenues(case, case.constant_prices())},
}
