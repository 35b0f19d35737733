"""The batched core of `market`."""

from itertools import product

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.aggregate import AggregateCore
from slice_env.envs.core import Ratio
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.market.plans import plan_for
from slice_env.envs.market.tenants import cells_by_step
from slice_env.envs.memory import require_memory
from slice_env.envs.observation import ObservationLayout, Roles
from slice_env.games.market import SERVICES, Cell, Outcome, Plan, channel_priority
from slice_env.games.market.bounds import GapBound
from slice_env.games.market.cell import scale_back
from slice_env.games.market.channel import faded_rate
from slice_env.games.market.interval import play
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario

_PLACES, _FADING = range(2)  # Random streams.
_NEAREST_M = 10.0
_BYTES_PER_RATE = 64
_INFO_KEYS = ("gap", "cost", "share", "deviation", "used", "exact")
_GAP, _COST, _SHARE, _DEVIATION, _USED, _EXACT = range(len(_INFO_KEYS))
_VALUES = ("share", "deviation", "used", "rival_share", "rival_used", "window", "affordable", "gap")
# What regret tries: these multiples of an equal share, the tenant's own, and the whole cell.
_TRIED_SHARES, _TRIED_DEVIATIONS = (0.0, 0.5, 1.0, 1.5), (0.0, 0.1, 1.0)


def to_action(share: ArrayLike, deviation: ArrayLike) -> Float32Array:
    """The action that asks for these terms, on a last axis of its own."""
    return (2 * np.stack([share, deviation], axis=-1) - 1).clip(-1, 1).astype(np.float32)


class MarketCore(AggregateCore):
    game = "market"
    info_keys = _INFO_KEYS
    has_regret, regret_is_exact = True, False

    def __init__(self, scenario: Scenario, envs: int) -> None:
        super().__init__(scenario, envs)
        self.settings, self._cells = scenario.market, cells_by_step(scenario)
        cell, slots = self.cell(0), self.settings.interval_slots
        what = f"{envs:,} × {slots:,} slots of {cell.users:,} users"
        require_memory(envs * slots * cell.users * _BYTES_PER_RATE, what)
        self._row = np.arange(cell.users) - np.searchsorted(cell.tenant, cell.tenant)
        self.action_space = Box(-1.0, 1.0, (2,), np.float32)
        self.layout = self._observation_layout()
        self._column = {name: index for index, name in enumerate(self.layout.columns)}
        self._value = {name: index for index, name in enumerate(self.layout.values)}
        self._service_column = np.array([self._column[name] for name in SERVICES])

        self.isolated = np.zeros(cell.tenants, np.bool_)
        """Tenants that own their share of the cell, as in static slicing, and trade nothing."""
        self.foresees = np.zeros(cell.tenants, np.bool_)
        """If all tenants do, and ask for the terms of `plan`, its schedule replaces P1's."""
        self.position_m = np.zeros((envs, cell.users, 2))
        self.mean_sinr, self.utility = np.zeros((2, envs, cell.users))
        self.rate, self._priority = np.ones((2, envs, slots, cell.users))
        """Of the coming interval."""
        self.last_rate, self.allocation = np.zeros((2, envs, slots, cell.users))
        """Of the latest interval."""
        self.last_gap, self._opening_gap = np.zeros((2, envs, cell.tenants))
        self._sums = np.zeros((envs, cell.tenants, len(_INFO_KEYS)))
        self._plans: dict[int, Plan] = {}

    def cell(self, step: int) -> Cell:
        """The tenants and their services once `step` steps have been played."""
        return self._cells[max(start for start in self._cells if start <= step)]

    def keys_read(self) -> KeysRead:
        shape = "market.filter_slope", "market.filter_midpoint", "market.filter_power"
        filtered = self.settings.channel_filter or "with channel_filter = false"
        return (
            all_read("market")
            | all_read(*shape, when=filtered)
            | {"network.cells": "in the market, which has one cell and does not use the cell map"}
        )

    def slice_keys_read(self, index: int) -> KeysRead:
        of_tenant = "share", "services", "service_changes", "window_slots", "budget"
        return super().slice_keys_read(index) | all_read(*of_tenant)

    def plan(self, env: int = 0) -> Plan:
        """P2 on the coming interval, whose rates no tenant can know."""
        if env not in self._plans:
            cell = self.cell(self.clock)
            self._plans[env] = plan_for(cell, self.rate[env], self.last_gap[env])
        return self._plans[env]

    def review(self, env: int = 0) -> Plan:
        """P2 on the latest interval."""
        cell = self.cell(self.clock - 1)
        return plan_for(cell, self.last_rate[env], self._opening_gap[env])

    def begin(self, first: int, last: int) -> None:
        part, settings = slice(first, last), self.settings
        area, turn = np.hsplit(self.draw(first, last, _PLACES, 2 * len(self._row)), 2)
        distance_m, angle = np.maximum(settings.radius_m * area**0.5, _NEAREST_M), 2 * np.pi * turn
        self.position_m[part] = np.stack(
            [distance_m * np.cos(angle), distance_m * np.sin(angle)], -1
        )
        self.mean_sinr[part] = self._sinr_at(distance_m)
        for array in (self.utility, self.allocation, self.last_gap, self._sums):
            array[part] = 0.0
        self._fade(first, last)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        part, cell = slice(first, last), self.cell(self.clock - 1)
        for env in range(first, last):
            request = (action[env].T.astype(float).clip(-1, 1) + 1) / 2
            planned = self._agreed_plan(env, action[env])
            granted = self._granted(env, cell, request)
            *terms, outcome = planned[:3] if planned else self._trade(env, cell, *granted)
            self._record(env, terms, outcome)
            if self.regret is not None and not planned:
                self._bound_regret(env, cell, request, self.regret[env])
            self._opening_gap[env], self.last_gap[env] = self.last_gap[env], outcome.last_gap
        self._sums[part] += self.info[part]
        self.last_rate[part] = self.rate[part]
        self._fade(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        part, cell = slice(first, last), self.cell(self.clock)
        observation[part] = 0.0
        table, values = self.layout.split(observation[part])
        column, value = self._column, self._value
        tenant, row, info = cell.tenant, self._row, self.info[part]
        table[:, tenant, row, column["active"]] = 1.0
        table[:, tenant, row, self._service_column[cell.service]] = 1.0
        table[:, tenant, row, column["peak_rate"]] = self._median_rate(self.mean_sinr[part])
        table[:, tenant, row, column["utility"]] = self.utility[part]
        values[..., value["share"]], values[..., value["used"]] = (
            info[..., _SHARE],
            info[..., _USED],
        )
        values[..., value["deviation"]] = info[..., _DEVIATION]
        values[..., value["gap"]] = info[..., _GAP]
        own = info[..., [_SHARE, _USED]]
        rivals = np.maximum(own.sum(axis=1, keepdims=True) - own, 0)
        values[..., value["rival_share"]], values[..., value["rival_used"]] = rivals.transpose(
            2, 0, 1
        )
        values[..., value["window"]] = cell.window / self.settings.interval_slots
        values[..., value["affordable"]] = cell.affordable(self.last_gap[part])

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        sums, steps = self._sums[env].copy(), np.full(len(self.agents), float(self.clock))
        return {"gap": (sums[:, _GAP], steps), "cost": (sums[:, _COST], steps)}

    def user_rates(self, env: int) -> FloatArray:
        rate = np.full((len(self.agents), self.layout.rows), np.nan)
        received = (self.allocation[env] * self.last_rate[env]).mean(axis=0)
        rate[self.cell(0).tenant, self._row] = received * self.scenario.radio.bandwidth_mhz
        return self.played(rate)

    def scene(self, env: int) -> Scene:
        gap, used = self.info[env, :, _GAP], self.info[env, :, _USED]
        panels = self.rate_panel(env) | {"gap": self.played(gap)} | self.regret_panel(env)
        cell = np.zeros((1, 2)), np.full(1, np.nan), used.sum(keepdims=True), "part in use"
        users = self.position_m[env].copy(), self.cell(0).tenant
        return Scene(self.clock, self.agents, *cell, *users, panels, self.settings.radius_m)

    def _granted(self, env: int, cell: Cell, request: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The shares and deviations granted for `request`, of shape (2, tenants)."""
        share = np.where(self.isolated, self.share, request[0])
        scale_back(share, cell.affordable(self.last_gap[env]), self.isolated)
        return share, np.where(self.isolated, 0.0, request[1])

    def _trade(
        self, env: int, cell: Cell, share: FloatArray, deviation: FloatArray
    ) -> tuple[FloatArray, FloatArray, Outcome]:
        """These terms, and what comes of them."""
        channels = self.rate[env], self._priority[env]
        return share, deviation, play(cell, *channels, share, deviation, self.last_gap[env])

    def _agreed_plan(self, env: int, action: Float32Array) -> Plan | None:
        plan = self._plans.get(env)
        if plan and self.foresees.all() and np.array_equal(action, to_action(*plan[:2])):
            return plan
        return None

    def _reward(self, outcome: Outcome) -> FloatArray:
        return -outcome.gap - self.settings.cost_weight * outcome.cost

    def _record(self, env: int, terms: list[FloatArray], outcome: Outcome) -> None:
        info = self.info[env].T
        info[:_EXACT], info[_EXACT] = (
            (outcome.gap, outcome.cost, *terms, outcome.used),
            outcome.exact,
        )
        self.reward[env] = self._reward(outcome)
        self.utility[env], self.allocation[env] = outcome.utility, outcome.allocation

    def _bound_regret(self, env: int, cell: Cell, request: FloatArray, regret: FloatArray) -> None:
        """What each tenant would have gained in this interval by the best of a few other terms.

        Terms are not replayed if a bound on their gap shows that they cannot be the best. Large
        shares come first, since in a crowded cell they rule out most of the rest.
        """
        bound = GapBound(cell, self.rate[env])
        usual = {min(1.0, times / cell.tenants) for times in _TRIED_SHARES} | {1.0}
        for owner in np.flatnonzero(~self.isolated):
            other, best = request.copy(), self.reward[env, owner]
            for terms in product(sorted(usual | {request[0, owner]})[::-1], _TRIED_DEVIATIONS):
                other[:, owner] = terms
                granted = self._granted(env, cell, other)
                if -bound.min_gap(int(owner), *granted) > best:
                    best = max(best, self._reward(self._trade(env, cell, *granted)[2])[owner])
            regret[owner] = best - self.reward[env, owner]

    def _fade(self, first: int, last: int) -> None:
        """Draw the channels of the coming interval."""
        part, settings = slice(first, last), self.settings
        quantile = self.draw(first, last, _FADING, self.rate[0].size).reshape(self.rate[part].shape)
        self.rate[part] = settings.capacity * faded_rate(self.mean_sinr[part, None], quantile)
        if settings.channel_filter:
            self._priority[part] = channel_priority(
                quantile,
                slope=settings.filter_slope,
                midpoint=settings.filter_midpoint,
                power=settings.filter_power,
            )
        for env in range(first, last):
            self._plans.pop(env, None)

    def _sinr_at(self, distance_m: ArrayLike) -> FloatArray:
        settings = self.settings
        at_one_metre = 10 ** ((settings.power_dbm - settings.noise_dbm) / 10)
        return at_one_metre / np.power(distance_m, settings.path_loss_exponent)

    def _median_rate(self, mean_sinr: FloatArray) -> FloatArray:
        return self.settings.capacity * faded_rate(mean_sinr, np.array(0.5))

    def _observation_layout(self) -> ObservationLayout:
        rows = int(self._row.max(initial=0)) + 1
        # No fade is 100 times the median, and no utility passes 1 by more than its rate.
        best = 1 + float(self._median_rate(100 * self._sinr_at(_NEAREST_M)))
        columns = dict.fromkeys(("active", *SERVICES), (0.0, 1.0))
        columns |= {"peak_rate": (0, best), "utility": (-1, best)}
        values = dict.fromkeys(_VALUES, (0.0, 1.0)) | {"gap": (0, 2 * rows)}
        return ObservationLayout(rows, columns, values, roles=Roles(active="active"))
