"""The batched core of `broker`."""

from functools import cached_property

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.broker import kernels
from slice_env.envs.broker.kernels import Copies, Info, Terms
from slice_env.envs.broker.settings import BrokerSettings
from slice_env.envs.core import Core, Ratio
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.memory import require_memory
from slice_env.envs.observation import ObservationLayout, names_of
from slice_env.games.broker.market import Market, multiple_of
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario

_MAX_PANELS_OF_A_KIND = 4


class BrokerCore(Core):
    game = "broker"
    info_keys = names_of(Info)

    def __init__(self, scenario: Scenario, envs: int, settings: BrokerSettings) -> None:
        super().__init__(scenario, envs)
        self.settings, self.market = settings, settings.market(len(self.agents))
        market = self.market
        self.action_space = Box(-1.0, 1.0, (1,), np.float32)
        self.layout = _observation_layout(market, settings.observe_rivals)
        what = f"{envs:,} × {market.providers:,} providers"
        require_memory(16 * envs * market.providers * self.layout.size, what)

        self.phase, self.request = np.zeros((2, envs), np.int64)
        """Of the coming step. A `request` of `market.classes` stands for none."""
        self.slices = np.zeros((envs, market.providers, market.classes), np.int64)
        self.used = np.zeros((envs, market.providers, market.resources), np.int64)
        self._sums = np.zeros((envs, market.providers, len(Info)))
        self._earned = np.zeros((envs, market.providers))
        self._requests = np.zeros(envs)
        self._action = np.zeros((envs, market.providers), np.float32)

    def begin(self, first: int, last: int) -> None:
        for array in (self.slices, self.used, self._sums, self._earned, self._requests):
            array[first:last] = 0
        kernels.begin(first, last, self._terms, self._copies)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        part = slice(first, last)
        self._action[part] = action[part, :, 0]
        self._requests[part] += self.request[part] < self.market.classes
        kernels.play(
            first, last, self.clock, action, self._terms, self._copies, self.reward, self.info
        )
        self._sums[part] += self.info[part]
        self._earned[part] += self.reward[part]

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        kernels.observe(first, last, self.layout.rows, self._terms, self._copies, observation)

    def place(self, phase: IntArray, request: IntArray, slices: IntArray) -> None:
        """Put every copy in a state of the caller's choice."""
        self.phase[:], self.request[:], self.slices[:] = phase, request, slices
        self.used[:] = slices @ self._terms.need

    def keys_read(self) -> KeysRead:
        return {}

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        sold = self._sums[env, :, Info.SOLD].copy()
        return {
            "sale_price": (self._earned[env].copy(), sold),
            "acceptance": (sold, np.full(len(sold), self._requests[env])),
        }

    def slice_facts(self) -> dict[str, list[str]]:
        return {
            f"capacity of {self.settings.resource_name(resource)}": [
                f"{units:,}" for units in column
            ]
            for resource, column in enumerate(zip(*self.market.capacity, strict=True))
        }

    def scene(self, env: int) -> Scene:
        settings, panels = self.settings, dict[str, FloatArray]()
        for class_, held in enumerate(self.slices[env].T[:_MAX_PANELS_OF_A_KIND]):
            panels[f"{settings.class_name(class_)} slices"] = held.astype(float)
        loads = self.used[env] / np.maximum(self._terms.capacity, 1)
        for resource, load in enumerate(loads.T[:_MAX_PANELS_OF_A_KIND]):
            panels[f"{settings.resource_name(resource)} load"] = load
        panels["price over value"] = self.played(multiple_of(self._action[env]))
        panels["revenue so far"] = self._earned[env].copy()
        return Scene.without_map(self.clock, self.agents, panels)

    @cached_property
    def _terms(self) -> Terms:
        market = self.market
        return Terms(
            capacity=np.array(market.capacity),
            need=np.array(market.need),
            value=np.array(market.value),
            leaving=1 / np.array(market.hold_steps),
            first_phase=market.phase_distribution().cumsum(),
            transition=market.transition_chances().cumsum(axis=1),
            request=market.request_chances().cumsum(axis=1),
            spread=market.spread,
        )

    @cached_property
    def _copies(self) -> Copies:
        return Copies(self.keys, self.phase, self.request, self.slices, self.used)


def numbered(name: str, count: int) -> list[str]:
    """The observation's entries of one kind, such as `load_0` and `load_1`."""
    return [f"{name}_{index}" for index in range(count)]


def most_slices(market: Market) -> IntArray:
    """(classes,): the most that any provider can hold."""
    need = np.array(market.need)
    fitting = np.array(market.capacity)[:, None] // np.maximum(need, 1)
    return np.where(need > 0, fitting, fitting.max()).min(axis=2).max(axis=0)


def _observation_layout(market: Market, observe_rivals: bool) -> ObservationLayout:
    """In the order in which `kernels.observe` writes."""
    names = numbered("slices", market.classes) + numbered("load", market.resources)
    names += [*numbered("capacity", market.resources), "room"]
    highest = [*most_slices(market), *[1] * market.resources, *np.max(market.capacity, axis=0), 1]
    columns = {name: (0, max(float(high), 1)) for name, high in zip(names, highest, strict=True)}
    values = numbered("phase", market.phases) + numbered("request", market.classes)
    rows = market.providers if observe_rivals else 1
    return ObservationLayout(rows, columns, dict.fromkeys(values, (0, 1)))
