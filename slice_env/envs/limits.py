"""Limits on settings that would make work run for ever. All lie far above real use.

They are no part of the scenario format, so that every stored scenario still opens.
"""

from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.world.demand import Demand

MAX_STEPS = 10**9
MAX_RECORDED_STEPS = 10**7
"""Of an episode that is played to its end and kept, as scoring and rendering do."""
MAX_EPISODES = 10**6
MAX_RINGS = 300
MAX_PLANNED_CELLS = 10_000
"""Of a network whose pools are planned."""
MAX_ARRIVALS_PER_STEP = 10**6
"""The mean over all slices together, at the peak of their load. Each arrival costs a draw."""


def check_limits(scenario: Scenario, *, draws_arrivals: bool) -> None:
    """Refuse a scenario before an environment is built from it."""
    _require("steps", scenario.steps, MAX_STEPS, "Play more episodes instead.")
    _require("network.rings", scenario.network.rings, MAX_RINGS, "That is 270,901 sites.")
    if draws_arrivals:
        peaks = zip(scenario.slices, Demand(scenario).peak, strict=True)
        arrivals = [slice_.arrivals_per_s * scenario.step_s * peak for slice_, peak in peaks]
        if sum(arrivals) > MAX_ARRIVALS_PER_STEP:
            raise InputError(
                f"The slices have up to {sum(arrivals):,.0f} arrivals in a step, but the limit is "
                f"{MAX_ARRIVALS_PER_STEP:,}. Lower slices[{arrivals.index(max(arrivals))}]."
                "arrivals_per_s, or step_s."
            )


def check_recording(scenario: Scenario, episodes: int = 1) -> None:
    """Refuse to play whole episodes that are too long or too many to keep."""
    advice = "Whole episodes are kept in memory, so play more and shorter ones."
    _require("steps", scenario.steps, MAX_RECORDED_STEPS, advice)
    _require("episodes", episodes, MAX_EPISODES, "A few hundred usually settle a mean.")


def check_pool_planning(cells: int) -> None:
    advice = 'Lower network.rings or network.count, or set pools = "gps" or "complete".'
    _require("The number of cells with planned pools", cells, MAX_PLANNED_CELLS, advice)


def _require(name: str, value: int, limit: int, advice: str) -> None:
    if value > limit:
        raise InputError(f"{name} is {value:,}, but must be at most {limit:,}. {advice}")
