"""From a name or a file to a scenario."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from slice_env.errors import InputError
from slice_env.files import read_toml
from slice_env.scenario.model import Scenario
from slice_env.scenario.paths import exists
from slice_env.settings import suggest

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_BUILT_IN = Path(__file__).parent


def built_in_scenarios() -> list[str]:
    """The names of the scenarios that come with the package."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_scenario(
    scenario: ScenarioLike,
    *,
    cells: str | os.PathLike[str] | None = None,
    radio: str | Sequence[str] | None = None,
    operator: str | Sequence[str] | None = None,
) -> Scenario:
    """The scenario of a name, a TOML file or a dict, on the cell map `cells` if one is given.

    `radio` and `operator` choose among the networks of its map.
    """
    if isinstance(scenario, Mapping):
        scenario = Scenario.parse(dict(scenario), "scenario")
    elif not isinstance(scenario, Scenario):
        path = _find(scenario)
        scenario = Scenario.parse(read_toml(path), str(scenario), folder=path.absolute().parent)
    if (cells, radio, operator) != (None, None, None):
        network = scenario.network.with_map(cells, radio=radio, operator=operator)
        scenario = scenario.replace(network=network)
    return scenario


def as_in_format_1(scenario: Scenario) -> Scenario:
    """What the same name, file or settings stood for in format 1."""
    for path in (_BUILT_IN / "format_1").glob("*.toml"):  # the built-in ones that have changed
        old, new = load_scenario(path), load_scenario(path.stem)
        if scenario.slices == new.slices:
            keys = [k for k, value in new if k != "network" and getattr(scenario, k) == value]
            scenario = scenario.replace(**{key: getattr(old, key) for key in keys})
    return scenario.replace(version=1)


def _find(scenario: object) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"scenario is {scenario!r:.60}, but must be a name, a path, a dict or a Scenario."
        )
    if scenario in built_in_scenarios():
        return _BUILT_IN / f"{scenario}.toml"
    path = Path(scenario)
    if not exists(path) and not path.suffix and len(path.parts) < 2:
        raise InputError(
            f"There is no scenario {str(scenario)!r}, built in or as a file. "
            + suggest(str(scenario), built_in_scenarios())
        )
    return path
