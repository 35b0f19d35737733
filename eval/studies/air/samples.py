"""The study's experiments. Each plays the game `packets` in one cell, on pinned links."""

from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.packets import PacketsCore
from slice_env.envs.packets.kernels import Info
from slice_env.eval.studies.air.reference import BLOCKS, ELEMENTS
from slice_env.eval.studies.air.testbed import Run
from slice_env.eval.studies.findings import Row
from slice_env.scenario import Scenario
from slice_env.world.mcs import MCS_TABLES, nr_transport_blocks

ROUND_TRIPS = {"lte": 8, "nr": 4}
BLOCK_ERROR, TRANSMISSIONS = 0.2, 4
_BACKLOGGED = {"traffic": "full-buffer", "packet_bytes": 1}
_BARE = {"header_bytes": 0, "fading": "none"}
"""The testbed and Sionna count the bits of transport blocks, headers included."""


def play(seed: int, seconds: int, slice_: dict[str, Any], **packets: Any) -> FloatArray:
    """The infos of one slice at 20 MHz, for each second after a first one of warm-up."""
    scenario = Scenario(
        steps=seconds + 1,
        network={"rings": 0, "sectors": 1},
        radio={"bandwidth_mhz": 20},
        packets=packets,
        slices=[{"users": 1, "mobility": "still"} | slice_],
    )
    core, total = PacketsCore(scenario, 1), np.zeros(len(Info))
    core.reset(seed)
    while not core.finished:
        core.step(np.zeros((1, 1, 1), np.float32))
        total += core.outcome.latest[0, 0] * (core.clock > 1)
    return total / seconds


def testbed_rows(run: Run) -> list[Row]:
    """The rate on a fraction of a block lies between those on the whole numbers beside it."""
    cqis, below = np.flatnonzero(run.cqi_shares).tolist(), max(int(run.blocks), 1)
    row: Row = {"reports": run.reports, "blocks": run.blocks, "testbed_mbps": run.mbps}
    row["cqi"] = float(np.dot(run.cqi_shares, range(1, 16)))
    for air in ("lte", "ideal"):
        rates = [
            sum(run.cqi_shares[at] * _pinned_mbps(air, at + 1, blocks) for at in cqis)
            for blocks in (below, below + 1)
        ]
        row[f"{air}_mbps"] = rates[0] + (run.blocks - below) * (rates[1] - rates[0])
    return [row]


def _pinned_mbps(air: str, cqi: int, blocks: int) -> float:
    infos = play(0, 1, _BACKLOGGED | {"cqi": cqi}, air=air, blocks=blocks, **_BARE)
    return float(infos[Info.DELIVERED_MBIT])


def sionna_rows(seed: int, seconds: int, point: tuple[float, float]) -> list[Row]:
    """Decoded bits for each data element. `ideal` has the same bits in a slot twice as long."""
    row: Row = {"sinr_db": point[0], "sionna": point[1]}
    slice_ = _BACKLOGGED | {"sinr_db": point[0]}
    for air, slots in (("nr", 2000), ("ideal", 1000)):
        mbps = play(seed, seconds, slice_, air=air, blocks=BLOCKS, **_BARE)[Info.DELIVERED_MBIT]
        row[air] = float(1e6 * mbps / (slots * BLOCKS * ELEMENTS))
    return [row]


def size_rows(sionna: dict[str, Any]) -> list[Row]:
    counts = sionna["blocks"]
    return [
        {"table": table, "mcs": index, "blocks": blocks, "sionna": theirs, "nr": ours}
        for table, schemes in MCS_TABLES.items()
        for index, mcs in enumerate(schemes)
        for blocks, theirs, ours in zip(
            counts,
            sionna["transport_block_bits"][str(table)][index],
            nr_transport_blocks(mcs, ELEMENTS, np.array(counts))[0].tolist(),
            strict=True,
        )
    ]


def outer_loop_rows(seed: int, seconds: int, job: tuple[str, str, float]) -> list[Row]:
    air, fading, sinr_db = job
    infos = play(seed, seconds, _BACKLOGGED | {"sinr_db": sinr_db}, air=air, fading=fading)
    bler = float(infos[Info.NACKS] / infos[Info.TRANSPORT_BLOCKS])
    return [{"air": air, "fading": fading, "sinr_db": sinr_db, "bler": bler}]


def deadline_rows(seed: int, seconds: int, job: tuple[str, str, int]) -> list[Row]:
    """Small, rare packets, on a pinned link with random errors or on an adaptive one that fades."""
    air, link, slots = job
    slice_ = {"traffic": "periodic", "users": 20, "packets_per_s": 20, "packet_bytes": 20}
    deadline = {"deadline_ms": slots * (1 if air == "lte" else 0.5)}
    keys: dict[str, Any] = {"block_error": BLOCK_ERROR}
    pin = {"cqi": 9}
    if link == "adaptive":
        keys, pin = {"delay_spread_ns": 0, "min_doppler_hz": 100}, {"sinr_db": 20}
    infos = play(seed, seconds, slice_ | deadline | pin, air=air, **keys)
    loss = float(infos[Info.LATE] / (infos[Info.LATE] + infos[Info.DELIVERED]))
    return [{"air": air, "link": link, "slots": slots, **deadline, "loss": loss}]
