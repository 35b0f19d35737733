"""What scores, frames and the report show of `packets`."""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.core import DelayHistogram, Ratio
from slice_env.envs.packets.air_config import BLOCK_HZ
from slice_env.envs.packets.kernels import JUDGED_STEPS, TOTAL_DELAY, Info
from slice_env.envs.packets.queue_state import DELAY_BINS, Outcome, Rules
from slice_env.scenario import Scenario
from slice_env.scenario.traffic import PacketTraffic

_PERCENTILES = (50, 99)


def panels(latest: FloatArray, rules: Rules) -> dict[str, FloatArray]:
    held = "blocks from the operator" if rules.by_operator else "blocks won by bids"
    return {
        held: latest[:, Info.BLOCKS_HELD],
        "blocks used": latest[:, Info.BLOCKS_USED],
        "packets queued": latest[:, Info.QUEUED],
    }


def delay_edges_ms(rules: Rules, scenario: Scenario) -> FloatArray:
    """(slices, DELAY_BINS): the longest delay in each bin of the histograms."""
    slots = np.arange(1, DELAY_BINS + 1) << rules.slices["delay_shift"][:, None]
    return np.minimum(slots, rules.slices["deadline"][:, None]) * scenario.packets.slot_length_ms


def delay_histogram(outcome: Outcome, env: int, rules: Rules, scenario: Scenario) -> DelayHistogram:
    lost = outcome.totals[env, :, Info.LATE] + outcome.totals[env, :, Info.OVERFLOWED]
    counts = np.column_stack([outcome.delays[env], lost])
    return DelayHistogram(
        delay_edges_ms(rules, scenario), counts, rules.slices["reliability"].copy()
    )


def ratios(
    outcome: Outcome, env: int, steps: int, rules: Rules, scenario: Scenario
) -> dict[str, Ratio]:
    """The metrics of one copy's episode so far, by slice."""
    total, cells = outcome.totals[env].T.copy(), outcome.held.shape[1]
    played, lost = (
        np.full(len(rules.slices), float(steps)),
        total[Info.LATE] + total[Info.OVERFLOWED],
    )
    reached = outcome.delays[env].cumsum(axis=1)
    timed, edges = reached[:, -1], delay_edges_ms(rules, scenario)
    settings = scenario.packets
    block_hz = BLOCK_HZ / (1 if settings.air == "ideal" else settings.slot_length_ms)
    mhz_s = total[Info.BLOCKS_USED] * cells * scenario.step_s * block_hz / 1e6
    metrics = {
        "sla_satisfaction": (total[JUDGED_STEPS] - total[Info.COST], total[JUDGED_STEPS]),
        "packet_loss": (lost, lost + total[Info.DELIVERED]),
        "mean_delay": (total[TOTAL_DELAY] * scenario.packets.slot_length_ms, timed),
    }
    for percentile in _PERCENTILES:
        bins = (100 * reached >= percentile * timed[:, None]).argmax(axis=1)
        delay_ms = edges[np.arange(len(bins)), bins]
        metrics[f"delay_p{percentile}"] = delay_ms * (timed > 0), np.sign(timed)
    if settings.air != "ideal":
        metrics["bler"] = total[Info.NACKS], total[Info.TRANSPORT_BLOCKS]
    return metrics | {
        "spectral_efficiency": (total[Info.DELIVERED_MBIT], mhz_s),
        "utilisation": (total[Info.BLOCKS_USED], played * rules.blocks / len(played)),
    }


def slice_facts(scenario: Scenario, rules: Rules) -> dict[str, list[str]]:
    traffics = [PacketTraffic.of(slice_) for slice_ in scenario.slices]
    slas = [
        f"{100 * traffic.reliability:.8g}% in {traffic.deadline_ms:g} ms" for traffic in traffics
    ]
    facts = {
        "share": [f"{share:.1%}" for share in scenario.shares],
        "SLA": np.where(rules.slices["full_buffer"], "-", slas).tolist(),
    }
    if rules.by_operator and np.any(rules.slices["weight"] != 1):
        facts["weight"] = [f"{weight:g}" for weight in rules.slices["weight"]]
    return facts
