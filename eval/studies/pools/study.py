"""Virtual resource pools against Caballero (2018), section 3.7.

This module judges the claims on 6 cells, and `city` those on 57.
"""

from itertools import groupby, pairwise, product
from operator import itemgetter

import numpy as np

from slice_env.eval.studies.curves import near
from slice_env.eval.studies.findings import Claim, Findings, Row, StudyContext
from slice_env.eval.studies.pools import city as pools_city
from slice_env.eval.studies.pools import city_samples as pools_city_samples
from slice_env.eval.studies.pools import samples
from slice_env.eval.studies.pools.figure import draw

PEAKS = {"uniform": 0.075, "complementary": 0.125, "aligned": 0.055, "mixed": 0.25}
ONE_POOL = "{1,2,3,4,5,6}"
PARTITIONS = {
    "uniform": (ONE_POOL,) * 2,
    "complementary": ("{1,4} {2,5} {3,6}",) * 2,
    "aligned": ("{1,4} {2,3,5,6}",) * 2,
    "mixed": ("{1,4} {2,5,6} {3}", "{1} {2,5,6} {3} {4}"),
}
"""The published optimum up to L = `_SWITCH`, and above."""
_SWITCH, _MIN_LOAD = 11, 2
_NEVER_SPLIT = ("uniform", "aligned")


def run(context: StudyContext) -> Findings:
    keys = np.random.SeedSequence(context.seed).generate_state(1 if context.quick else 8).tolist()
    small = context.rows(samples.by_load, samples.CASES)
    protected = context.rows(samples.by_share, samples.PROTECTED_CASES)
    maps = list(context.map(pools_city_samples.slaw_maps, keys))
    # Uniform loads use no map, so one sample of them is exact.
    cities = [("uniform", maps[0]), *product(pools_city_samples.UNEVEN_CASES, maps)]
    equal = context.rows(pools_city_samples.equal_shares, cities)
    proportional = context.rows(pools_city_samples.proportional_shares, cities)
    over_gps, over_complete = (
        pools_city.by_overlap(equal, "load", value) for value in ("over_gps", "over_complete")
    )
    gps, complete, gain, over_one_pool = (
        pools_city.by_overlap(proportional, "slice", value)
        for value in ("gps", "complete", "gain", "over_complete")
    )
    by_load, by_share = by_case(small), by_case(protected)
    claims = [
        *(partition_claim(case, rows) for case, rows in by_load.items()),
        greedy_claim(small),
        *(peak_claim(case, rows) for case, rows in by_load.items()),
        proportional_claim(small),
        protection_claim(by_share),
        *pools_city.saving_claims(over_gps, over_complete),
        pools_city.one_pool_claim(over_one_pool),
        pools_city.log_rate_claim(gps, complete),
        *pools_city.gain_claims(gain),
    ]
    tables = {
        "six-cells": small,
        "protection": protected,
        "57-cells": pools_city.overlap_table(
            "load", over_gps=over_gps, over_complete=over_complete
        ),
        "slices": pools_city.overlap_table(
            "slice", gps_log_rate=gps, complete_log_rate=complete, relative_gain=gain
        ),
    }
    return Findings(claims, tables, draw(by_load, PEAKS, by_share, over_gps, over_complete, gain))


def by_case(rows: list[Row]) -> dict[str, list[Row]]:
    return {case: list(group) for case, group in groupby(rows, itemgetter("case"))}


def _format_ranges(rows: list[Row], value: str) -> str:
    """Each partition, and the load from which it is the best."""
    runs = ((name, [row["load"] for row in run]) for name, run in groupby(rows, itemgetter(value)))
    return "; ".join(f"{name} from L = {loads[0]}" for name, loads in runs)


def partition_claim(case: str, rows: list[Row]) -> Claim:
    """The text's optimum is that of the exact utility, and it finds it by the Taylor form."""
    rows, (light, heavy) = [row for row in rows if row["load"] >= _MIN_LOAD], PARTITIONS[case]
    published = [light if row["load"] <= _SWITCH else heavy for row in rows]
    return Claim(
        f"Best partition of 6 cells, {case} loads",
        light if light == heavy else f"{light} up to L = {_SWITCH}, then {heavy}",
        f"by the Taylor form, {_format_ranges(rows, 'taylor_partition')}. "
        f"By the exact utility, {_format_ranges(rows, 'partition')}",
        "The Taylor form, by which the text ranks, or else the exact utility gives the published "
        "partition at every whole L from 2 to 40.",
        any([row[key] for row in rows] == published for key in ("taylor_partition", "partition")),
    )


def greedy_claim(rows: list[Row]) -> Claim:
    rows = [row for row in rows if row["load"] >= _MIN_LOAD]
    missed = [
        f"{row['case']} loads at L = {row['load']}"
        for row in rows
        if row["taylor_greedy"] != row["taylor_partition"]
    ]
    return Claim(
        "Greedy finds the best partition of 6 cells",
        "in all cases but 3",
        f"in {len(rows) - len(missed)} of {len(rows)}"
        + (f"; it misses {', '.join(missed)}" if missed else ""),
        "By the Taylor form, over the four cases and every whole L from 2 to 40, it misses at "
        "most 3 times.",
        len(missed) <= 3,
    )


def peak_claim(case: str, rows: list[Row]) -> Claim:
    peak, published = max(rows, key=itemgetter("saving")), PEAKS[case]
    is_lower_bound = case == "mixed"
    return Claim(
        f"Peak saving over GPS, {case} loads",
        f"more than {published:.0%}" if is_lower_bound else f"{published:.1%}",
        f"{peak['saving']:.1%}, at L = {peak['load']:g}",
        "The largest exact saving of any partition, for L from 0.25 to 40, is within a fifth of "
        f"the published one{', or above it' if is_lower_bound else ''}.",
        near(peak["saving"], published) or (is_lower_bound and peak["saving"] > published),
    )


def proportional_claim(rows: list[Row]) -> Claim:
    single = [r["taylor_with_proportional_shares"] == ONE_POOL for r in rows if r["load"] > 3]
    return Claim(
        "One pool is best where shares follow loads",
        "in all cases with L > 3",
        f"in {sum(single)} of {len(single)}",
        "Without protection, the Taylor form ranks one pool first in all four cases at every L "
        "from 4 to 40.",
        all(single),
    )


def protection_claim(cases: dict[str, list[Row]]) -> Claim:
    def as_published(case: str, rows: list[Row]) -> bool:
        falls = all(b["saving"] <= a["saving"] + 1e-9 for a, b in pairwise(rows))
        return (
            falls and rows[0]["pools"] == 1 and (rows[-1]["pools"] == 1) == (case in _NEVER_SPLIT)
        )

    def describe(rows: list[Row]) -> str:
        split = [row for row in rows if row["pools"] > 1]
        if not split:
            return "one pool throughout"
        first, last = split[0], split[-1]
        return (
            f"split from a total share of {first['total_share']:.1f}, to {last['pools']} pools, "
            f"saving {rows[0]['saving']:.1%} to {last['saving']:.1%}"
        )

    return Claim(
        "Protection splits pools as shares grow",
        "in the complementary and mixed cases only, and savings fall",
        "; ".join(f"{case}: {describe(rows)}" for case, rows in cases.items()),
        "At L = 5 all cases start as one pool, savings never rise, and at full shares just the "
        "uniform and aligned cases are still one pool.",
        all(as_published(case, rows) for case, rows in cases.items()),
    )
