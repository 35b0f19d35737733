"""The batched core of `congestion`."""

from functools import cached_property

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.aggregate import AggregateCore, mean_users
from slice_env.envs.congestion import kernels
from slice_env.envs.congestion.heads import MAX_HEADS, capacities
from slice_env.envs.congestion.kernels import Clusters, Column, Info, Value
from slice_env.envs.core import Ratio
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.memory import require_memory
from slice_env.envs.observation import ObservationLayout, bounds_of, names_of
from slice_env.envs.world_keys import load_keys
from slice_env.errors import InputError
from slice_env.games import congestion
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario
from slice_env.world.demand import Demand
from slice_env.world.layout import Layout, max_cells

OWNER = "owner"
_DEMAND, _PRICES, _WEIGHTS = range(3)  # Random streams.
_MAX_SIGMAS = 4.0  # Normal draws are truncated here, so that the spaces are bounded.
_BYTES_PER_ROW = 80
_PRICING_KEYS = {"price_variation": "drawn", "price_step": "adaptive", "price_cap": "owner"}


class CongestionCore(AggregateCore):
    game = "congestion"
    info_keys = names_of(Info)
    has_regret = regret_is_cheap = True

    def __init__(self, scenario: Scenario, envs: int) -> None:
        super().__init__(scenario, envs)
        self.settings, self.slices = scenario.congestion, len(scenario.slices)
        self.has_owner = self.settings.pricing == "owner"
        _refuse_what_cannot_work(scenario, envs)
        self.agents += (OWNER,) * self.has_owner
        self.heads = Layout.of(scenario.network)
        self.capacity, cells = capacities(self.heads, self.settings), self.heads.cells
        self.mean_demand = np.array([mean_users(slice_) for slice_ in scenario.slices], float)
        self._profiles = Demand(scenario)
        self._arrivals = np.array(
            [each.arrivals_per_s * scenario.step_s for each in scenario.slices]
        )
        self._given_weight = np.array([slice_.price_weight for slice_ in scenario.slices], float)
        self._usual_demand = self.mean_demand.sum() or 1.0
        self.usual_congestion = self._usual_demand / self.capacity.sum()
        """What the mean demand causes if it follows capacity. It is the unit of observed costs."""
        self._mean_capacity = self.capacity.mean()
        self.action_space = Box(-1.0, 1.0, (cells,), np.float32)
        self.layout = self._observation_layout()

        self.demand, self.price_weight, self._demand_noise = np.zeros((3, envs, self.slices))
        self.price, self.load = np.zeros((2, envs, cells))
        self.users = np.zeros((envs, self.slices, cells))
        """From the latest step, like `load`. Demand and prices are those of the coming one."""
        self._sums = np.zeros((envs, len(self.agents), len(self.info_keys)))
        self._felt = np.zeros((envs, len(self.agents)))  # Congestion, summed over users and steps.

    def begin(self, first: int, last: int) -> None:
        part, drawn = slice(first, last), self.draw(first, last, _WEIGHTS, self.slices)
        drawn *= self.settings.max_price_weight
        self.price_weight[part] = np.where(np.isnan(self._given_weight), drawn, self._given_weight)
        self.price[part] = self._first_prices(first, last)
        self._move_demand(first, last, memory=0.0)
        self.users[part] = self.demand[part, :, None] * (self.capacity / self.capacity.sum())
        self.load[part] = self.users[part].sum(axis=1)
        self._sums[part] = self._felt[part] = 0.0

    def play(self, first: int, last: int, action: Float32Array) -> None:
        part, settings = slice(first, last), self.settings
        price, load, info = self.price[part], self.load[part], self.info[part]
        if self.has_owner:
            price[:] = self._owners_prices(action[part, -1])
        previous_load = load.copy()
        kernels.play(first, last, action, self._clusters, self.info)
        info[..., Info.PROFIT] = congestion.profit(price, load, settings.cost_per_user)[:, None]
        self.reward[part] -= (
            info[..., Info.COST] * self.slices / (self._usual_demand * self.usual_congestion)
        )
        if self.regret is not None:
            kernels.fill_regret(first, last, self._clusters, self.regret)
        if self.has_owner:
            self._pay_owner(part)
        self._sums[part] += info
        self._felt[part] += info[..., Info.CONGESTION] * info[..., Info.DEMAND]
        if settings.pricing == "adaptive":
            rule = settings.price_step, settings.cost_per_user
            price[:] = congestion.adaptive_prices(price, load, previous_load, *rule)
        self._move_demand(first, last, settings.demand_memory)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        units = self._mean_capacity, self.settings.mean_price, self.usual_congestion
        kernels.observe(first, last, self._clusters, *units, observation)

    def cluster(self, env: int = 0) -> congestion.Cluster:
        """The game of the coming step, at the prices that the slices see."""
        return congestion.Cluster(
            self.demand[env], self.capacity, self.price[env], self.price_weight[env]
        )

    def keys_read(self) -> KeysRead:
        scenario, pricing = self.scenario, self.settings.pricing
        driven = [slice_ for slice_ in scenario.slices if slice_.arrivals_per_s]
        keys = all_read("congestion", "network") | load_keys(scenario, driven)
        keys |= all_read("network.wrap", "network.azimuth_deg", when="")
        for key, rule in _PRICING_KEYS.items():
            keys[f"congestion.{key}"] = pricing == rule or f'without pricing = "{rule}"'
        drawn = any(slice_.price_weight is None for slice_ in scenario.slices)
        varies = self.settings.demand_variation > 0
        return keys | {
            "step_s": self._profiles.varies or "without a load profile",
            "congestion.max_price_weight": drawn or "where every slice has a price_weight",
            "congestion.demand_memory": varies or "with demand_variation = 0",
        }

    def slice_keys_read(self, index: int) -> KeysRead:
        keys, slice_ = super().slice_keys_read(index), self.scenario.slices[index]
        keys |= {
            "price_weight": True,
            "load": slice_.arrivals_per_s > 0 or "without arrivals_per_s",
        }
        return keys | ({"arrivals_per_s": True} if slice_.load or self.scenario.load else {})

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        sums = self._sums[env].copy()
        return {
            "congestion": (self._felt[env].copy(), sums[:, Info.DEMAND]),
            "price": (sums[:, Info.SPENDING], sums[:, Info.DEMAND]),
            "profit": (sums[:, Info.PROFIT], np.full(len(sums), float(self.clock))),
        }

    def scene(self, env: int) -> Scene:
        info = self.info[env]
        cost = info[:, Info.COST] / np.where(info[:, Info.DEMAND] > 0, info[:, Info.DEMAND], np.nan)
        panels = {"cost per user": cost} | self.regret_panel(env)
        heads = self.heads.cell_m, self.heads.azimuth_deg, self.load[env] / self.capacity
        nobody = np.zeros((0, 2)), np.zeros(0, np.int64)
        label, coverage_m = "users over capacity", self.heads.coverage_m
        return Scene(self.clock, self.agents, *heads, label, *nobody, panels, coverage_m)

    @cached_property
    def _clusters(self) -> Clusters:
        return Clusters(*(getattr(self, name) for name in Clusters._fields))

    def _normal(self, first: int, last: int, stream: int, count: int) -> FloatArray:
        pairs = self.draw(first, last, stream, 2 * count)
        return np.sqrt(-2 * np.log(pairs[:, :count])) * np.cos(2 * np.pi * pairs[:, count:])

    def _move_demand(self, first: int, last: int, memory: float) -> None:
        noise, spread = self._demand_noise[first:last], self.settings.demand_variation
        noise *= memory
        noise += (1 - memory**2) ** 0.5 * self._normal(first, last, _DEMAND, self.slices)
        exponent = spread * np.minimum(noise, _MAX_SIGMAS) - spread**2 / 2
        self.demand[first:last] = self.mean_demand * np.exp(exponent)
        if self._profiles.varies:
            arriving = self._arrivals > 0
            expected = self._profiles.expected(self.keys[first:last], self.clock + 1)
            self.demand[first:last, arriving] *= expected[:, arriving] / self._arrivals[arriving]

    def _first_prices(self, first: int, last: int) -> FloatArray:
        settings = self.settings
        rule = self.capacity, settings.mean_price, settings.cost_per_user
        if settings.pricing == "weighted":
            return congestion.weighted_prices(*rule)
        if settings.pricing != "drawn":
            return congestion.uniform_prices(*rule)
        noise = np.minimum(self._normal(first, last, _PRICES, len(self.capacity)), _MAX_SIGMAS)
        price = settings.mean_price * (1 + settings.price_variation * noise)
        return np.maximum(price, settings.cost_per_user)

    def _owners_prices(self, action: Float32Array) -> FloatArray:
        mean, cap = self.settings.mean_price, self.settings.price_cap
        return np.interp(action, [-1, 0, 1], [self.settings.cost_per_user, mean, cap * mean])

    def _pay_owner(self, part: slice) -> None:
        """Whatever the slices do in this step, the owner's best response is the highest price."""
        settings, profit = self.settings, self.info[part, -1, Info.PROFIT]
        self.reward[part, -1] = profit / (settings.mean_price * self._usual_demand)
        if self.regret is not None:
            cap = np.array(settings.price_cap * settings.mean_price)
            most = congestion.profit(cap, self.load[part], settings.cost_per_user)
            self.regret[part, -1] = np.maximum(most - profit, 0) / np.where(most > 0, most, 1)

    def _observation_layout(self) -> ObservationLayout:
        settings, capacity = self.settings, self.capacity
        demand = self.mean_demand * np.exp(_MAX_SIGMAS * settings.demand_variation)
        demand *= self._profiles.peak
        price = max(settings.price_cap, 1 + _MAX_SIGMAS * settings.price_variation)
        if settings.pricing == "adaptive":
            price = 1 + settings.price_step * demand.sum() / settings.mean_price
        weight = np.fmax.reduce(self._given_weight, initial=settings.max_price_weight)
        weight *= settings.mean_price
        peak = demand / (capacity.min() * self.usual_congestion)
        columns = bounds_of(
            Column,
            capacity=capacity.max() / capacity.mean(),
            price=price,
            congestion=peak.sum(),
            own_congestion=peak.max(),
        )
        values = bounds_of(
            Value,
            demand=demand.max() / self._usual_demand,
            price_weight=weight / self.usual_congestion,
            owner=1,
        )
        with_margin = (  # for rounding
            {name: (low, max(1, 1.001 * high)) for name, (low, high) in bounds.items()}
            for bounds in (columns, values)
        )
        return ObservationLayout(len(capacity), *with_margin)


def _refuse_what_cannot_work(scenario: Scenario, envs: int) -> None:
    slices, cells = len(scenario.slices), max_cells(scenario.network)
    cells = min(cells, scenario.network.count or cells)
    if scenario.congestion.pricing == "owner" and OWNER in scenario.names:
        raise InputError(f"A slice is called {OWNER!r}, like the agent who sets prices. Rename it.")
    if cells > MAX_HEADS:
        raise InputError(
            f"The network has {cells:,} cells, but congestion takes up to {MAX_HEADS:,}. "
            "Lower network.rings or network.count."
        )
    what = f"{envs:,} × {slices:,} slices on {cells:,} cells"
    require_memory(envs * (slices + 1) * cells * _BYTES_PER_ROW, what)
