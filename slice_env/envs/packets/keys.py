"""The keys of a scenario that `packets` reads, beyond those of its world."""

from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.world_keys import load_keys
from slice_env.scenario import Scenario
from slice_env.scenario.air import NR_KEYS, AirKeys
from slice_env.scenario.traffic import LOG, PacketTraffic


def packet_keys(scenario: Scenario) -> KeysRead:
    settings, slices = scenario.packets, scenario.slices
    is_fair = any(PacketTraffic.of(slice_).scheduler == "proportional-fair" for slice_ in slices)
    by_operator = settings.agents == "operator"
    driven = [slice_ for slice_ in slices if slice_.arrivals_per_s or slice_.traffic]
    return (
        all_read("packets", "step_s")
        | load_keys(scenario, driven)
        | _air_keys(scenario)
        | {
            "packets.min_doppler_hz": settings.fading != "none" or 'with fading = "none"',
            "packets.fair_window_ms": is_fair or 'without scheduler = "proportional-fair"',
            "packets.split_units": by_operator or 'without agents = "operator"',
            "packets.margin.rival_exponent": not by_operator or 'with agents = "operator"',
        }
    )


def _air_keys(scenario: Scenario) -> KeysRead:
    settings = scenario.packets
    here = f'with air = "{settings.air}"'
    keys = all_read(*(f"packets.{key}" for key in AirKeys.model_fields), when=here)
    if settings.air == "ideal":
        return keys | all_read("packets.air", "packets.slot_ms")
    has_special = "S" in settings.resolved("tdd")
    return (
        all_read(*keys)
        | all_read(*(f"packets.{key}" for key in NR_KEYS), when=settings.air == "nr" or here)
        | {
            "radio.rate": scenario.association != "strongest" or here,  # Cells are chosen by it.
            "packets.slot_ms": settings.slot_ms == settings.slot_length_ms or here,
            "packets.special_symbols": has_special or 'without air = "nr" and an S in tdd',
        }
        | all_read(
            "packets.delay_spread_ns",
            "packets.cqi_delay_slots",
            when=settings.fading != "none" or 'with fading = "none"',
        )
    )


def slice_packet_keys(scenario: Scenario, index: int) -> KeysRead:
    slice_, settings = scenario.slices[index], scenario.packets
    traffic = PacketTraffic.of(slice_)
    keys = all_read(*traffic._fields, "traffic", "capture", "load", "margin", "demand_gain")
    keys |= all_read(*traffic.idle_keys(slice_), when=f"on {traffic.model} traffic")
    keys |= all_read("on_s", "bursts", when=traffic.off_s > 0 or "without off_s")
    keys |= all_read("reward_weight", "sinr_db", "cqi", "log")
    if traffic.model == LOG:
        keys |= all_read("on_s", "off_s", "bursts", when="on the traffic of a log")
    keys["bler_target"] = not (slice_.cqi or slice_.log) or "at a pinned CQI"
    if settings.air == "ideal":
        keys["bler_target"] = 'with air = "ideal"'
    if slice_.mobility != "still" and settings.fading != "none":
        keys["speed_mps"] = True  # It sets the Doppler shift, under a trace or a plug-in too.
    if scenario.association != "strongest" and len(set(slice_.priorities)) > 1:
        keys["priorities"] = True
    return keys
