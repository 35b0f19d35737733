"""The capacity of each cell of a layout, as a radio head."""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError
from slice_env.games.congestion import head_capacity
from slice_env.scenario.prices import CongestionSettings
from slice_env.world.layout import Layout

MAX_HEADS = 20_000  # Every head looks at the users of every site.
_MIN_PLACES = 1000
_DISTANCES_AT_ONCE = 10**6
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def capacities(layout: Layout, settings: CongestionSettings) -> FloatArray:
    """(cells,): N_r, with users spread evenly over the coverage of each site."""
    places, heads = _places(layout), layout.cell_m @ [1, 1j]
    power_dbm = np.where(np.isnan(layout.power_dbm), settings.power_dbm, layout.power_dbm)
    radio = settings.model_dump(
        include={"access_rate", "min_sinr_db", "resource_blocks", "path_loss_exponent"}
    )
    size = max(1, _DISTANCES_AT_ONCE // len(places))
    capacity = np.empty(layout.cells)
    for start in range(0, layout.cells, size):
        part = slice(start, start + size)
        distance_m = np.abs(heads[part, None] - places)
        capacity[part] = head_capacity(distance_m, power_dbm=power_dbm[part], **radio)
    for cell in np.flatnonzero(capacity < 1e-9):
        raise InputError(
            f"Radio head {cell} has zero capacity, as no user is near enough. Raise "
            "congestion.power_dbm, or lower congestion.path_loss_exponent or the sites' coverage."
        )
    return capacity


def _places(layout: Layout) -> np.ndarray:
    """Points as complex numbers: a sunflower spiral, which is even, round each site."""
    sites = len(layout.site_m)
    each = -(-_MIN_PLACES // sites)
    radius_m = layout.coverage_m * np.sqrt((np.arange(each) + 0.5) / each)
    angle = _GOLDEN_ANGLE * np.arange(sites * each).reshape(sites, each)
    return ((layout.site_m @ [1, 1j])[:, None] + radius_m * np.exp(1j * angle)).ravel()
