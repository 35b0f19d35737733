"""The exact metrics of `broker`, and its chart of a policy's prices beside the best response's."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from slice_env._io.progress import Progress, silent
from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.envs.broker.core import BrokerCore
from slice_env.envs.core import Core
from slice_env.envs.exact import ExactModel, ExactScores, LineChart
from slice_env.games import broker
from slice_env.games.broker.average_reward import stationary_distribution

Solution = TypeVar("Solution")

_MAX_CHARTS, _LOAD_STEPS = 8, 20
_MIN_VISITS = 1e-7
"""A chart leaves out the loads that hold less than this fraction of a class's requests."""


def solved(
    solver: Callable[..., Solution], market: broker.Market, progress: Progress = silent
) -> Solution:
    """`solver(market)`, which the baselines and the metrics of a process compute only once."""
    solutions = _solutions_of(market)
    if solver not in solutions:
        solutions[solver] = solver(market, progress=progress)
    return solutions[solver]


@lru_cache(maxsize=4)
def _solutions_of(market: broker.Market) -> dict[Callable[..., Any], Any]:
    return {}


class BrokerModel(ExactModel):
    """A state is a phase, the class of a request and a joint occupancy, as in a table of prices."""

    charts_title = "Prices beside the best response's"
    charts_note = (
        "For the provider with the most regret. Each point is a geometric mean over the requests "
        "that it has room for at that load, weighted by how often the policy meets them. Where the "
        "policy's line lies above, it loses sales that it should make. Where it lies below, it "
        "sells its capacity too cheaply."
    )

    def __init__(self, core: BrokerCore) -> None:
        super().__init__(core)
        self._market, self._settings, self._agents = core.market, core.settings, core.agents
        self._states = broker.states_of(core.market)
        self._shape = self._states.table_shape[1:]
        self.size = int(np.prod(self._shape))
        self._hides_rivals = core.layout.rows < core.market.providers
        if self._hides_rivals:
            self.bounds = dict.fromkeys(("nash_conv", "regret"), "upper bound")

    def place(self, core: Core, states: IntArray) -> None:
        assert isinstance(core, BrokerCore)
        phase, request, occupancy = np.unravel_index(states, self._shape)
        core.place(phase, request, self._states.slices(occupancy))

    def locate(self, core: Core) -> IntArray:
        assert isinstance(core, BrokerCore)
        place = core.phase, core.request, self._states.index(core.slices)
        states = np.ravel_multi_index(place, self._shape, mode="clip")
        return np.where(core.request < self._market.classes, states, -1)

    def representatives(self, agent: int) -> IntArray | None:
        if not self._hides_rivals:
            return None
        starts = np.arange(0, self.size, self._shape[-1])[:, None]
        return (starts + self._states.with_rivals_empty(agent)).ravel()

    def loss(self, actions: np.ndarray) -> float:
        return broker.nash_conv(self._market, self._prices(actions))

    def score(
        self, actions: np.ndarray, opponents: np.ndarray | None, progress: Progress
    ) -> ExactScores:
        market = self._market
        if opponents is not None and market.providers > 1:
            return self._score_seats(actions, opponents, progress)
        price = self._prices(actions)
        responses = broker.best_responses(market, price, progress=progress)
        worst = int(responses.regret.argmax())
        scores = self._scores(responses.revenue, responses.regret)
        scores.metrics["nash_conv"] = float(responses.regret.sum())
        scores.charts = self._charts(worst, price, responses.price[worst])
        if market.providers > 1:
            self._add_collusion(scores, progress)
        return scores

    def _score_seats(
        self, actions: np.ndarray, opponents: np.ndarray, progress: Progress
    ) -> ExactScores:
        revenue, regret = np.zeros((2, len(actions)))
        for seat in range(len(actions)):
            price = self._prices(
                np.concatenate([opponents[:seat], actions[[seat]], opponents[seat + 1 :]])
            )
            response = broker.best_responses(self._market, price, [seat], progress)
            revenue[seat], regret[seat] = response.revenue[0], response.regret[0]
            if seat == regret.argmax():
                worst = seat, price, response.price[0]
        scores = self._scores(revenue, regret)
        scores.charts = self._charts(*worst)
        return scores

    def _scores(self, revenue: FloatArray, regret: FloatArray) -> ExactScores:
        note = (
            "The best response sees the rivals' slices and the agents do not, so regret and "
            "nash_conv are upper bounds."
        )
        metrics = {"revenue": float(revenue.mean()), "regret": float(regret.mean())}
        return ExactScores(metrics, [note] if self._hides_rivals else [])

    def _add_collusion(self, scores: ExactScores, progress: Progress) -> None:
        equilibrium = solved(broker.nash, self._market, progress)
        if not equilibrium.converged:
            scores.notes.append(
                "There is no figure for collusion, because the search for the equilibrium has not "
                f"converged: its nash_conv is {equilibrium.regret.sum():.2g}."
            )
            return
        competing = equilibrium.revenue.mean()
        at_stake = solved(broker.joint_optimum, self._market, progress).revenue.mean() - competing
        if at_stake > 1e-6 * self._states.scale:
            scores.metrics["collusion"] = float((scores.metrics["revenue"] - competing) / at_stake)

    def _prices(self, actions: np.ndarray) -> FloatArray:
        multiple = broker.multiple_of(actions).reshape(self._states.table_shape)
        return multiple * self._states.value[:, None]

    def _charts(self, provider: int, price: FloatArray, best: FloatArray) -> list[LineChart]:
        """For each class, the two prices against the load of the provider's fullest resource."""
        states, market = self._states, self._market
        visits = stationary_distribution(states, states.sales(states.weights(price)))
        used = states.occupancies[provider].slices @ np.array(market.need)
        load = (used / np.maximum(market.capacity[provider], 1)).max(axis=1)[states.part(provider)]
        step = np.tile(np.rint(load * _LOAD_STEPS).astype(np.int64), market.phases)
        charts = []
        for class_ in range(min(market.classes, _MAX_CHARTS)):
            offers = visits * states.request[:, [class_]] * states.has_room(provider)[class_]
            mass = np.bincount(step, offers.ravel())
            shown = mass > _MIN_VISITS * mass.sum()
            prices = {"policy": price[provider, :, class_], "best response": best[:, class_]}
            amounts = np.array(
                [offers * load, *(offers * np.log(each) for each in prices.values())]
            )
            x, *logs = (np.bincount(step, each.ravel())[shown] / mass[shown] for each in amounts)
            if shown.any():
                multiples = np.exp(logs) / market.value[class_]
                chart = LineChart(
                    title=f"{self._settings.class_name(class_)}, sold by {self._agents[provider]}",
                    x_label="Load of the fullest resource",
                    y_label="Price over value",
                    x=x.tolist(),
                    lines=dict(zip(prices, multiples.tolist(), strict=True)),
                )
                charts.append(chart)
        return charts
