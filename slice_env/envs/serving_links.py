"""Which of its candidate cells serves each user, and the handovers between them."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import CallSite, kernel
from slice_env.envs.core import Ratio
from slice_env.world.sinr import Candidates
from slice_env.world.users import Users
from slice_env.world.world import World


class LinkState(NamedTuple):
    """The arrays of `ServingLinks`, as kernels take them."""

    cell: IntArray
    peak_rate: FloatArray
    row: IntArray
    held: IntArray
    handovers: FloatArray
    """(envs, slices), in this episode."""
    user_steps: FloatArray
    """(envs, slices): the steps of users who had a cell to keep, in this episode."""


class ServingLinks:
    """Arrays of shape (envs, users). A row is a rank among a user's candidates, strongest first."""

    def __init__(self, world: World) -> None:
        self._world, users = world, world.users
        self.cell = np.zeros(users.active.shape, np.int64)
        self.peak_rate = np.zeros(users.active.shape)
        """After the cost of a handover."""
        self.row = np.zeros(users.active.shape, np.int64)
        """The row in use. After `locate`, that of the same cell, or 0 if it is out of reach."""
        self.held = np.full(users.active.shape, -1)
        """From `locate`: the cell of the step before, or -1 for a user who had none."""
        totals = (np.zeros((len(users.active), users.slices)) for _ in range(2))
        self.state = LinkState(self.cell, self.peak_rate, self.row, self.held, *totals)
        self._call = CallSite()

    def locate(self, first: int, last: int, clock: int) -> None:
        """Find each user's cell among its new candidates, after the world has advanced."""
        users, state = self._world.users, self.state
        if clock == 0:
            state.handovers[first:last] = state.user_steps[first:last] = 0.0
        self._call(_locate, first, last, clock == 0, users, self._world.radio.candidates, state)

    def take(self, first: int, last: int, row: IntArray, handover_cost: float) -> None:
        """Serve users over these rows. One that is out of reach stands for the strongest."""
        _take(first, last, row, handover_cost, self._world.radio.candidates, self.state)

    def ratio(self, env: int) -> Ratio:
        """The handovers of each slice, and the steps of its users who had a cell to keep."""
        return self.state.handovers[env].copy(), self.state.user_steps[env].copy()


@kernel
def _locate(
    first: int, last: int, anew: bool, users: Users, radio: Candidates, links: LinkState
) -> None:
    active, fresh, candidate, offered = users.active, users.fresh, radio.cell, radio.peak_rate
    cell, held, row = links.cell, links.held, links.row
    for env in range(first, last):
        for user in range(active.shape[1]):
            stays = active[env, user] and not (anew or fresh[env, user])
            held[env, user], row[env, user] = cell[env, user] if stays else -1, 0
        for rank in range(1, candidate.shape[1]):
            for user in range(active.shape[1]):
                same = candidate[env, rank, user] == held[env, user]
                row[env, user] += rank * (same & (offered[env, rank, user] > 0))


@kernel
def _take(
    first: int,
    last: int,
    wanted: IntArray,
    handover_cost: float,
    radio: Candidates,
    links: LinkState,
) -> None:
    candidate, offered = radio.cell, radio.peak_rate
    cell, peak_rate, held, row = links.cell, links.peak_rate, links.held, links.row
    slices = links.handovers.shape[1]
    slots = cell.shape[1] // slices
    for env in range(first, last):
        for s in range(slices):
            handovers = steps = 0
            for user in range(s * slots, (s + 1) * slots):
                rank = max(wanted[env, user], 0)
                rank = row[env, user] = rank * (offered[env, rank, user] > 0)
                cell[env, user] = candidate[env, rank, user]
                moved = (held[env, user] >= 0) & (held[env, user] != cell[env, user])
                peak_rate[env, user] = offered[env, rank, user] * (1 - handover_cost * moved)
                handovers += moved
                steps += held[env, user] >= 0
            links.handovers[env, s] += handovers
            links.user_steps[env, s] += steps
