"""Steps of `packets` with fading on, against NumPy's Gaussian draws, and how they grow."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from slice_env.eval.bench.scale import memory_of
from slice_env.eval.bench.steps import stepper
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.scenario import Scenario, load_scenario

_DRAWS = 10_000


def rows() -> Iterator[Row]:
    draw = partial(np.random.default_rng(0).standard_normal, _DRAWS)
    cell, city = load_scenario("three-services"), load_scenario("city")
    for name, scenario, draws in (("three-services", cell, 1), ("city", city, 2)):
        step, drawn = median_seconds(stepper(scenario, "packets", "rule"), draw, span_s=0.1)
        work = f"packets: a user-slot of {name}, through PettingZoo"
        yield Row(
            work, "a Gaussian draw", step / user_slots(scenario), drawn / _DRAWS, "at most", draws
        )

    yield from growth_rows("packets", cell, _crowded(cell, 10))


def user_slots(scenario: Scenario) -> float:
    """In a step."""
    slots = 1000 * scenario.step_s / scenario.packets.slot_length_ms
    return slots * sum(slice_.users for slice_ in scenario.slices)


def growth_rows(part: str, cell: Scenario, crowded: Scenario) -> Iterator[Row]:
    larger = {
        "10 times the users and blocks in one cell": crowded,
        "10 times the slots in a step": cell.replace(
            step_s=10 * cell.step_s, steps=cell.steps // 10
        ),
    }
    steppers = (stepper(scenario, "packets", "rule") for scenario in (cell, *larger.values()))
    usual, *seconds = median_seconds(*steppers, span_s=0.1)
    memory = memory_of(cell, "packets")
    for (size, scenario), step_s in zip(larger.items(), seconds, strict=True):
        yield Row(f"{part}: a step of {size}", "three-services", step_s, usual, "at most", 13)
        held = memory_of(scenario, "packets")
        yield Row(f"{part}: memory for {size}", "three-services", held, memory, "at most", 13, "B")


def _crowded(scenario: Scenario, factor: int) -> Scenario:
    """The load on each block stays the same."""
    slices = [dict(slice_) | {"users": slice_.users * factor} for slice_ in scenario.slices]
    radio = {"bandwidth_mhz": scenario.radio.bandwidth_mhz * factor}
    return scenario.replace(slices=slices, radio=radio)
