"""The curves of the market study, for its figure and its tables.

`draws` has each entry of `samples.by_radio` and `by_capacity`, over the instances.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.drawing import draw_sweeps
from slice_env.eval.studies.market import samples
from slice_env.eval.studies.market.claims import offset
from slice_env.eval.studies.market.samples import COST, DEVIATION, USED, UTILITY
from slice_env.eval.studies.sweeps import Sweep
from slice_env.games.market import SERVICES

_COLUMNS = 4


def _by_radio(quantity: str, lines: Sequence[str], values: FloatArray) -> Sweep:
    """`values` is (instances, radios, ...), where the other axes make up the lines."""
    values = values.reshape(*values.shape[:2], -1).swapaxes(1, 2)
    return Sweep(quantity, "Mean SINR at the edge (dB)", samples.EDGE_SINRS_DB, lines, values)


def _capacities(factors: Sequence[float]) -> list[str]:
    return [f"capacity {factor:g}" for factor in factors]


def sweeps(draws: Mapping[str, FloatArray]) -> dict[str, list[Sweep]]:
    gap, loads, growth = draws["filtering"], draws["loads"], draws["growth"]
    ways, by_load = ["no filter", "filter", "oracle"], [f"{n} users" for n in samples.LOADS]
    each_tenant = [f"{load}, tenant {n}" for load, n in product(by_load, (1, 2, 3))]
    utility, markets = loads[..., UTILITY].mean(axis=3), [f"{n} tenants" for n in samples.TENANTS]
    short = np.concatenate([draws["scarce windows"], draws["ample windows"]], axis=1)[..., 1, :]
    short = short - short[:, :, :1]
    capacities = _capacities(samples.SCARCITY + samples.SURPLUS)
    by_window = "Window of tenant 2 (slots)", samples.WINDOWS, capacities
    since = range(-samples.CHANGE, samples.INTERVALS - samples.CHANGE)
    by_mix = "Intervals since the change of mix", since, _capacities(samples.SURPLUS)
    distance = np.abs(offset(draws["changes"])).mean(axis=-1)
    split = draws["specialising"][..., UTILITY].mean(axis=-1)
    return {
        "filter": [
            _by_radio(f"Total gap at {users} users", ways, gap[..., index])
            for index, users in enumerate(samples.FILTER_USERS)
        ],
        "loads": [
            _by_radio("Deviation", by_load, loads[..., DEVIATION].mean(axis=-1)),
            *(
                _by_radio(f"Utility at {load}", SERVICES, utility[:, :, index])
                for index, load in enumerate(by_load)
            ),
        ],
        "windows": [
            Sweep("Change in its part of the cell", *by_window, short[..., USED]),
            Sweep("Change in its utility", *by_window, short[..., UTILITY].mean(axis=-1)),
        ],
        "mix": [Sweep("Distance from the new mix's parts", *by_mix, distance)],
        "specialising": [_by_radio("Mean utility", ["one tenant", "split into four"], split)],
        "tenants": [
            _by_radio("Mean utility", markets, growth[..., UTILITY].mean(axis=-1)),
            _by_radio("A tenant's cost in a slot", markets, growth[..., COST]),
        ],
        "symmetry": [_by_radio("Part of the cell", each_tenant, loads[..., USED])],
    }


def draw(draws: Mapping[str, FloatArray]) -> Figure:
    """All curves but those of symmetry, which lie on top of each other."""
    panels = [one for name, group in sweeps(draws).items() if name != "symmetry" for one in group]
    rows = [panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)]
    return draw_sweeps("The trading market.", rows)
