"""The benchmark suite: ten tasks, each with one metric, a rule, a bound and fixed test seeds.

A task's rules, scenarios and seeds are part of its id. To change one, add a `-v1` beside it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slice_env.game import Benchmark, Game
from slice_env.registry import GAMES, PRETRAINED
from slice_env.suite_learners import SETTINGS, defaults_of

if TYPE_CHECKING:
    from slice_env.task import Task

__all__ = ["TASKS", "TEST_SEED"]

TEST_SEED = 10**15
"""The first test seed. Training starts at 2^64, and scripts of one's own usually near 0."""

_SCENARIOS = Path(__file__).with_name("scenario") / "suite"
_BOUNDS = "slice_env.eval.suite.bounds"


def _task(game: str, scenario: str | Path, benchmark: Benchmark, **parts: Any) -> Game:
    parts |= {
        "summary": benchmark.summary,
        "algorithm": next(iter(SETTINGS[benchmark.id])),
        "learner_defaults": partial(defaults_of, benchmark.id, GAMES[game]),
        "pretrained": PRETRAINED / benchmark.id,
    }
    return replace(GAMES[game], scenario=scenario, benchmark=benchmark, **parts)


def _bidding(
    name: str, summary: str, scenario: str | Path, episodes: int, own: Any = None, **parts: Any
) -> Game:
    own = {"bound_name": "the equilibrium"} | (own or {})
    benchmark = Benchmark(
        f"bid-{name}-v0", summary, "regret", episodes, f"{_BOUNDS}:no_regret", proven=True, **own
    )
    return _task("scpa", scenario, benchmark, reward="regret", **parts)


_STRANGER_KINDS = ["steady", "responder", "erratic", "follower", "avoider", "pulser", "shadow"]
_OUTSIDE_TRAINING = {
    "sites": [[2, 3], [13, 19]],
    "spacing_m": [[100, 140], [450, 800]],
    "share": [[0.4, 0.9], [3.5, 5]],
    "alpha": [[0.3, 0.45], [3.3, 5]],
    "users": [[12, 25], [90, 112]],
    "hotspots": [[1, 2], [9, 16]],
    "hotspot_radius_m": [[20, 35], [110, 200]],
}

_GAMES = (
    _bidding("small", "the entry: 12 users on 3 cells", "small", 256),
    _bidding("urban", "hundreds of continuous actions", "urban", 32),
    _bidding(
        "strangers",
        "rivals from a population, with kinds held out for the test",
        _SCENARIOS / "town.toml",
        128,
        {"bound_name": "the best response", "test_settings": {"kinds": _STRANGER_KINDS}},
        core="slice_env.envs.scpa.strangers:StrangersCore",
        settings="slice_env.envs.scpa.strangers:PopulationSettings",
        baselines="slice_env.baselines.scpa:AMONG_STRANGERS",
    ),
    _bidding(
        "anywhere",
        "layout, shares, α and crowds drawn anew, and for the test outside their ranges",
        _SCENARIOS / "anywhere.toml",
        64,
        {"test_settings": _OUTSIDE_TRAINING},
        core="slice_env.envs.scpa.anywhere:AnywhereCore",
        settings="slice_env.envs.scpa.anywhere:DrawSettings",
        baselines="slice_env.baselines.scpa:ON_ANY_LAYOUT",
    ),
    _bidding(
        "delayed",
        "fast users, and loads that are reported late and with noise",
        _SCENARIOS / "delayed.toml",
        64,
        core="slice_env.envs.scpa.delayed:DelayedCore",
        settings="slice_env.envs.scpa.delayed:ReportSettings",
    ),
    _task(
        "scpa",
        "downloads",
        Benchmark(
            "downloads-v0",
            "the reward is waiting time",
            "waiting_time",
            24,
            f"{_BOUNDS}:least_waiting",
            bound_name="an LP that knows the future",
            proven=True,
            per="arrival",
        ),
        core="slice_env.envs.scpa.waiting:WaitingCore",
        actor="slice_env.agents.game_actors:ExponentActor",
        learners={"gradient": "slice_env.train.waiting_gradient:WaitingGradient"},
        objectives={},
    ),
    _task(
        "nes",
        _SCENARIOS / "admission.toml",
        Benchmark(
            "admission-v0",
            "blocked users, and drops that cost ten times as much",
            "grade_of_service",
            16,
            f"{_BOUNDS}:least_blocking",
            bound_name="an LP that knows the future",
            per="arrival",
        ),
        core="slice_env.envs.nes.admission:AdmissionCore",
    ),
    _task(
        "association",
        _SCENARIOS / "handover.toml",
        Benchmark(
            "handover-v0",
            "handovers are dear, so choices have later effects",
            "log_rate",
            16,
            f"{_BOUNDS}:most_log_rate",
            bound_name="the relaxation",
            proven=True,
            higher_is_better=True,
        ),
    ),
    *(
        _task(
            "packets",
            scenario,
            Benchmark(
                name,
                summary,
                "loss",
                episodes,
                f"{_BOUNDS}:oracle",
                bound_name="an oracle with hindsight",
            ),
        )
        for name, summary, scenario, episodes in (
            ("packets-cell-v0", "bursts and deadlines in one cell", "three-services", 128),
            ("packets-city-v0", "bursts and deadlines, and slices that bid", "city", 16),
        )
    ),
)
SUITE = {game.benchmark.id: game for game in _GAMES if game.benchmark}
"""Each task as a variant of its game, whose default scenario and reward are the task's."""


class _Tasks(Mapping[str, "Task"]):
    """It reads a task's scenario on first use."""

    def __getitem__(self, name: str) -> "Task":
        return _made(name)

    def __iter__(self) -> Iterator[str]:
        return iter(SUITE)

    def __len__(self) -> int:
        return len(SUITE)

    def __repr__(self) -> str:
        return f"TASKS({', '.join(self)})"


@cache
def _made(name: str) -> "Task":
    from slice_env.task import Task

    return Task(SUITE[name])


TASKS: Mapping[str, "Task"] = _Tasks()
"""The tasks of the suite by id, as they are for training."""
