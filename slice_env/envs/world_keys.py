"""The keys of a scenario that a `World` reads, for the cores that are built on one."""

from pathlib import Path

from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.scenario import Scenario
from slice_env.scenario.slices import SliceSettings


def layout_keys(scenario: Scenario) -> KeysRead:
    sectored = scenario.network.sectors > 1
    return {"network": True, "network.azimuth_deg": sectored or "with sectors = 1"}


def load_keys(scenario: Scenario, driven: list[SliceSettings]) -> KeysRead:
    """`driven` has the slices that a load profile would drive in this game."""
    shared = any(slice_.load is None for slice_ in driven)
    any_profile = any(slice_.load or scenario.load for slice_ in driven)
    return {
        "load": shared or "where it drives no slice",
        "start_hour": any_profile or "where no load profile drives a slice",
    }


def world_keys(scenario: Scenario, has_mobility_plugin: bool) -> KeysRead:
    slices, rule = scenario.slices, scenario.association
    changes = has_mobility_plugin or any(
        moves(slice_) or slice_.arrivals_per_s or slice_.holding_s or slice_.file_mbit
        for slice_ in slices
    )
    shadowed = scenario.radio.shadowing_db != 0
    return (
        layout_keys(scenario)
        | load_keys(scenario, [slice_ for slice_ in slices if slice_.arrivals_per_s])
        | all_read("radio", "association")
        | {
            "radio.shadowing_distance_m": shadowed or "with shadowing_db = 0",
            "step_s": changes or "where no user moves, arrives or leaves",
            "candidates": rule != "strongest" or 'with association = "strongest"',
            "max_reassociations": rule == "gllg" or 'without association = "gllg"',
        }
    )


def slice_world_keys(scenario: Scenario, index: int, has_mobility_plugin: bool) -> KeysRead:
    slice_ = scenario.slices[index]
    mobility = slice_.mobility
    model = "a trace" if isinstance(mobility, Path) else f'mobility = "{mobility}"'
    walks = mobility in ("waypoint", "hotspots", "slaw") or f"with {model}"
    pauses = walks if walks is not True else moves(slice_) or "with speed_mps = 0"
    keys = all_read("users", "slots", "arrivals_per_s", "holding_s", "mobility", "slaw", "trace")
    keys |= all_read("hotspots", "hotspot_radius_m", when=mobility == "hotspots" or f"with {model}")
    keys |= {
        "share": len(scenario.slices) > 1 or "on a lone slice, as shares are scaled to sum to 1",
        "places": mobility in ("hotspots", "slaw") or f"with {model}",
        "speed_mps": walks,
        "pause_s": pauses,
        "load": slice_.arrivals_per_s > 0 or "without arrivals_per_s",
    }
    if has_mobility_plugin and mobility != "slaw":  # The speed also sets where SLAW's users start.
        keys |= all_read("speed_mps", "pause_s", when="under a mobility plug-in")
    return keys


def utility_keys(slice_: SliceSettings) -> KeysRead:
    """Of a slice that has an α-fair utility over its users, who may download files."""
    unequal = len(set(slice_.priorities)) > 1
    cause = "with one value, as priorities only rank the users within a slice"
    return all_read("alpha", "file_mbit") | {"priorities": unequal or cause}


def moves(slice_: SliceSettings) -> bool:
    if isinstance(slice_.mobility, Path):
        return True
    return slice_.mobility != "still" and slice_.speed_mps[1] > 0
