"""The air interfaces `lte` and `nr` against a testbed, Sionna, TS 38.214 and the theory of HARQ."""

import json
from functools import partial
from itertools import product

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.air import reference, samples, testbed
from slice_env.eval.studies.air.figure import column, draw
from slice_env.eval.studies.air.samples import BLOCK_ERROR, ROUND_TRIPS, TRANSMISSIONS
from slice_env.eval.studies.findings import Claim, Findings, Row, StudyContext

_LOOP_SINRS_DB = (0, 4, 8, 12, 16)
_LINKS = ("pinned", "adaptive")


def run(context: StudyContext) -> Findings:
    sionna, logged = json.loads(reference.STORED.read_text("utf-8")), testbed.logged_runs()
    seed, seconds = context.seed, 3 if context.quick else 10
    points = zip(sionna["sinr_db"], sionna["decoded_bits"], strict=True)
    loops = product(ROUND_TRIPS, ("none", "rayleigh"), _LOOP_SINRS_DB)
    deadlines = [
        (air, link, slots)
        for (air, round_trip), link in product(ROUND_TRIPS.items(), _LINKS)
        for slots in range(1, 3 * round_trip + 4)
    ]
    tables = {
        "testbed": context.rows(samples.testbed_rows, logged or testbed.stored_runs()),
        "sionna": context.rows(partial(samples.sionna_rows, seed, seconds), points),
        "transport-blocks": samples.size_rows(sionna),
        "outer-loop": context.rows(partial(samples.outer_loop_rows, seed, seconds), loops),
        "deadlines": context.rows(partial(samples.deadline_rows, seed, 20 * seconds), deadlines),
    }
    claims = [
        _testbed_claim(tables["testbed"], "the logs" if logged else "a stored summary of the logs"),
        _sionna_claim(tables["sionna"]),
        _size_claim(tables["transport-blocks"]),
        _outer_loop_claim(tables["outer-loop"]),
        _deadline_claim(tables["deadlines"]),
    ]
    return Findings(claims, tables, draw(tables))


def _errors(rows: list[Row], ours: str, theirs: str) -> FloatArray:
    return column(rows, ours) / column(rows, theirs) - 1


def _span(errors: FloatArray) -> str:
    return f"between {errors.min():+.1%} and {errors.max():+.1%}"


def _testbed_claim(rows: list[Row], source: str) -> Claim:
    errors, ideal = (_errors(rows, f"{air}_mbps", "testbed_mbps") for air in ("lte", "ideal"))
    rates = column(rows, "testbed_mbps")
    return Claim(
        "A backlogged user's throughput on srsLTE, at its logged CQI and blocks",
        f"{len(rows)} runs of up to {rates.max():.1f} Mbit/s, from {source}",
        f"lte {_span(errors)}; ideal {_span(ideal)}",
        "lte is within 8% in every run.",
        np.abs(errors).max() <= 0.08,
    )


def _sionna_claim(rows: list[Row]) -> Claim:
    errors, bits = _errors(rows, "nr", "sionna"), column(rows, "sionna")
    return Claim(
        "Sionna's decoded bits for each data element, from -2 to 20 dB",
        f"{bits[0]:.3f} at the first of {len(rows)} SINRs, and {bits[-1]:.3f} at the last",
        f"nr {_span(errors)}; ideal {_span(_errors(rows, 'ideal', 'sionna'))}",
        "nr is within 10% at every SINR.",
        np.abs(errors).max() <= 0.1,
    )


def _size_claim(rows: list[Row]) -> Claim:
    equal = sum(row["nr"] == row["sionna"] for row in rows)
    return Claim(
        "The transport block sizes of TS 38.214, through Sionna",
        f"{len(rows):,} sizes, of every MCS of three tables",
        f"{equal:,} are equal",
        "All are equal.",
        equal == len(rows),
    )


def _outer_loop_claim(rows: list[Row]) -> Claim:
    steady, faded = (column(rows, "bler", fading=fading) for fading in ("none", "rayleigh"))
    return Claim(
        "The outer loop holds the BLER of first transmissions",
        f"a target of {reference.BLER_TARGET}",
        f"between {steady.min():.4f} and {steady.max():.4f} without fading; "
        f"between {faded.min():.4f} and {faded.max():.4f} with it",
        "In lte and nr it is within 0.02 of the target, at every mean SINR from 0 to 16 dB.",
        np.abs(column(rows, "bler") - reference.BLER_TARGET).max() <= 0.02,
    )


def _deadline_claim(rows: list[Row]) -> Claim:
    at_round_trips, ratios, plateaus = [], [], []
    for (air, round_trip), link in product(ROUND_TRIPS.items(), _LINKS):
        loss = column(rows, "loss", air=air, link=link)
        falls = -np.diff(loss)
        at_round_trips.append(falls[round_trip - 1 :: round_trip].sum() / np.abs(falls).sum())
        if link == "pinned":
            plateaus.append(f"{air} " + ", ".join(f"{step:.2g}" for step in loss[::round_trip]))
            ratios += list(loss[::round_trip] / BLOCK_ERROR ** np.arange(1, TRANSMISSIONS + 1))
    return Claim(
        "Loss falls with the deadline in steps, at the HARQ round trips",
        f"at a block error of {BLOCK_ERROR}, its powers: "
        + ", ".join(f"{BLOCK_ERROR**power:.2g}" for power in range(1, TRANSMISSIONS + 1)),
        f"{'; '.join(plateaus)}; at least {min(at_round_trips):.0%} of the fall is at round trips",
        "On pinned and on adaptive links, 90% of the change in loss is at the round trips, and "
        "on pinned ones each plateau is within a factor of 1.5 of its power.",
        min(at_round_trips) >= 0.9 and 1 / 1.5 <= min(ratios) <= max(ratios) <= 1.5,
    )
