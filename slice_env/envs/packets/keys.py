"""The keys of a scenario that `packets` reads, beyond those of its world."""

from pathlib import Path

from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.world_keys import load_keys
from slice_env.scenario import Scenario
from slice_env.scenario.traffic import PacketTraffic


def packet_keys(scenario: Scenario) -> KeysRead:
    settings, slices = scenario.packets, scenario.slices
    is_fair = any(PacketTraffic.of(slice_).scheduler == "proportional-fair" for slice_ in slices)
    by_operator = settings.agents == "operator"
    driven = [slice_ for slice_ in slices if slice_.arrivals_per_s or slice_.traffic]
    return (
        all_read("packets", "step_s")
        | load_keys(scenario, driven)
        | {
            "packets.min_doppler_hz": settings.fading != "none" or 'with fading = "none"',
            "packets.fair_window_ms": is_fair or 'without scheduler = "proportional-fair"',
            "packets.split_units": by_operator or 'without agents = "operator"',
            "packets.margin.rival_exponent": not by_operator or 'with agents = "operator"',
        }
    )


def slice_packet_keys(scenario: Scenario, index: int) -> KeysRead:
    slice_, settings = scenario.slices[index], scenario.packets
    traffic = PacketTraffic.of(slice_)
    keys = all_read(*traffic._fields, "traffic", "capture", "load", "margin", "demand_gain")
    keys |= all_read(*traffic.idle_keys(slice_), when=f"on {traffic.model} traffic")
    keys |= all_read("on_s", "bursts", when=traffic.off_s > 0 or "without off_s")
    keys["reward_weight"] = True
    if isinstance(slice_.mobility, Path) and settings.fading != "none":
        keys["speed_mps"] = True  # It sets the Doppler shift.
    if scenario.association != "strongest" and len(set(slice_.priorities)) > 1:
        keys["priorities"] = True
    return keys
