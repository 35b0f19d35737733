"""Replacing single keys of a scenario, each named by a dotted path such as `slices.video.users`."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from pydantic import BaseModel

from slice_env.errors import InputError
from slice_env.scenario.model import Scenario
from slice_env.settings import Settings, model_in

EVERY_SLICE = "*"
Place = tuple[str | int, ...]


def overridden(
    scenario: Scenario,
    overrides: Mapping[str, Any],
    game: str = "",
    game_settings: type[Settings] | None = None,
) -> Scenario:
    """`scenario` with other values for some keys. They are checked together, after the last.

    The keys of `game_settings` are known too, under `games.<game>`.
    """
    # Keys that were left out stay so, since their defaults may follow from those that change.
    values = scenario.model_dump(exclude_unset=True)
    places = _places(scenario, game, game_settings)
    for key, value in overrides.items():
        for place in _find(key, places):
            _assign(values, place, value)
    source = "With " + ", ".join(f"{key}={as_text(value)}" for key, value in overrides.items())
    changed = Scenario.parse(values, source)
    if game_settings is not None:
        game_settings.parse((changed.games or {}).get(game, {}), f"{source}: games.{game}")
    return changed


def require_distinct(
    scenario: Scenario, keys: list[str], game: str, game_settings: type[Settings] | None
) -> None:
    """Refuse keys that are unknown, or of which one would undo another."""
    places, taken = _places(scenario, game, game_settings), dict[Place, str]()
    for key in keys:
        for place in _find(key, places):
            for other, other_key in taken.items():
                if place[: len(other)] == other[: len(place)]:
                    raise InputError(f"{other_key} and {key} name the same key. Give only one.")
            taken[place] = key


def parse_value(text: str) -> Any:
    """A value as in a TOML file, but text needs no quotes, and `none` leaves a key empty."""
    text = text.strip()
    with suppress(tomllib.TOMLDecodeError, RecursionError, ValueError):
        (value,) = tomllib.loads(f"value = {text}").values()
        if isinstance(value, str | int | float | list | dict):
            return value
    if re.fullmatch(r"[+-]?(\d+\.?|\d*\.\d+)", text):  # TOML refuses 05, 5. and .5
        return float(text) if "." in text else int(text[:100])
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def parse_values(text: str) -> list[Any]:
    """Values between commas. A comma within brackets or quotes belongs to its value."""
    parts, depth = [""], 0
    for token in re.findall(r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [parse_value(part) for part in parts if part.strip()]


def as_text(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def _places(
    scenario: Scenario, game: str, game_settings: type[Settings] | None
) -> dict[str, list[Place]]:
    """By each key that can be given, where its value goes."""
    keys = [place for place in _fields(Scenario) if place[0] not in ("version", "slices", "games")]
    if game_settings is not None:
        table = (scenario.games or {}).get(game, {})
        keys += [("games", game, *place) for place in (*_fields(game_settings), *_entries(table))]
    places = {".".join(map(str, place)): [place] for place in keys}
    slice_keys, indices = _fields(type(scenario.slices[0])), range(len(scenario.slices))
    aliases = {EVERY_SLICE: list(indices)} | {str(index): [index] for index in indices}
    for name, chosen in (aliases | {name: [i] for i, name in enumerate(scenario.names)}).items():
        for place in slice_keys:
            key = ".".join(map(str, ("slices", name, *place)))
            places[key] = [("slices", index, *place) for index in chosen]
    return places


@cache
def _fields(model: type[BaseModel], outer: tuple[type, ...] = ()) -> list[Place]:
    places = list[Place]()
    for name, field in model.model_fields.items():
        places.append((name,))
        inner = model_in(field.annotation, through_collections=False)
        if inner is not None and inner not in outer:
            places += [(name, *place) for place in _fields(inner, (*outer, model))]
    return places


def _entries(value: Any) -> Iterator[Place]:
    """All that a game's table holds, within its lists too."""
    listed = enumerate(value) if isinstance(value, list) else ()
    for step, entry in value.items() if isinstance(value, dict) else listed:
        yield (step,)
        yield from ((step, *place) for place in _entries(entry))


def _find(key: Any, places: Mapping[str, list[Place]]) -> list[Place]:
    dotted = re.sub(r"\[(\d+)\]", r".\1", str(key).strip())  # Errors write slices[2].alpha.
    if known := places.get(key) or places.get(dotted):
        return known
    # A slice's number or * would crowd out the keys that differ in more than that.
    generic = re.compile(rf"slices\.(\d+|{re.escape(EVERY_SLICE)})\.")
    offered = [name for name in places if bool(generic.match(name)) == bool(generic.match(dotted))]
    wanted = dotted.lower()[:200]
    near = [name for name in offered if name.lower().endswith(f".{wanted}")][:3]
    near = near or difflib.get_close_matches(wanted, offered, n=3, cutoff=0)
    raise InputError(f"The scenario has no key {key!r:.200}. The nearest are: {', '.join(near)}.")


def _assign(values: Any, place: Place, value: Any) -> None:
    for step in place[:-1]:
        if isinstance(values, dict) and values.get(step) is None:
            values[step] = {}
        if isinstance(values[step], tuple):
            values[step] = list(values[step])
        values = values[step]
        if not isinstance(values, dict | list):
            raise InputError(f"{step} is {values!r:.60}, but must be a table of keys and values.")
    values[place[-1]] = value
