"""From a scenario to the constants of the kernels. What cannot be played is refused by name."""

import math
import warnings

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray, Record, RecordArray
from slice_env.envs.packets.air_config import (
    BLOCK_HZ,
    carrier_blocks,
    efficiency_by_mcs,
    initial_backoff,
)
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import (
    DELAY_BINS,
    LOG_SCALE,
    PINS_PER_CQI,
    SLICE,
    Efficiencies,
    Rules,
    Scheduler,
)
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.traffic import PacketTraffic
from slice_env.world import fading
from slice_env.world.frequency_diversity import track_of
from slice_env.world.link import CQI_EFFICIENCY
from slice_env.world.packet_models import UNITS_PER_BIT, UNITS_PER_BYTE, Model, PacketModels

_OCCUPIED_BANDWIDTH = 0.9
_MAX_SLOTS = 10**6
_NR_SLOTS_MS = {0.5: "half", 0.25: "a quarter", 0.125: "an eighth"}


def slots_per_step(scenario: Scenario) -> int:
    slot_ms = scenario.packets.slot_length_ms
    slots = 1000 * scenario.step_s / slot_ms
    step = f"step_s is {scenario.step_s:g}, which is {slots:,.10g} slots of {slot_ms:g} ms"
    if not math.isclose(slots, round(slots), rel_tol=1e-9):
        raise InputError(
            f"{step}, but a step must be a whole number of slots. "
            f"Change step_s{_or_slot(scenario)}."
        )
    if slots > _MAX_SLOTS:
        raise InputError(f"{step}, but the limit is {_MAX_SLOTS:,}. Shorten the step.")
    return round(slots)


def blocks_per_cell(scenario: Scenario) -> int:
    if scenario.packets.air != "ideal":
        return carrier_blocks(scenario)
    bandwidth_mhz, blocks = scenario.radio.bandwidth_mhz, scenario.packets.blocks
    slot_ms = scenario.packets.slot_ms
    fitting = 1e6 * bandwidth_mhz / BLOCK_HZ + 1e-9
    if blocks is None and fitting < 1:
        raise InputError(
            f"radio.bandwidth_mhz is {bandwidth_mhz:g}, but must hold a block of 180 kHz."
        )
    if blocks is not None and blocks > fitting:
        _warn(
            f"packets.blocks is {blocks:,}, but radio.bandwidth_mhz = {bandwidth_mhz:g} holds only "
            f"{int(fitting):,} blocks of 180 kHz. All are played, at the SINR of that bandwidth."
        )
    if blocks is not None and slot_ms in _NR_SLOTS_MS:
        _warn(
            f"packets.slot_ms is {slot_ms:g}, but a block stays 180 kHz wide. So these {blocks:,} "
            f"blocks have {_NR_SLOTS_MS[slot_ms]} of the capacity of NR's, which are "
            f'{180 / slot_ms:,g} kHz wide at that slot length. For those, set packets.air = "nr".'
        )
    return blocks or max(int(_OCCUPIED_BANDWIDTH * fitting), 1)


def rules_of(scenario: Scenario, models: PacketModels, blocks: int, air: Air | None) -> Rules:
    settings, slots = scenario.packets, slots_per_step(scenario)
    faded = settings.fading == "rayleigh" and air is None
    track = fading.fading_track() if faded else np.zeros(1, np.int16)
    unit_block = BLOCK_HZ * (settings.slot_ms if air is None else 1.0) / 1000 * UNITS_PER_BIT
    block_size = np.rint(_efficiency_by_level(scenario, air) * unit_block).astype(np.int64)
    slices = _slice_records(scenario, models, slots)
    rules = Rules(
        slices=slices,
        borrowing_order=np.lexsort((slices["deadline"], slices["full_buffer"])),
        isolated=np.zeros(len(slices), np.bool_),
        track=track,
        block_size=block_size,
        log_block_size=np.rint(LOG_SCALE * np.log(np.maximum(block_size, 1))).astype(np.int64),
        blocks=blocks,
        slots=slots,
        by_operator=settings.agents == "operator",
        prioritised=settings.sharing == "prioritised",
        block_error=settings.block_error,
        forgetting=min(settings.slot_length_ms / settings.fair_window_ms, 100.0),
        unit_block=unit_block,
        throughput_weight=settings.throughput_weight,
        block_cost=settings.block_cost,
    )
    _warn_of_slices(scenario, models, rules)
    return rules


def efficiencies_of(scenario: Scenario, rules: Rules, air: Air | None) -> Efficiencies:
    by_level, pins = _efficiency_by_level(scenario, air), np.arange(15 * PINS_PER_CQI + 1)
    cqi = (pins + PINS_PER_CQI // 2) // PINS_PER_CQI
    if air is None:
        level_of_pin = np.searchsorted(by_level, np.take(CQI_EFFICIENCY, cqi))
        of_level = fading.mean_over_fading(by_level, rules.track).clip(0, by_level.max())
        of_pin = by_level[level_of_pin]
    else:
        levels = np.arange(len(by_level))
        by_track = np.array([fading.mean_over_fading(by_level, track) for track in air.tracks])
        rows = [track_of(level + fading.LOWEST) for level in levels.tolist()]
        of_level, level_of_pin = by_track[rows, levels].clip(0), air.level_of_cqi[cqi]
        of_pin = efficiency_by_mcs(scenario.packets, air)[air.mcs_of_pin]
    return Efficiencies(of_level, of_pin, level_of_pin, fading.unfaded_position(rules.track))


def _efficiency_by_level(scenario: Scenario, air: Air | None) -> FloatArray:
    """In bit/s/Hz, by the faded SINR."""
    if air is None:
        return fading.efficiency_by_level(shannon=scenario.radio.rate == "shannon")
    return efficiency_by_mcs(scenario.packets, air)[air.mcs_of_level] * (air.cqi_of_level > 0)


def _slice_records(scenario: Scenario, models: PacketModels, slots: int) -> RecordArray:
    settings, records = scenario.packets, np.zeros(len(scenario.slices), SLICE)
    slot_ms = settings.slot_length_ms
    if settings.air != "ideal":
        records["header"] = settings.resolved("header_bytes") * UNITS_PER_BYTE
    for index, slice_ in enumerate(scenario.slices):
        record: Record = records[index]
        traffic, source = PacketTraffic.of(slice_), models.sources[index]
        record.full_buffer = full_buffer = source.model == Model.FULL_BUFFER
        record.deadline = slots if full_buffer else int(traffic.deadline_ms / slot_ms + 1e-9)
        if record.deadline < 1:
            raise InputError(
                f"{_place(scenario, index)}: deadline_ms is {traffic.deadline_ms:g}, but must be "
                f"at least one slot, which is {slot_ms:g} ms. Change it{_or_slot(scenario)}."
            )
        record.scheduler = Scheduler[traffic.scheduler.upper().replace("-", "_")]
        if full_buffer and record.scheduler == Scheduler.EARLIEST_DEADLINE:
            record.scheduler = Scheduler.ROUND_ROBIN  # A full buffer has no deadlines.
        record.delay_shift = ((int(record.deadline) - 1) // DELAY_BINS).bit_length()
        record.queue_packets, record.reliability = traffic.queue_packets, traffic.reliability
        record.weight, record.share = slice_.reward_weight, scenario.shares[index]
        record.mean_packets = source.packets * slots
        record.mean_volume = record.mean_packets * (source.length + record.header)
        record.burst = source.burst
        record.nack_odds = slice_.bler_target / (1 - slice_.bler_target)
        record.backoff = initial_backoff(slice_.bler_target)
        record.speed_mps = 0.0 if slice_.mobility == "still" else sum(slice_.speed_mps) / 2
    return records


def _warn_of_slices(scenario: Scenario, models: PacketModels, rules: Rules) -> None:
    for index, slice_ in enumerate(scenario.slices):
        traffic, place = PacketTraffic.of(slice_), _place(scenario, index)
        record, largest = rules.slices[index], int(models.sources[index].largest)
        room = int(rules.block_size.max()) * rules.blocks * int(record.deadline)
        if largest > room and not record.full_buffer:
            key = "its capture has a packet of" if traffic.model == "capture" else "packet_bytes is"
            _warn(
                f"{place}: {key} {largest / UNITS_PER_BYTE:,.0f}, but all "
                f"{pluralised(rules.blocks, 'block')} of a cell carry at most "
                f"{room // UNITS_PER_BYTE:,} bytes within deadline_ms = {traffic.deadline_ms:g}, "
                "so such a packet is always late. Raise deadline_ms or packets.blocks."
            )


def _or_slot(scenario: Scenario) -> str:
    """The end of an advice: the key that sets the length of a slot."""
    keys = {"ideal": " or packets.slot_ms", "lte": "", "nr": " or packets.numerology"}
    return keys[scenario.packets.air]


def _place(scenario: Scenario, index: int) -> str:
    return f"slices[{index}] ({scenario.names[index]!r})"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
