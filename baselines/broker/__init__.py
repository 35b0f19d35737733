"""The baselines of `broker`."""

import warnings
from functools import cached_property

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.broker.pricing import Pricing, View
from slice_env.baselines.broker.rule import LinearInLoads
from slice_env.envs.baseline import Random
from slice_env.envs.broker.exact import solved
from slice_env.envs.policy import PolicyEnv
from slice_env.errors import InputError
from slice_env.games import broker
from slice_env.games.broker.market import MAX_MULTIPLE
from slice_env.games.broker.simple_policies import load_after_sale


class _Strategic(Pricing):
    """Needs the rivals' slices, and so reads the state where the scenario hides them."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        self.sees_state = env.core.layout.rows < len(env.possible_agents)
        super().__init__(env, agent)

    def read(self, observations: Float32Array) -> View:
        view = super().read(observations)
        if not self.sees_state:
            return view
        if len(observations) != self.core.envs:
            raise InputError(
                f"This policy reads the state of {self.core.envs} copies, but was given "
                f"{len(observations)} observations. Load it on the vector environment."
            )
        return view._replace(slices=np.roll(self.core.slices, -self.index, axis=1))


class _Tabled(_Strategic):
    """Looks its price up in a solver's table. The solver runs when the first price is needed."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self._states = broker.states_of(self.core.market)

    def solve(self) -> FloatArray:
        raise NotImplementedError

    @cached_property
    def _table(self) -> FloatArray:
        return self.solve()[self.index]

    def multiples(self, view: View) -> FloatArray:
        occupancy = self._states.index(np.roll(view.slices, self.index, axis=1))
        return self._table[view.phase, view.request, occupancy] / self._states.value[view.request]


class Nash(_Tabled):
    """Its part of the Markov perfect equilibrium."""

    def solve(self) -> FloatArray:
        equilibrium = solved(broker.nash, self.core.market)
        if not equilibrium.converged:
            warnings.warn(
                "The search for the equilibrium has not converged. The baseline nash plays the "
                f"nearest prices, whose nash_conv is {equilibrium.regret.sum():.2g}.",
                stacklevel=1,
            )
        return equilibrium.price


class JointOptimum(_Tabled):
    """Its part of the prices that maximise all providers' revenue together."""

    def solve(self) -> FloatArray:
        return solved(broker.joint_optimum, self.core.market).price


class Myopic(_Strategic):
    """The equilibrium of the present request alone, among the providers that have room for it."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self._by_rivals = broker.myopic_multiples(self.core.market)

    def multiples(self, view: View) -> FloatArray:
        return self._by_rivals[np.count_nonzero(self.vacancies(view)[:, 1:], axis=1)]


class ConstantPrices(Pricing):
    """A price for each class: the best constants against the others' constants."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self._value = broker.states_of(self.core.market).value

    @cached_property
    def _multiples(self) -> FloatArray:
        return solved(broker.best_constants, self.core.market)[self.index] / self._value

    def multiples(self, view: View) -> FloatArray:
        return self._multiples[view.request]


class Threshold(Pricing):
    """Trunk reservation: it admits a class at a fixed price up to a load. It ignores any rivals."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        market = self.core.market
        self._sold = [
            class_
            for class_, need in enumerate(market.need)
            if np.less_equal(need, market.capacity[self.index]).all()
        ]
        self._alone = market.alone(self.index, self._sold) if self._sold else None
        if self._alone is not None:
            broker.states_of(self._alone)

    @cached_property
    def _terms(self) -> FloatArray:
        """(2, classes): the multiples, and the highest loads."""
        terms = np.zeros((2, self.core.market.classes))
        if self._alone is not None:
            best = solved(broker.best_thresholds, self._alone)
            terms[:, self._sold] = best.price / self._alone.value, best.max_load
        return terms

    def multiples(self, view: View) -> FloatArray:
        multiple, max_load = self._terms[:, view.request]
        load = load_after_sale(self.core.market, self.index, view.slices[:, 0], view.request)
        return np.where(load <= max_load, multiple, MAX_MULTIPLE)


BASELINES = {
    "nash": Nash,
    "joint-optimum": JointOptimum,
    "rule": LinearInLoads,
    "threshold": Threshold,
    "constant": ConstantPrices,
    "myopic": Myopic,
    "random": Random,
}
