"""Warning of the keys that a scenario sets and its game does not read."""

import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from slice_env.scenario import Scenario
from slice_env.scenario.migration import without_implied_network_keys

if TYPE_CHECKING:
    from slice_env.envs.core import Core

KeysRead = dict[str, Literal[True] | str]
"""For a key or a table: True if it is read, or else when it has no effect, as in "without off_s".

Keys are dotted, and the longest that fits applies. A key that nothing fits has no effect.
"""

_ALWAYS_READ = ("version", "description", "steps", "slices")
_MAX_NAMED_SLICES = 3


class IdleKeyWarning(UserWarning):
    """A key of the scenario differs from its default, but has no effect in this game."""


def all_read(*keys: str, when: Literal[True] | str = True) -> KeysRead:
    """These keys, under one condition, such as `when=has_owner or "without an owner"`."""
    return dict.fromkeys(keys, when)


def idle_keys(core: "Core") -> list[str]:
    """A sentence for each key that differs from its default, and that `core` does not read."""
    scenario, game = core.scenario, core.game
    stored, read = _changed(scenario), core.keys_read()
    tables: KeysRead = {"games": f"in {game}", f"games.{game}": True}
    if read is None:
        return [f"{text}." for text in _idle({"games": stored.get("games", {})}, tables, game)]
    places: dict[str, list[str]] = {}
    for index, changed in enumerate(stored["slices"]):
        for text in _idle(changed, all_read("name") | core.slice_keys_read(index), game):
            places.setdefault(text, []).append(f"slices[{index}] ({scenario.names[index]!r})")
    top_level = _idle(stored, all_read(*_ALWAYS_READ) | tables | read, game)
    return [f"{text}." for text in top_level] + [
        f"{_listed(slices)}: {text}." for text, slices in places.items()
    ]


def warn_of_idle_keys(core: "Core") -> None:
    """Once for a task and its copies, however many cores are made from them."""
    for message in idle_keys(core):
        if message not in core.task.warned:
            warnings.warn(message, IdleKeyWarning, stacklevel=1)
            core.task.warned.add(message)


def _changed(scenario: Scenario) -> dict[str, Any]:
    stored = scenario.stored()
    network = without_implied_network_keys(stored.get("network", {}), scenario.radio.model)
    return stored | {"network": network}


def _idle(table: Mapping[str, Any], read: KeysRead, game: str) -> Iterator[str]:
    for key in _dotted(table):
        fitting = [name for name in read if f"{key}.".startswith(f"{name}.")]
        cause = read[max(fitting, key=len)] if fitting else ""
        if cause is not True:
            yield f"{key} has no effect {cause or f'in {game}'}"


def _dotted(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _dotted(value))
        else:
            yield key


def _listed(places: list[str]) -> str:
    more = len(places) - _MAX_NAMED_SLICES
    return ", ".join(places[:_MAX_NAMED_SLICES]) + (f" and {more:,} more" if more > 0 else "")
