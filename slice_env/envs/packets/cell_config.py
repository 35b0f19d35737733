"""From a scenario to the constants of the kernels. What cannot be played is refused by name."""

import math
import warnings

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import Record, RecordArray
from slice_env.envs.packets.queue_state import DELAY_BINS, LOG_SCALE, SLICE, Rules, Scheduler
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.scenario.traffic import PacketTraffic
from slice_env.world import fading
from slice_env.world.packet_models import UNITS_PER_BIT, UNITS_PER_BYTE, Model, PacketModels

BLOCK_HZ = 180e3
_OCCUPIED_BANDWIDTH = 0.9
_MAX_SLOTS = 10**6
_NR_SLOTS_MS = {0.5: "half", 0.25: "a quarter", 0.125: "an eighth"}


def slots_per_step(scenario: Scenario) -> int:
    slot_ms = scenario.packets.slot_ms
    slots = 1000 * scenario.step_s / slot_ms
    step = f"step_s is {scenario.step_s:g}, which is {slots:,.10g} slots of {slot_ms:g} ms"
    if not math.isclose(slots, round(slots), rel_tol=1e-9):
        raise InputError(
            f"{step}, but a step must be a whole number of slots. Change step_s or packets.slot_ms."
        )
    if slots > _MAX_SLOTS:
        raise InputError(f"{step}, but the limit is {_MAX_SLOTS:,}. Shorten the step.")
    return round(slots)


def blocks_per_cell(scenario: Scenario) -> int:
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
            f"{180 / slot_ms:,g} kHz wide at that slot length."
        )
    return blocks or max(int(_OCCUPIED_BANDWIDTH * fitting), 1)


def rules_of(scenario: Scenario, models: PacketModels) -> Rules:
    settings, slots = scenario.packets, slots_per_step(scenario)
    track = fading.fading_track() if settings.fading == "rayleigh" else np.zeros(1, np.int16)
    efficiency = fading.efficiency_by_level(shannon=scenario.radio.rate == "shannon")
    unit_block = BLOCK_HZ * settings.slot_ms / 1000 * UNITS_PER_BIT
    block_size = np.rint(efficiency * unit_block).astype(np.int64)
    slices = _slice_records(scenario, models, slots)
    rules = Rules(
        slices=slices,
        borrowing_order=np.lexsort((slices["deadline"], slices["full_buffer"])),
        isolated=np.zeros(len(slices), np.bool_),
        track=track,
        block_size=block_size,
        log_block_size=np.rint(LOG_SCALE * np.log(np.maximum(block_size, 1))).astype(np.int64),
        mean_efficiency=fading.mean_over_fading(efficiency, track).clip(0, efficiency.max()),
        blocks=blocks_per_cell(scenario),
        slots=slots,
        by_operator=settings.agents == "operator",
        prioritised=settings.sharing == "prioritised",
        block_error=settings.block_error,
        forgetting=min(settings.slot_ms / settings.fair_window_ms, 100.0),
        unit_block=unit_block,
        throughput_weight=settings.throughput_weight,
        block_cost=settings.block_cost,
    )
    _warn_of_slices(scenario, models, rules)
    return rules


def _slice_records(scenario: Scenario, models: PacketModels, slots: int) -> RecordArray:
    records, slot_ms = np.zeros(len(scenario.slices), SLICE), scenario.packets.slot_ms
    for index, slice_ in enumerate(scenario.slices):
        record: Record = records[index]
        traffic, source = PacketTraffic.of(slice_), models.sources[index]
        record.full_buffer = full_buffer = source.model == Model.FULL_BUFFER
        record.deadline = slots if full_buffer else int(traffic.deadline_ms / slot_ms + 1e-9)
        if record.deadline < 1:
            raise InputError(
                f"{_place(scenario, index)}: deadline_ms is {traffic.deadline_ms:g}, but must be "
                f"at least one slot, which is {slot_ms:g} ms. Raise it, or lower packets.slot_ms."
            )
        record.scheduler = Scheduler[traffic.scheduler.upper().replace("-", "_")]
        if full_buffer and record.scheduler == Scheduler.EARLIEST_DEADLINE:
            record.scheduler = Scheduler.ROUND_ROBIN  # A full buffer has no deadlines.
        record.delay_shift = ((int(record.deadline) - 1) // DELAY_BINS).bit_length()
        record.queue_packets, record.reliability = traffic.queue_packets, traffic.reliability
        record.weight, record.share = slice_.reward_weight, scenario.shares[index]
        record.mean_packets = source.packets * slots
        record.mean_volume, record.burst = record.mean_packets * source.length, source.burst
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


def _place(scenario: Scenario, index: int) -> str:
    return f"slices[{index}] ({scenario.names[index]!r})"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
