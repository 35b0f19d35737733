"""Each user's strongest cells, and its peak rate at them while the other cells interfere."""

import math
import operator
import threading
import warnings

import numpy as np
from numpy import float32

from slice_env._jit.arrays import Float32Array, IntArray, KeyArray
from slice_env._jit.compiled import CallSite
from slice_env.errors import InputError
from slice_env.plugins.plugin import Plugin
from slice_env.scenario import Scenario
from slice_env.scenario.radio import FREQUENCY_RANGE_GHZ, M2135, RadioSettings
from slice_env.world import sinr
from slice_env.world.layout import Layout
from slice_env.world.link import MIN_EFFICIENCY
from slice_env.world.neighbourhoods import Planner
from slice_env.world.plugins import path_loss_db
from slice_env.world.propagation import BLOCK, LEVELS_PER_DB, loss_at_1_m_db, transmitters
from slice_env.world.shadowing import PIXELS_PER_DISTANCE, shadowing_field
from slice_env.world.sinr import Candidates, Channel
from slice_env.world.tr38901 import tr38901_of
from slice_env.world.users import Users

MAX_LINKS = 10**9
"""User slots × cells, where no neighbour lists apply: some seconds of work in each step."""
_MAX_PRECISE_CELLS = 2**15  # Up to here, the tags in `sinr` round a power by under 0.02 dB.


class _Scratch(threading.local):
    """A block for each thread. It starts on a cache line, so that no vector straddles two."""

    def __init__(self) -> None:
        buffer = np.zeros(BLOCK.itemsize + 64, np.uint8)
        self.blocks = buffer[-buffer.ctypes.data % 64 :][: BLOCK.itemsize].view(BLOCK)


_SCRATCH = _Scratch()


class Radio:
    """Keeps `candidates` up to date. Its arrays are also attributes of their own.

    Each carrier is measured by itself, and a user's candidates are the strongest cells of all.
    """

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        users: Users,
        candidates: int,
        path_loss: Plugin | None = None,
    ) -> None:
        settings, self._may_group = scenario.radio, scenario.network.group_far_sites
        self._settings, self._layout, self._users = settings, layout, users
        self._path_loss, self._call = path_loss, CallSite()
        self._model = None if settings.model == M2135 else tr38901_of(settings)
        if path_loss is None:
            _warn_of_frequency(settings)
        shape = len(users.active), candidates, users.active.shape[1]
        self.candidates = out = _empty_candidates(shape)
        self.cell, self.sinr, self.peak_rate = out.cell, out.sinr, out.peak_rate
        parts = list(layout.by_carrier())
        self._one_carrier = None if len(parts) == 1 else _empty_candidates(shape)
        self._shadowing = shadowing_field()  # TR 38.901 scales it link by link.
        if self._model is None:
            self._shadowing = self._shadowing * float32(
                (settings.shadowing_db or 0) * LEVELS_PER_DB
            )
        self._carriers = [self._carrier(*part) for part in parts]
        self._is_lazy = any(planner.is_lazy for _, planner in self._carriers)

    def measure(self, keys: KeyArray, first: int, last: int) -> None:
        if self._path_loss is None:
            self._measure(keys, first, last, None)
            return
        for env in range(first, last):
            position_m = self._users.position_m[env, self._users.active[env]]
            loss_db = path_loss_db(self._path_loss, self._layout, position_m)
            gain = (loss_at_1_m_db(self._settings) - loss_db.T) * LEVELS_PER_DB
            self._measure(keys, env, env + 1, np.ascontiguousarray(gain, float32))

    def _measure(self, keys: KeyArray, first: int, last: int, gain: Float32Array | None) -> None:
        copies, out = (keys, first, last, _SCRATCH.blocks), self.candidates
        if self._is_lazy:
            position_m = self._users.position_m[first:last][self._users.active[first:last]]
            for _, planner in self._carriers:
                planner.cover(position_m)
        users, model = self._users, self._model
        if self._one_carrier is None:
            call, (channel, planner) = (
                self._call if gain is None else operator.call,
                self._carriers[0],
            )
            call(sinr.measure, *copies, channel, planner.lists, users, out, model, gain)
            return
        for array in out:
            array[first:last] = 0
        min_rate = self._settings.bandwidth_mhz * MIN_EFFICIENCY
        for left, (channel, planner) in enumerate(self._carriers, 1 - len(self._carriers)):
            sinr.measure(*copies, channel, planner.lists, users, self._one_carrier, model, gain)
            sinr.merge(first, last, self._one_carrier, 0.0 if left else min_rate, out)

    def _carrier(
        self, layout: Layout, site_numbers: IntArray, cell_numbers: IntArray
    ) -> tuple[Channel, Planner]:
        settings = self._settings
        sites, cells = transmitters(layout, settings)
        sites["number"], cells["number"] = site_numbers, cell_numbers
        channel = Channel(
            sites=sites,
            cells=cells,
            images_m=layout.images_m,
            shadowing=self._shadowing,
            pixels_per_m=PIXELS_PER_DISTANCE / settings.shadowing_distance_m,
            bandwidth_mhz=settings.bandwidth_mhz,
            shannon=settings.rate == "shannon",
            min_efficiency=MIN_EFFICIENCY if self._one_carrier is None else 0.0,
        )
        # Neighbour lists assume the path loss of m2135. Under any other, a far site may matter.
        exact = self._path_loss is not None or self._model is not None
        if exact:
            _check_all_links(self._users.active.shape[1], len(cells))
        std_db = settings.shadowing_db or 0.0
        return channel, Planner(
            layout, sites, cells, std_db, exact=exact, may_group=self._may_group
        )


def _empty_candidates(shape: tuple[int, int, int]) -> Candidates:
    return Candidates(
        cell=np.zeros(shape, np.int64),
        sinr=np.zeros(shape, float32),
        snr=np.zeros(shape, float32),
        peak_rate=np.zeros(shape),
    )


def _check_all_links(slots: int, cells: int) -> None:
    if slots * cells > MAX_LINKS:
        raise InputError(
            f"This path loss computes every link in each step, and {slots:,} user slots on "
            f"{cells:,} cells make {slots * cells:,}, but the limit is {MAX_LINKS:,}. Use fewer "
            f"users or cells, or the path loss of {M2135}, which has neighbour lists."
        )
    if cells > _MAX_PRECISE_CELLS:
        error_db = 10 * math.log10(1 + 2 ** ((cells - 1).bit_length() - 23))
        warnings.warn(
            f"This path loss ranks all {cells:,} cells for each user, which rounds a power by up "
            f"to {error_db:.2f} dB. Keep network.count within {_MAX_PRECISE_CELLS:,}.",
            stacklevel=1,
        )


def _warn_of_frequency(settings: RadioSettings) -> None:
    low, high = FREQUENCY_RANGE_GHZ[settings.model]
    if not low <= settings.frequency_ghz <= high:
        warnings.warn(
            f"radio.frequency_ghz is {settings.frequency_ghz:g}, but the path loss of "
            f"{settings.model} holds from {low:g} to {high:g} GHz, so it is extrapolated.",
            stacklevel=1,
        )
