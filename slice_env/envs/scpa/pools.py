"""The virtual resource pools of a scenario: named, or planned from its own mean loads."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, KeyArray
from slice_env.envs.downloads import Downloads
from slice_env.envs.limits import check_pool_planning
from slice_env.games.pools import Constraints, Network, greedy_partition
from slice_env.games.pools.network import pool_of_cells
from slice_env.scenario import Scenario
from slice_env.world.layout import Layout, nearest_sites
from slice_env.world.plugins import WorldPlugins
from slice_env.world.world import World, slots_per_slice

COLUMNS = ("pool", "budget")
_NEAREST_SITES = 8
_SURVEYED_USERS = 5_000_000  # Summed over steps and episodes: under a second of work.
_MAX_EPISODES, _MAX_STEPS = 256, 10_000


class Pools:
    def __init__(self, scenario: Scenario, world: World, envs: int) -> None:
        layout = world.layout
        self._scenario, self._layout, self._plugins = scenario, layout, world.plugins
        if scenario.pools in ("planned", "planned-per-episode"):
            check_pool_planning(layout.cells)
        self.pool_of = np.zeros((envs, layout.cells), np.int64)
        self._budget = np.zeros((envs, layout.cells))
        if scenario.pools == "planned":
            self._assign(slice(None), self._plan(_survey_keys(scenario)))
        elif scenario.pools == "gps":
            self.pool_of[:], self._budget[:] = np.arange(layout.cells), 1 / layout.cells
        elif not isinstance(scenario.pools, str):
            self._assign(slice(None), list(map(list, scenario.pools)))

    def begin(self, keys: KeyArray, first: int, last: int) -> None:
        if self._scenario.pools == "planned-per-episode":
            for env in range(first, last):
                self._assign(env, self._plan(keys[env : env + 1]))

    def observe(self, first: int, last: int, cell: IntArray, obs: dict[str, Float32Array]) -> None:
        """Fill `COLUMNS` in the unpacked observations. `cell` has shape (envs, slices, slots)."""
        place = np.arange(first, last)[:, None, None], cell[first:last]
        active = obs["active"][first:last]
        obs["pool"][first:last] = active * self.pool_of[place] / self._layout.cells
        obs["budget"][first:last] = active * self._budget[place]

    def _assign(self, envs: int | slice, pools: list[list[int]]) -> None:
        pool_of = self.pool_of[envs] = pool_of_cells(pools, self._layout.cells)
        self._budget[envs] = np.bincount(pool_of)[pool_of] / len(pool_of)

    def _plan(self, keys: KeyArray) -> list[list[int]]:
        scenario, cells = self._scenario, self._layout.cells
        share = np.outer(scenario.shares, np.ones(cells))
        network = Network(share, mean_loads(scenario, keys, self._plugins), np.ones(cells))
        return greedy_partition(network, Constraints(edges_of(self._layout), scenario.max_pool))


def mean_loads(
    scenario: Scenario, keys: KeyArray, plugins: WorldPlugins | None = None
) -> FloatArray:
    """(slices, cells): the mean number of users at their strongest cells, in these episodes.

    How long a download takes is up to the slices. Here each cell serves its users in turn.
    """
    world, steps = World(scenario, 1, plugins=plugins), min(scenario.steps, _MAX_STEPS)
    users, radio, cells = world.users, world.radio, world.layout.cells
    downloads, count = Downloads(scenario, users), np.zeros((users.slices, cells))
    first_place = np.repeat(np.arange(users.slices) * cells, users.slots)
    for episode in range(len(keys)):
        for clock in range(steps):
            world.advance(keys[episode : episode + 1], 0, 1, clock)
            place = (first_place + radio.cell[0, 0])[users.active[0]]
            present = np.bincount(place, minlength=count.size).reshape(count.shape)
            count += present
            if downloads.any:
                downloads.start_files(0, 1)
                rate = radio.peak_rate[:, 0] / present.sum(axis=0).clip(1)[radio.cell[:, 0]]
                downloads.serve(0, 1, rate, np.zeros((1, users.slices)))
    return count / (len(keys) * steps)


def edges_of(layout: Layout) -> list[list[int]]:
    """Pairs of cells at one site, or at near sites whose coverage overlaps."""
    distance_m, near = nearest_sites(layout.site_m, layout.site_m, _NEAREST_SITES)
    first = np.searchsorted(layout.site, np.arange(len(layout.site_m) + 1))
    return [
        [one, other]
        for site, rank in np.argwhere(distance_m <= 1.99 * layout.coverage_m)
        for one in range(first[site], first[site + 1])
        for other in range(first[near[site, rank]], first[near[site, rank] + 1])
        if one != other
    ]


def _survey_keys(scenario: Scenario) -> KeyArray:
    """The episodes that stand for a scenario. They are fixed, so that its pools are too."""
    users = len(scenario.slices) * max(slots_per_slice(scenario), 100) * scenario.steps
    episodes = min(max(_SURVEYED_USERS // users, 1), _MAX_EPISODES)
    return np.random.SeedSequence(0).generate_state(episodes).astype(np.uint64)
