"""The claims of Caballero (2018, section 3.7.2) on 57 cells.

The text shows its loads only in a figure. It calls complementary loads orthogonal, but also reports
gains for them that need slices to meet at cells. So each claim is judged at every overlap.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import MEAN, Curves, curves, highest, near, table
from slice_env.eval.studies.findings import Claim, Row, format_ci
from slice_env.eval.studies.pools.city_samples import LOADS, OVERLAPS

ByOverlap = dict[float, Curves]
"""Means by overlap, then by case, and then by load or slice."""
PUBLISHED_SAVING = 0.5

_OVERLAP = f"the overlap of complementary loads (here 0 to {OVERLAPS[-1]:.0%} of a slice's load)"
_OVERLAP_AND_LOADS = f"{_OVERLAP}, or its loads (here {LOADS[0]} to {LOADS[-1]} users a cell)"
_TIE = 1e-6  # Smaller differences are within the error of the quadrature.


def by_overlap(rows: list[Row], along: str, value: str) -> ByOverlap:
    return {
        overlap: curves((row for row in rows if row["overlap"] == overlap), "case", along, value)
        for overlap in sorted({row["overlap"] for row in rows})
    }


def overlap_table(along: str, **values: ByOverlap) -> list[Row]:
    return [
        {"overlap": overlap} | row
        for quantity, means in values.items()
        for overlap, lines in means.items()
        for row in table("case", along, **{quantity: lines})
    ]


def peaks(lines: Curves) -> dict[str, Interval]:
    """Each case's largest mean over the loads."""
    return {case: max(line.values(), key=MEAN) for case, line in lines.items()}


def _across_overlaps(
    claim: str,
    published: str,
    measured: str,
    rule: str,
    outcomes: dict[float, bool],
    setting: str = _OVERLAP,
) -> Claim:
    """The claim holds if it does at every overlap, and is undetermined if it does at some."""
    holding = [f"{overlap:.0%}" for overlap, holds in outcomes.items() if holds]
    if len(holding) == len(outcomes):
        return Claim(claim, published, f"{measured}; true at every overlap", rule, True)
    where = f"an overlap of {', '.join(holding)}" if holding else "no overlap in the range"
    omitted = setting if holding else ""
    return Claim(claim, published, f"{measured}; true at {where}", rule, False, "", omitted)


def _judged(means: ByOverlap, rule: Callable[[Curves], bool]) -> dict[float, bool]:
    return {overlap: rule(lines) for overlap, lines in means.items()}


def _at_ends(means: ByOverlap, describe: Callable[[Curves], str]) -> str:
    ends = min(means), max(means)
    return "; ".join(f"at {end:.0%} overlap, {describe(means[end])}" for end in ends)


def saving_claims(over_gps: ByOverlap, over_complete: ByOverlap) -> list[Claim]:
    def each_peak(lines: Curves) -> str:
        return ", ".join(f"{case} {peak.mean:.1%}" for case, peak in peaks(lines).items())

    def differing_save_most(lines: Curves) -> bool:
        peak = {case: mean.mean for case, mean in peaks(lines).items()}
        return min(peak["complementary"], peak["mixed"]) > max(peak["uniform"], peak["aligned"])

    def high_except_uniform(lines: Curves) -> bool:
        return all((peak.mean > 0.25) == (case != "uniform") for case, peak in peaks(lines).items())

    largest = {overlap: highest(lines)[0] for overlap, lines in over_gps.items()}
    return [
        _across_overlaps(
            "Saving over GPS at 57 cells",
            f"up to {PUBLISHED_SAVING:.0%}",
            "up to "
            + ", ".join(f"{format_ci(ci)} at {part:.0%} overlap" for part, ci in largest.items()),
            "At every overlap, the largest mean saving is within a fifth of 50%.",
            {overlap: near(mean.mean, PUBLISHED_SAVING) for overlap, mean in largest.items()},
            _OVERLAP_AND_LOADS,
        ),
        _across_overlaps(
            "Loads that differ among slices save most over GPS",
            "complementary and mixed",
            _at_ends(over_gps, each_peak),
            "At every overlap, the peak savings of these two exceed those of the other two.",
            _judged(over_gps, differing_save_most),
            _OVERLAP_AND_LOADS,
        ),
        _across_overlaps(
            "Saving over complete pooling at 57 cells",
            "very high, except for uniform loads",
            _at_ends(over_complete, each_peak),
            "At every overlap, the peak saving is under 25% for uniform loads, and above for the "
            "other three.",
            _judged(over_complete, high_except_uniform),
            _OVERLAP_AND_LOADS,
        ),
    ]


def _falls(means: Iterable[Interval]) -> bool:
    return all(before.mean - after.mean > _TIE for before, after in pairwise(means))


def _percentages(line: dict[int, Interval]) -> str:
    return ", ".join(f"{mean.mean:z.2%}" for mean in line.values())


def one_pool_claim(over_complete: ByOverlap) -> Claim:
    """`over_complete` is the greedy partition's saving, which is the same for all slices."""
    largest = max(highest(lines)[0].mean for lines in over_complete.values())
    return _across_overlaps(
        "One pool is best at 57 cells where shares follow loads",
        "in all four cases",
        f"the greedy partition saves at most {largest:z.2%} over it",
        "In no case and at no overlap does the greedy partition save capacity over one pool.",
        _judged(over_complete, lambda lines: highest(lines)[0].mean <= _TIE),
    )


def log_rate_claim(gps: ByOverlap, complete: ByOverlap) -> Claim:
    def lead(lines: Curves) -> str:
        leads = [line[1].mean - line[max(line)].mean for line in lines.values()]
        return f"by {min(leads):z.2f} to {max(leads):z.2f}"

    return _across_overlaps(
        "A slice's log rate rises with its share per user",
        "in all cases, under GPS and complete pooling",
        f"under complete pooling, slice 1's log rate exceeds slice 4's: {_at_ends(complete, lead)}",
        "In all cases and at every overlap, mean log rates fall from slice 1 to 4 under both.",
        {
            overlap: all(_falls(line.values()) for lines in both for line in lines.values())
            for overlap, *both in zip(gps, gps.values(), complete.values(), strict=True)
        },
    )


def gain_claims(gain: ByOverlap) -> list[Claim]:
    """`gain` is the relative gain in log rate of complete pooling over GPS, by slice."""

    def least(lines: Curves) -> float:
        return min(mean.mean for line in lines.values() for mean in line.values())

    def rises(line: dict[int, Interval]) -> bool:
        return _falls(reversed(line.values()))

    def uniform_slices_lead(lines: Curves) -> bool:
        first, second, *others = (mean.mean for mean in lines["mixed"].values())
        return first + second > sum(others)

    alike = {case: gain[min(gain)][case] for case in ("uniform", "aligned")}
    return [
        _across_overlaps(
            "Pooling harms no slice",
            "every slice gains",
            f"the least gain is, {_at_ends(gain, lambda lines: f'{least(lines):z.2%}')}",
            "In all cases and at every overlap, no slice's mean log rate is below that under GPS.",
            _judged(gain, lambda lines: least(lines) > -_TIE),
        ),
        Claim(
            "Smaller shares gain more by pooling, where slices' loads are alike",
            "the relative gain falls with the share per user",
            "slices 1 to 4 gain "
            + "; ".join(f"{_percentages(line)} with {case} loads" for case, line in alike.items()),
            "With uniform and with aligned loads, the mean gain rises from slice 1 to 4.",
            all(map(rises, alike.values())),
        ),
        _across_overlaps(
            "Smaller shares gain more by pooling, with complementary loads",
            "as with uniform loads",
            "slices 1 to 4 gain, "
            + _at_ends(gain, lambda lines: _percentages(lines["complementary"])),
            "At every overlap, the mean gain rises from slice 1 to 4.",
            _judged(gain, lambda lines: rises(lines["complementary"])),
        ),
        _across_overlaps(
            "With mixed loads, the uniform slices gain most by pooling",
            "slices 1 and 2 take most of the relative gain",
            f"slices 1 to 4 gain, {_at_ends(gain, lambda lines: _percentages(lines['mixed']))}",
            "At every overlap, the mean gains of slices 1 and 2 sum to more than those of 3 and 4.",
            _judged(gain, uniform_slices_lead),
        ),
    ]
