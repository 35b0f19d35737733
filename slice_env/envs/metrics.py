"""How scores show a metric, and the metrics that several games have."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    """How scores show one of a game's metrics."""

    meaning: str = ""
    """A sentence for the report."""
    unit: str = ""
    percentage: bool = False
    limit: float | None = None
    """For a percentage that should stay at or below this value."""
    traded_against: str | None = None
    """The percentage that improving this one raises. The report plots one against the other."""
    label: str = ""
    """Its heading. By default, its name with spaces."""
    exact: bool = False
    """Whether the game's `exact` model computes it, in place of any mean over episodes."""
    by_slice: bool = True
    """False if only its figure over all slices has a meaning."""


SHARED_METRICS = {
    "return": Metric("A slice's reward summed over an episode. Higher is better."),
    "regret": Metric(
        "What a slice would gain at a step by its best response to the others. It is 0 at an "
        "equilibrium."
    ),
    "final_regret": Metric("The regret at an episode's last step."),
    "exploitability": Metric(
        "What a trained responder gained over an episode by deviating alone.", unit="lower bound"
    ),
    "gain_over_static": Metric(
        "The extra capacity that static slicing would need to do as well.", percentage=True
    ),
}
"""Those that every game has."""

WORLD_METRICS = {
    "download_time": Metric(
        "The mean time from a user's arrival until its download is complete.", unit="s"
    ),
    "handovers": Metric("How often users changed cell. Lower is better."),
    "overflow": Metric(
        "The fraction of arrivals that was lost because the scenario ran out of slots.",
        percentage=True,
    ),
}
"""Those of the games whose users move among cells."""
