"""From a scenario to the tables of `lte` and `nr`."""

import warnings
from statistics import NormalDist

import numpy as np

from slice_env._jit.arrays import FloatArray, RecordArray
from slice_env.envs.packets.air_state import SLOT_FORMAT, SYMBOLS, TRANSPORT_BLOCK, Air
from slice_env.envs.packets.queue_state import LOG_SCALE, PINS_PER_CQI
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.packets import PacketSettings
from slice_env.world import fading
from slice_env.world.bler import bler_curve
from slice_env.world.frequency_diversity import TRACK_SINRS_DB, effective_tracks
from slice_env.world.mcs import (
    CQI_TABLES,
    MCS_TABLES,
    Mcs,
    lte_transport_blocks,
    nr_transport_blocks,
)
from slice_env.world.packet_models import UNITS_PER_BIT

BLOCK_HZ = 180e3
"""At a spacing of 15 kHz. In LTE and NR a block is this wide, over its slot's length in ms."""
CQI_BLER = 0.1
"""A CQI is the highest scheme that fails at most so often."""
_LTE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}
_NR_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
_NR_BLOCKS: tuple[dict[float, int], ...] = tuple(
    {mhz: count for mhz, count in zip(_NR_MHZ, counts, strict=False) if count}
    for counts in (
        (25, 52, 79, 106, 133, 160, 188, 216, 242, 270),
        (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273),
        (0, 11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135),
    )
)
"""TS 38.101-1, table 5.3.2-1, by numerology."""
_MAX_BLOCKS = 10_000
_TYPICAL_BITS, _TYPICAL_SPREAD_DB = 500.0, 1.0


def carrier_blocks(scenario: Scenario) -> int:
    settings, mhz = scenario.packets, scenario.radio.bandwidth_mhz
    table, name = _LTE_BLOCKS, "LTE"
    if settings.air == "nr":
        numerology = settings.resolved("numerology")
        table, name = _NR_BLOCKS[numerology], f"NR at numerology {numerology}"
        if "slot_ms" in settings.model_fields_set and settings.slot_ms == 1 and numerology:
            # No default is among the idle keys, but this one would mislead.
            warnings.warn("packets.slot_ms has no effect in nr. Set numerology.", stacklevel=1)
    lacking = (
        f"radio.bandwidth_mhz is {mhz:g}, but {name} has only "
        f"{', '.join(f'{width:g}' for width in table)} MHz."
    )
    if settings.blocks is None:
        if mhz not in table:
            raise InputError(f"{lacking} Choose one of them, or give packets.blocks.")
        return table[mhz]
    if settings.blocks > _MAX_BLOCKS:
        raise InputError(
            f"packets.blocks is {settings.blocks:,}, but the limit in {settings.air} is "
            f"{_MAX_BLOCKS:,}."
        )
    if settings.blocks > table.get(mhz, 0):
        excess = f"packets.blocks is {settings.blocks:,}, but {name} has {table.get(mhz)}"
        cause = f"{excess} in radio.bandwidth_mhz = {mhz:g}." if mhz in table else lacking
        played = f"All {settings.blocks:,} blocks are played, at the SINR of that bandwidth."
        warnings.warn(f"{cause} {played}", stacklevel=1)
    return settings.blocks


def initial_backoff(bler_target: float) -> float:
    """Where the outer loop starts, in levels: it would take too long to find a rare failure."""
    quantile = NormalDist().inv_cdf
    return (quantile(CQI_BLER) - quantile(bler_target)) * _TYPICAL_SPREAD_DB * fading.LEVELS_PER_DB


def schemes_of(settings: PacketSettings) -> tuple[list[Mcs], tuple[Mcs, ...]]:
    """The MCS table, after the scheme of CQI 1 if it lacks that, and the CQI table."""
    table = settings.resolved("mcs_table")
    return list(dict.fromkeys([CQI_TABLES[table][0], *MCS_TABLES[table]])), CQI_TABLES[table]


def air_of(settings: PacketSettings, blocks: int) -> Air:
    schemes, cqis = schemes_of(settings)
    efficiency = np.array([mcs.efficiency for mcs in schemes])
    levels = np.arange(fading.MAX_SINR + fading.MAX_GAIN - fading.LOWEST + 1)
    # A scheme that needs more than a higher one is never chosen.
    needed = np.minimum.accumulate([_level_needed(mcs) for mcs in schemes[::-1]])[::-1]
    level_of_cqi = needed[[0, *map(schemes.index, cqis)]]
    lowest = schemes.index(MCS_TABLES[settings.resolved("mcs_table")][0]) * (settings.air == "nr")
    pins = np.arange(15 * PINS_PER_CQI + 1) / PINS_PER_CQI
    pinned = np.interp(pins, range(1, 16), [mcs.efficiency for mcs in cqis])
    width_hz = blocks * BLOCK_HZ / settings.slot_length_ms
    tracks = np.zeros((len(TRACK_SINRS_DB), 1), np.int16)
    if settings.fading == "rayleigh":
        tracks = effective_tracks(width_hz * settings.delay_spread_ns * 1e-9)
    return Air(
        formats=_slot_formats(settings),
        transport_blocks=_transport_blocks(settings, schemes, blocks),
        log_rate=np.rint(LOG_SCALE * np.log(efficiency)).astype(np.int64),
        tracks=tracks,
        cqi_of_level=np.searchsorted(level_of_cqi[1:], levels, side="right"),
        level_of_cqi=level_of_cqi,
        mcs_of_level=np.maximum(np.searchsorted(needed, levels, side="right") - 1, lowest),
        mcs_of_pin=np.abs(efficiency - pinned[:, None]).argmin(axis=1),
        cqi_delay=settings.cqi_delay_slots,
        max_transmissions=settings.harq_transmissions,
    )


def efficiency_by_mcs(settings: PacketSettings, air: Air) -> FloatArray:
    """In bit/s/Hz, after the overhead and the uplink's slots, if no transmission fails."""
    elements = settings.resolved("data_elements") * air.formats["symbols"].mean() / SYMBOLS
    bits = np.array([mcs.efficiency for mcs in schemes_of(settings)[0]]) * elements
    return bits / (BLOCK_HZ / 1000)


def downlink_slots(air: Air, start: int, slots: int) -> int:
    """How many of so many `slots` from `start` on are downlink or special."""
    carries = np.roll(air.formats["symbols"] > 0, -start)
    periods, rest = divmod(slots, len(carries))
    return int(periods * carries.sum() + carries[:rest].sum())


def _level_needed(mcs: Mcs) -> int:
    midpoint, spread = bler_curve(mcs, np.array(_TYPICAL_BITS))
    sinr_db = midpoint - NormalDist().inv_cdf(CQI_BLER) * spread
    return round(float(sinr_db) * fading.LEVELS_PER_DB) - fading.LOWEST


def _slot_formats(settings: PacketSettings) -> RecordArray:
    """A NACK is ready after half of the round trip, and then waits for the uplink."""
    pattern = settings.resolved("tdd")
    round_trip = settings.resolved("harq_round_trip_slots")
    symbols = {"D": SYMBOLS, "S": settings.special_symbols, "U": 0}
    uplink = next(letter for letter in "USD" if letter in pattern)
    formats = np.zeros(len(pattern), SLOT_FORMAT)
    for slot, letter in enumerate(pattern):
        ready = (slot + (round_trip + 1) // 2) % len(pattern)
        wait = (2 * pattern).index(uplink, ready) - ready
        formats[slot] = symbols[letter], letter == "S", round_trip + wait
    return formats


def _transport_blocks(settings: PacketSettings, schemes: list[Mcs], blocks: int) -> RecordArray:
    sizes_of = nr_transport_blocks if settings.air == "nr" else lte_transport_blocks
    table = np.zeros((2, len(schemes), blocks + 1), TRANSPORT_BLOCK)
    for special, symbols in enumerate((SYMBOLS, settings.special_symbols)):
        elements = settings.resolved("data_elements") * symbols // SYMBOLS
        for index, mcs in enumerate(schemes):
            bits, code_blocks = sizes_of(mcs, elements, np.arange(1, blocks + 1))
            midpoint_db, spread_db = bler_curve(mcs, bits / code_blocks)
            row = table[special, index, 1:]
            row["capacity"], row["code_blocks"] = bits * UNITS_PER_BIT, code_blocks
            row["midpoint"] = midpoint_db * fading.LEVELS_PER_DB - fading.LOWEST
            row["sharpness"] = 1 / (spread_db * fading.LEVELS_PER_DB)
    return table
