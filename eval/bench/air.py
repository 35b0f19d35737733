"""Steps of `packets` on LTE and NR with fading on, against Sionna and `ideal`, and their growth."""

from collections.abc import Callable, Iterator

import numpy as np

from slice_env.eval.bench.packets import growth_rows, user_slots
from slice_env.eval.bench.steps import stepper
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.eval.studies.air.reference import slot_player
from slice_env.scenario import Scenario, load_scenario

_SINR_DB = np.linspace(-2, 20, 96)
_SIONNA = "Sionna's PHYAbstraction and outer loop"


def rows() -> Iterator[Row]:
    for name in ("three-services", "city"):
        scenarios = [_on(load_scenario(name), air) for air in ("ideal", "lte", "nr")]
        seconds = median_seconds(*map(_stepper, scenarios), span_s=0.1)
        ideal, *real = np.divide(seconds, list(map(user_slots, scenarios))).tolist()
        for air, each in zip(("lte", "nr"), real, strict=True):
            yield Row(f"air: a user-slot of {name} on {air}", "on ideal", each, ideal, "at most", 4)

    cell = _on(load_scenario("three-services"), "nr")
    yield from growth_rows("air", cell, _crowded(cell))

    import torch

    torch.set_num_threads(1)
    works = {
        "of three-services on nr": cell,
        "on nr with a transport block in each": _all_sending(),
    }
    steppers = map(_stepper, works.values())
    slot, *steps = median_seconds(slot_player(_SINR_DB), *steppers, span_s=0.1)
    for (work, scenario), step in zip(works.items(), steps, strict=True):
        ours, theirs = step / user_slots(scenario), slot / len(_SINR_DB)
        yield Row(f"air: a user-slot {work}", _SIONNA, ours, theirs, "faster", 100)


def _stepper(scenario: Scenario) -> Callable[[], None]:
    return stepper(scenario, "packets", "rule")


def _on(scenario: Scenario, air: str) -> Scenario:
    return scenario.replace(packets=scenario.stored()["packets"] | {"air": air})


def _crowded(cell: Scenario) -> Scenario:
    """Ten times the users on ten times the 24 blocks."""
    slices = [dict(slice_) | {"users": 10 * slice_.users} for slice_ in cell.slices]
    packets = cell.stored()["packets"] | {"blocks": 240}
    return cell.replace(slices=slices, packets=packets, radio={"bandwidth_mhz": 100})


def _all_sending() -> Scenario:
    """As in Sionna, every user is adapted and decoded in every slot. So each is a slice."""
    user = {"users": 1, "traffic": "full-buffer", "mobility": "still"}
    return Scenario(
        step_s=0.1,
        network={"rings": 0, "sectors": 1},
        radio={"bandwidth_mhz": 100},
        packets={"air": "nr", "agents": "operator"},
        slices=[user | {"sinr_db": sinr_db} for sinr_db in _SINR_DB.tolist()],
    )
