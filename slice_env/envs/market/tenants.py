"""The traded cell of a scenario, and how its traffic mix changes."""

from itertools import cycle, islice

import numpy as np

from slice_env.envs.aggregate import mean_users
from slice_env.errors import InputError
from slice_env.games.market import Cell
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings

MAX_USERS = 1000


def cells_by_step(scenario: Scenario) -> dict[int, Cell]:
    """The cell at step 0, and at each step where some tenant's services change, in order."""
    settings, slices = scenario.market, scenario.slices
    users = [round(mean_users(slice_)) for slice_ in slices]
    windows = [slice_.window_slots or settings.interval_slots for slice_ in slices]
    _check(scenario, sum(users), windows)
    tenant, budget = np.repeat(np.arange(len(slices)), users), [each.budget for each in slices]
    costs = settings.model_dump(include={"capital_cost", "operating_cost", "pressure_cost"})
    cells = {}
    for step in sorted({0, *(change.step for each in slices for change in each.service_changes)}):
        mixes = (
            _services(slice_, count, step) for slice_, count in zip(slices, users, strict=True)
        )
        services = [name for mix in mixes for name in mix]
        cells[step] = Cell(tenant, services, windows, budget=budget, **costs)
    return cells


def _services(slice_: SliceSettings, users: int, step: int) -> list[str]:
    changes = [change.services for change in slice_.service_changes if change.step <= step]
    return list(islice(cycle([slice_.services, *changes][-1]), users))


def _check(scenario: Scenario, users: int, windows: list[int]) -> None:
    interval = scenario.market.interval_slots
    if users > MAX_USERS:
        raise InputError(
            f"The slices have {users:,} users, but the market's one cell takes up to "
            f"{MAX_USERS:,}. Lower their `users`."
        )
    for index, window in enumerate(windows):
        if window > interval:
            raise InputError(
                f"slices[{index}].window_slots is {window}, but must not exceed "
                f"market.interval_slots, {interval}."
            )
    if scenario.load or any(slice_.load for slice_ in scenario.slices):
        raise InputError("The market's users stay fixed in number, so leave out `load`.")
