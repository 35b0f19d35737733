"""Format 1 of scenarios. Its defaults differ, so reading it writes them out."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from slice_env.scenario.radio import SPACING_M

_NETWORK_DEFAULTS = {"networks": "all", "carriers": False, "group_far_sites": False}
_HEXAGONAL_DEFAULTS: dict[str, Any] = {"azimuth_deg": 0.0}
_MAP_DEFAULTS = {"kind": "cells"}


def with_format_1_defaults(network: Any) -> Any:
    """The table `network`, with the value that format 1 implied for each key that it leaves out."""
    if isinstance(network, BaseModel):
        network = {key: getattr(network, key) for key in network.model_fields_set}
    if not isinstance(network, Mapping):
        return network  # Validation reports it.
    of_layout = _HEXAGONAL_DEFAULTS if network.get("cells") is None else _MAP_DEFAULTS
    return _NETWORK_DEFAULTS | of_layout | dict(network)


def without_implied_network_keys(network: Mapping[str, Any], radio_model: str) -> dict[str, Any]:
    """A stored table `network`, less the values that format 1 or the radio model implies."""
    implied = _NETWORK_DEFAULTS | _HEXAGONAL_DEFAULTS | _MAP_DEFAULTS
    implied["spacing_m"] = SPACING_M[radio_model]
    return {key: value for key, value in network.items() if value != implied.get(key)}
