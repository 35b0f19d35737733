"""What the `q-lambda` network knows of each user's candidates: their history and their geometry."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.observation import ObservationLayout

OUT_OF_REACH = -1
_WINDOW, _LAGS = 48, 8  # the steps that are remembered, and the latest of them that are inputs
_DECAYS = np.array([0.5, 0.8, 0.93, 0.99])  # of the moving averages over that window
_LOAD_DECAYS = np.array([0.7, 0.95])
_CANDIDATE_COLUMNS = "cell", "peak_rate", "held", "own_load", "rival_load"

CANDIDATE_INPUTS = _LAGS + 6 * len(_DECAYS) + len(_LOAD_DECAYS) + 15
USER_INPUTS = 2 * len(_DECAYS) + 3


class Choices(NamedTuple):
    """One step of a batch. Only the users who reach two cells or more have a choice."""

    cell: IntArray
    """(users, candidates): `OUT_OF_REACH`, or a cell. The users of all rows follow one another."""
    weight: FloatArray
    """(users,), where the mean load of a cell is 1."""
    choosing: IntArray
    """(n,): the users who have a choice. The other arrays have a row for each of them."""
    log_rate: FloatArray
    """(n, candidates), like `reward` and `held`."""
    reward: FloatArray
    """The difference reward if no other user moves, before any handover cost."""
    held: np.ndarray
    candidate_inputs: Float32Array
    user_inputs: Float32Array


def congestion_cost(load: FloatArray, weight: FloatArray) -> FloatArray:
    """What Σ w log r loses to the sharing of a cell when a user joins `load`, per unit of weight.

    That is the rise of L log L. Less a constant, it is near log L.
    """
    return np.log(load + weight) + load / weight * np.log1p(weight / np.maximum(load, 1e-12)) - 1


class CandidateTracker:
    """Follows the users of a batch of observations through an episode.

    Positions are complex numbers, in units of the coverage radius and from the network's centre.
    A user's position is estimated from the sectors that it reaches. Directions are taken relative
    to the way to the candidate, so the inputs are invariant to rotations and reflections.
    """

    def __init__(self, core: AssociationCore, layout: ObservationLayout, batch: int) -> None:
        self.layout, self.batch, self.cells = layout, batch, core.cells
        self._ranks, self._steps, self._step = core.scenario.candidates, core.scenario.steps, 0
        network = core.world.layout
        self._site = network.site
        self._mast, self._sector = (
            (at_m - network.sector_m.mean(axis=0)) @ np.array([1, 1j]) / network.coverage_m
            for at_m in (network.cell_m, network.sector_m)
        )
        users = batch * layout.rows
        self._age = np.zeros(users, np.int64)
        # These four are ring buffers, in which step t has the index t modulo the window.
        self._cell = np.zeros((self._ranks, users, _WINDOW), np.int32)
        self._level = np.zeros(self._cell.shape, np.float32)
        self._position = np.zeros((users, _WINDOW), np.complex64)
        self._change = np.zeros((users, _WINDOW), np.float32)
        self._load_sum, self._load_count = np.zeros((2, batch * self.cells, len(_LOAD_DECAYS)))

    def observe(self, observation: Float32Array) -> Choices:
        observed = self.layout.unpack(observation)
        number, rate, held, own, rival = (
            np.stack([observed[f"{name}_{rank}"].ravel() for rank in range(self._ranks)], axis=1)
            for name in _CANDIDATE_COLUMNS
        )
        cell = np.where(rate > 0, np.rint(number * self.cells).astype(np.int64), OUT_OF_REACH)
        part = observed["share"] / np.maximum(observed["users"], 1e-9)
        weight = (observed["priority"] * part[:, None]).ravel().astype(float)
        self._remember(cell, rate, observed["active"].ravel() > 0)

        place = self.cells * (np.arange(len(cell)) // self.layout.rows)[:, None] + cell
        total = own + rival + weight[:, None] * held
        self._remember_loads(place[rate > 0], total[rate > 0])

        choosing = np.flatnonzero((rate > 0).sum(axis=1) > 1)
        place, total, rate, held, own, rival = (
            part[choosing] for part in (place, total, rate, held, own, rival)
        )
        cost = congestion_cost((own + rival).astype(float), weight[choosing, None])
        averages = self._load_sum[place] / np.maximum(self._load_count[place], 1e-9)
        loads = [2 * cost, (own + rival).clip(0, 4) - 1, 2 * own.clip(0, 2) - 0.5]
        loads += [self._others(place, rate > 0, held == state) for state in (0, 1)]
        lately = 4 * (averages - total[..., None]).clip(-1, 1)
        history, user_inputs = self._history(choosing, cell[choosing])
        inputs = np.concatenate([*history, lately, np.stack(loads, -1)], -1, dtype=np.float32)
        self._step += 1
        log_rate = np.log(np.where(rate > 0, rate, 1))
        return Choices(cell, weight, choosing, log_rate, log_rate - cost, held, inputs, user_inputs)

    def _remember(self, cell: IntArray, rate: Float32Array, active: BoolArray) -> None:
        now, before = self._step % _WINDOW, (self._step - 1) % _WINDOW
        level = np.log1p(rate / 0.08)
        old_cell, old_level = self._cell[..., before].T, self._level[..., before].T
        matched = sum((cell == old_cell[:, [k]]) * old_level[:, [k]] for k in range(self._ranks))
        self._change[:, now] = np.abs(level - matched).max(axis=1) * (self._age > 0)
        self._cell[..., now], self._level[..., now] = cell.T, level.T
        # A user with a high rate tends to be nearer to the mast.
        reach = 1.3 - 0.14 * np.minimum(rate, 6)
        guess = self._mast[cell] + reach * (self._sector - self._mast)[cell]
        trust = rate**0.3
        self._position[:, now] = (trust * guess).sum(axis=1) / np.maximum(trust.sum(axis=1), 1e-9)
        self._age = (self._age + 1) * active

    def _remember_loads(self, place: IntArray, load: FloatArray) -> None:
        latest, is_observed = np.zeros((2, len(self._load_sum), 1))
        latest[place, 0], is_observed[place] = load, 1
        decay = _LOAD_DECAYS**is_observed
        self._load_sum = decay * self._load_sum + latest
        self._load_count = decay * self._load_count + is_observed

    def _others(self, place: IntArray, reached: BoolArray, counts: BoolArray) -> FloatArray:
        """How many of the slice's other users with a choice are counted at the same cell."""
        users = np.bincount(place[reached & counts], minlength=len(self._load_sum))
        return (users[place] - counts).clip(0, 8) / 2

    def _history(self, users: IntArray, cell: IntArray) -> tuple[list[np.ndarray], Float32Array]:
        """Inputs for these users' candidates, in parts, and for the users themselves."""
        age, now = self._age[users, None], self._step % _WINDOW
        lag = (now - np.arange(_WINDOW)) % _WINDOW
        known, filters = lag < age, (_DECAYS ** lag[:, None]).astype(np.float32)
        mass = known @ filters

        def averaged(series: np.ndarray) -> np.ndarray:
            """From (n, series, window) to (n, series, decays)."""
            sums = (series * known[:, None]).reshape(-1, _WINDOW) @ filters
            return sums.reshape(*series.shape[:2], len(_DECAYS)) / mass[:, None]

        candidate = cell.astype(np.int32)[..., None]
        level = np.zeros((*cell.shape, _WINDOW), np.float32)
        for past_cell, past_level in zip(self._cell[:, users], self._level[:, users], strict=True):
            level += (past_cell[:, None] == candidate) * past_level[:, None]
        latest, recent = level[..., [now]], (now - np.arange(1, _LAGS)) % _WINDOW
        parts = [
            2 * latest - 3,
            (level[..., recent] - latest) * known[:, None, recent],
            averaged(level) - latest,
            2 * averaged(level > 0) - 1,
        ]
        position = self._position[users]
        moved = position[:, now, None] - averaged(position[:, None])[:, 0]
        parts += self._geometry(cell, position[:, now, None], moved)

        change = self._change[users]
        activity = averaged(np.stack([change > 0, change], axis=1)) * np.array([[2], [3]]) - 1
        ending = np.full(age.shape, 0.8 ** max(self._steps - 1 - self._step, 0))
        parts_of_user = [
            activity.reshape(len(users), 2 * len(_DECAYS)),
            2 / np.sqrt(age),
            age == 1,
            ending,
        ]
        return parts, np.concatenate(parts_of_user, axis=1, dtype=np.float32)

    def _geometry(
        self, cell: IntArray, position: np.ndarray, moved: np.ndarray
    ) -> list[np.ndarray]:
        """`position` has shape (n, 1), and `moved`, the way from its averages, (n, decays)."""
        sector, mast, site = self._sector[cell], self._mast[cell], self._site[cell]
        way, boresight = sector - position, 2 * (sector - mast)
        turn = np.conj(way) / (np.abs(way) + 1e-6)
        side = np.sign(np.round((boresight * turn).imag, 4))
        ahead, along = (4 * moved[:, None] * axis[..., None] for axis in (turn, boresight.conj()))
        shares_site = (site[..., None] == site[:, None]) & (cell[:, None] != OUT_OF_REACH)
        outward = position * turn / 2
        plain = [
            outward.real.clip(-3, 3),
            side * outward.imag.clip(-3, 3),
            (position * boresight.conj()).real.clip(-6, 6) / 2,
            np.abs(sector).clip(0, 6) - 2.5,
            3 * np.abs(way).clip(0, 2) - 1.5,
            2 * np.abs(position - mast).clip(0, 3) - 2,
            (boresight * turn).real,
            side * (boresight * turn).imag,
            shares_site.sum(axis=2) - 1,
            np.broadcast_to(np.minimum(np.arange(self._ranks), 3), cell.shape),
        ]
        side = side[..., None]
        motion = ahead.real, side * ahead.imag, along.real, side * along.imag
        return [np.stack(plain, axis=-1), *(part.clip(-6, 6) for part in motion)]
