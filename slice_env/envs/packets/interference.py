"""Interference in proportion to the blocks that each cell used in the step before."""

import warnings

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, KeyArray
from slice_env._jit.compiled import kernel
from slice_env.scenario import Scenario
from slice_env.world.radio import Radio
from slice_env.world.sinr import Candidates
from slice_env.world.world import World

STRONGEST = 9
"""The cells that a user hears one by one. The rest interfere together, at their mean load."""


class LoadCoupling:
    def __init__(self, scenario: Scenario, world: World) -> None:
        layout, envs = world.layout, len(world.users.active)
        self.load = np.ones((envs, layout.cells))
        """The fraction of its downlink blocks that each cell used."""
        self._carrier = np.zeros(layout.cells, np.int64)
        for carrier, (_, _, cells) in enumerate(layout.by_carrier()):
            self._carrier[cells] = carrier
        heard, path_loss = min(STRONGEST, layout.cells), world.plugins.path_loss
        with warnings.catch_warnings(action="ignore"):  # The world's radio has given them.
            self._radio = Radio(scenario, layout, world.users, heard, path_loss)

    def relieve(
        self, keys: KeyArray, first: int, last: int, cell: IntArray, snr: Float32Array,
        sinr: Float32Array,
    ) -> None:  # fmt: skip
        """Turn `sinr` at full load into that at `load`. The arrays are those of `Links`."""
        self._radio.measure(keys, first, last)
        _relieve(first, last, self._radio.candidates, self._carrier, self.load, cell, snr, sinr)


@kernel
def _relieve(
    first: int,
    last: int,
    heard: Candidates,
    carrier: IntArray,
    load: FloatArray,
    cell: IntArray,
    snr: Float32Array,
    sinr: Float32Array,
) -> None:
    """Powers are over the noise."""
    for env in range(first, last):
        loads, cells = np.zeros(len(carrier)), np.zeros(len(carrier))
        for other in range(len(carrier)):
            loads[carrier[other]] += load[env, other]
            cells[carrier[other]] += 1
        for user in range(cell.shape[1]):
            serving, signal = cell[env, user], float(snr[env, user])
            if sinr[env, user] <= 0:
                continue
            band, rest, interference = carrier[serving], signal / sinr[env, user] - 1, 0.0
            rest_load, rest_cells = loads[band] - load[env, serving], cells[band] - 1
            for rank in range(heard.cell.shape[1]):
                other, power = heard.cell[env, rank, user], heard.snr[env, rank, user]
                if other != serving and carrier[other] == band and power > 0:
                    interference, rest = interference + power * load[env, other], rest - power
                    rest_load, rest_cells = rest_load - load[env, other], rest_cells - 1
            if rest_cells:
                interference += max(rest, 0.0) * max(rest_load, 0.0) / rest_cells
            sinr[env, user] = signal / (1 + interference)
