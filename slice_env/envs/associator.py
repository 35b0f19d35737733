"""The published ways to associate users, run step after step on a batch of worlds."""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.envs.serving_links import ServingLinks
from slice_env.games.association import Network, centralized
from slice_env.games.association.allocation import NO_CELL
from slice_env.games.association.events import Snapshot, apply_snapshot
from slice_env.games.association.greedy_dynamics import (
    default_max_moves,
    run_greedy,
    run_largest_gain,
)
from slice_env.games.association.roster import empty_state
from slice_env.scenario import Scenario
from slice_env.world.world import World

_DYNAMICS = {"greedy": run_greedy, "largest-gain": run_largest_gain}
# GLLG keeps running sums of priorities, in which one far below the largest would be lost.
_MIN_PRIORITY = 1e-6


class Associator:
    """Moves the users of the `free` slices by `method`, and leaves the others where they are.

    The methods are "gllg", "greedy", "largest-gain" and "centralized". The greedy ones go on from
    the cells of the step before. All weigh users as MORA does, by share and priority.
    """

    def __init__(self, method: str, scenario: Scenario, world: World) -> None:
        self._method, self._world, self._limit = method, world, scenario.max_reassociations
        users, self._share = world.users, np.array(scenario.shares)
        self._owner = np.repeat(np.arange(users.slices), users.slots)
        highest = np.array([max(slice_.priorities) for slice_ in scenario.slices])
        self._least_priority = _MIN_PRIORITY * highest[self._owner]
        self.links = ServingLinks(world)
        self.free = np.zeros(users.slices, np.bool_)
        if method == "gllg":
            shape = world.layout.cells, scenario.candidates
            self._empty = empty_state(self._share, self._owner, *shape)
            self._states = np.tile(self._empty, (len(users.active), 1))

    def serve(self, first: int, last: int, clock: int) -> None:
        """Bring `links` up to date. Slices that are not free take their strongest cells."""
        self.links.locate(first, last, clock)
        rows, competing = self.links.row, np.ones_like(self.free)
        for env in range(first, last):
            rows[env] = self.choose(env, clock, rows[env] * self.free[self._owner], competing)
        self.links.take(first, last, rows, 0.0)

    def choose(self, env: int, clock: int, row: IntArray, competing: BoolArray) -> IntArray:
        """Each user's new row, from its present `row`. Only `competing` slices load the cells."""
        users, radio = self._world.users, self._world.radio
        cell, peak_rate = radio.cell[env], radio.peak_rate[env]
        if not self.free.all():
            in_use = np.arange(len(cell))[:, None] == row
            peak_rate = peak_rate * (in_use | self.free[self._owner])
        present = users.active[env] & competing[self._owner]
        priority = np.maximum(users.priority[env], self._least_priority)
        choice = np.where(present, row, NO_CELL)
        if self._method == "gllg":
            if clock == 0:
                self._states[env] = self._empty
            snapshot = Snapshot(cell, peak_rate, priority, present, users.fresh[env])
            apply_snapshot(self._states[env], snapshot, self._limit, choice)
        elif self._method == "centralized":
            choice[present] = self._centralized(cell, peak_rate, priority, present)
        else:
            total = np.bincount(self._owner, priority * present)
            weight = priority * (self._share / np.where(total > 0, total, 1))[self._owner]
            bounds = self._world.layout.cells, default_max_moves(len(choice))
            _DYNAMICS[self._method](cell, peak_rate, weight, choice, *bounds)
        return np.maximum(choice, 0)

    def _centralized(
        self, cell: IntArray, peak_rate: FloatArray, priority: FloatArray, present: BoolArray
    ) -> IntArray:
        cell, peak_rate, owner = cell[:, present], peak_rate[:, present], self._owner[present]
        relative = priority[present] / self._least_priority[present]
        network = Network(self._share, owner, peak_rate.T, candidates=cell.T, priority=relative)
        return ((cell == centralized(network).cell) & (peak_rate > 0)).argmax(axis=0)
