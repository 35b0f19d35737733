"""User association against Caballero, Banchs, de Veciana and Costa-Pérez (2017).

Rates pass through a table of modulation and coding schemes, as in the paper. Where it names no
operators or density, they are the 3 and 10 of its first experiment.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from slice_env.eval.statistics import Interval, mean_interval
from slice_env.eval.studies.association import samples
from slice_env.eval.studies.association.figure import draw
from slice_env.eval.studies.association.samples import AGREEMENTS, METHODS, SLAW, predicted_saving
from slice_env.eval.studies.association.users import (
    by_setting,
    download_claims,
    grows_with_operators_and_sparsity,
    throughput_claims,
    throughput_gains,
)
from slice_env.eval.studies.curves import Curves, curves, highest, near, table
from slice_env.eval.studies.findings import (
    Claim,
    Findings,
    Row,
    StudyContext,
    format_ci,
    mean_of,
)

PUBLISHED_BY_SHARE = {(1, "1/2"): 0.111, (2, "1/2"): 0.111, (1, "2/3"): 0.053, (2, "1/3"): 0.216}
_TIE = 0.001
"""A difference in capacity that is a tenth of the paper's confidence intervals."""


def run(context: StudyContext) -> Findings:
    def gather(experiment: Callable[[int], list[Row]], quick: int, full: int) -> list[Row]:
        seeds = np.random.SeedSequence(context.seed).generate_state(
            quick if context.quick else full
        )
        return context.rows(experiment, seeds.tolist())

    sizes, limits = gather(samples.by_size, 3, 30), gather(samples.by_limit, 3, 30)
    grid, shares = gather(samples.by_operators, 3, 30), gather(samples.by_share, 12, 150)
    files, walks = gather(samples.by_file, 2, 5), gather(samples.by_slaw, 4, 60)
    agreements = gather(samples.by_agreement, 2, 20)

    order = {name: _by_size(sizes, name) for name in METHODS}
    taken = gain_taken(limits)
    over_strongest, over_greedy, alone = (
        curves(grid, "density", "operators", value)
        for value in ("over_strongest", "over_greedy", "sharing_alone")
    )
    by_share = curves(shares, "operator", "share", "saving")
    throughput, shorter = throughput_gains(grid), by_setting(files, "file_mbit", "shorter")
    slaw = curves(walks, "places", "slaw", "saving")
    received = resources_received(agreements)
    claims = [
        *order_claims(sizes),
        limit_claim(taken),
        *saving_claims(over_strongest, over_greedy),
        formula_claim(over_greedy, alone),
        protection_claim(grid),
        *share_claims(by_share),
        *throughput_claims(throughput),
        *download_claims(shorter),
        *slaw_claims(walks, slaw),
        resources_claim(received),
    ]
    savings = {"over_strongest": over_strongest, "over_greedy": over_greedy, "sharing_alone": alone}
    over_baselines = {f"over {name}": lines for name, lines in throughput.items()}
    tables = {
        "order": table("method", "cells", over_strongest=order),
        "limit": table("density", "limit", gain_taken=taken),
        "savings": table("density", "operators", **savings),
        "shares": table("operator", "share", saving=by_share),
        "throughput": _by_operators_and_density(table("setting", "percentile", **over_baselines)),
        "downloads": _by_operators_and_density(table("setting", "file_mbit", shorter=shorter)),
        "slaw": table("places", "slaw", saving=slaw),
        "resources": [
            {"proportionality": proportionality} | row
            for proportionality, lines in received.items()
            for row in table("agreement", "operator", received=lines)
        ],
    }
    figure = draw(order, taken, over_greedy, throughput, shorter, slaw, received)
    return Findings(claims, tables, figure)


def _by_operators_and_density(rows: list[Row]) -> list[Row]:
    """The rows, with a column for each part of their setting."""
    return [
        dict(zip(("operators", "density"), row["setting"], strict=True))
        | {key: value for key, value in row.items() if key != "setting"}
        for row in rows
    ]


def _by_size(rows: list[Row], method: str) -> dict[int, Interval]:
    return curves(({"all": 0} | row for row in rows), "all", "cells", method)[0]


def order_claims(rows: list[Row]) -> list[Claim]:
    """`rows` hold each method's gain over static slicing with the strongest cells."""
    sizes = sorted({row["cells"] for row in rows})

    def advantages(better: str, worse: str) -> list[Interval]:
        pairs = ([(r[better], r.get(worse, 0)) for r in rows if r["cells"] == n] for n in sizes)
        return [mean_of([(1 + one) / (1 + other) - 1 for one, other in size]) for size in pairs]

    choosing, sharing, greedy, central = (
        advantages(better, worse) for worse, better in pairwise(("static", *METHODS))
    )
    closest, farthest = (pick(greedy, key=lambda advantage: advantage.mean) for pick in (min, max))
    at = f"at {sizes[-1]} cells"
    return [
        Claim(
            "Strongest-static < greedy-static < GLLG",
            "significant gains from each",
            f"{at}, choosing cells adds {format_ci(choosing[-1])} "
            f"and sharing {format_ci(sharing[-1])}",
            "At every size of network, both intervals lie above 0.",
            all(advantage.low > 0 for advantage in choosing + sharing),
        ),
        Claim(
            "GLLG ≤ greedy",
            "close, at a small price",
            f"greedy leads by {format_ci(closest, '.3%')} to {format_ci(farthest, '.3%')}, by size",
            "At every size, greedy's mean lead is under 2% of capacity. A lead of GLLG under 0.1% "
            "is a tie.",
            all(-_TIE < advantage.mean < 0.02 for advantage in greedy),
        ),
        Claim(
            "Greedy ≈ centralised",
            "almost the same",
            f"{at}, centralised leads by {format_ci(central[-1], '.2%')}",
            "At every size, the mean difference is under 2% of capacity.",
            all(abs(advantage.mean) < 0.02 for advantage in central),
        ),
    ]


def gain_taken(rows: list[Row]) -> Curves:
    """(W(m) - W(0)) / (W(∞) - W(0)), by density and m. It is left out where W(∞) ≤ W(0)."""
    taken: Curves = {row["density"]: {} for row in rows}
    for point in {(row["density"], row["limit"]): None for row in rows}:
        gains = [(r["added"], r["possible"]) for r in rows if (r["density"], r["limit"]) == point]
        if fraction := mean_interval(*np.transpose(gains)):
            taken[point[0]][point[1]] = fraction
    return taken


def limit_claim(taken: Curves) -> Claim:
    fractions = {density: line.get(3) for density, line in taken.items()}
    return Claim(
        "Three reassociations take nearly all the gain",
        "very close to the maximum",
        "; ".join(
            f"{format_ci(fraction, '.0%') if fraction else 'no gain'} at {density} users a cell"
            for density, fraction in fractions.items()
        ),
        "At every density, m = 3 gives 90% or more of what no limit adds to m = 0.",
        all(fraction and fraction.mean >= 0.9 for fraction in fractions.values()),
    )


def saving_claims(over_strongest: Curves, over_greedy: Curves) -> list[Claim]:
    def ordered(lines: Curves) -> bool:
        return grows_with_operators_and_sparsity(
            {(n, users): mean for users, line in lines.items() for n, mean in line.items()}
        )

    largest, density, operators = highest(over_strongest)
    sparse, *_, dense = over_greedy.values()
    return [
        Claim(
            "Savings grow with operators and fall with density",
            "against both static baselines",
            f"over greedy-static, from {format_ci(dense[min(dense)])} "
            f"to {format_ci(sparse[max(sparse)])}",
            "Mean savings rise at every step from 2 to 6 operators, and from 15 to 5 users a cell.",
            ordered(over_strongest) and ordered(over_greedy),
        ),
        Claim(
            "Largest capacity saving",
            "up to 80%",
            f"{format_ci(largest)}, for {operators} operators at {density} users a cell",
            "The largest mean saving over strongest-static is within a fifth of 80%.",
            near(largest.mean, 0.8),
        ),
    ]


def _against_formula(lines: Curves) -> list[float]:
    return sorted(
        mean.mean / predicted_saving(1 / operators, density)
        for density, line in lines.items()
        for operators, mean in line.items()
    )


def formula_claim(over_greedy: Curves, alone: Curves) -> Claim:
    ratios, same_cells = _against_formula(over_greedy), _against_formula(alone)
    error = float(np.mean(np.abs(np.subtract(ratios, 1))))
    return Claim(
        "Savings follow equation 8",
        "it holds in real conditions",
        f"{ratios[0]:.2f} to {ratios[-1]:.2f} times its value, and {error:.0%} off on average",
        "Over all operators and densities, the savings over greedy-static differ from the "
        "equation's by a fifth or less on average.",
        error <= 0.2,
        "With the strongest cells on both sides, which is nearer the equation's assumption of one "
        f"association, savings are {same_cells[0]:.2f} to {same_cells[-1]:.2f} times its value.",
    )


def protection_claim(rows: list[Row]) -> Claim:
    smallest = [row["least_operator"] for row in rows]
    return Claim(
        "Every operator gains over static slicing",
        "in all cases",
        f"in {sum(gain > 0 for gain in smallest)} of {len(smallest)}; "
        f"the least gain is {min(smallest):.1%}",
        "In every world, each operator does better under GLLG than under greedy-static.",
        min(smallest) > 0,
    )


def share_claims(saving: Curves) -> list[Claim]:
    claims = []
    for name, shares in (("equal shares", ("1/2", "1/2")), ("2/3 and 1/3", ("2/3", "1/3"))):
        pairs = [(saving[n][key], PUBLISHED_BY_SHARE[n, key]) for n, key in enumerate(shares, 1)]
        claims.append(
            Claim(
                f"Two operators' savings at {name}",
                " and ".join(f"{published:.1%}" for _, published in pairs),
                " and ".join(format_ci(mean) for mean, _ in pairs),
                "Both means, over greedy-static at 5 users a cell, are within a fifth of these.",
                all(near(mean.mean, published) for mean, published in pairs),
            )
        )
    return claims


def slaw_claims(rows: list[Row], saving: Curves) -> list[Claim]:
    def trend(places: str) -> Interval:
        by_world = np.reshape([r["saving"] for r in rows if r["places"] == places], (-1, len(SLAW)))
        return mean_of(np.polyfit(np.arange(len(SLAW)), by_world.T, 1)[0])

    def describe(places: str, slope: Interval) -> str:
        first, *_, last = saving[places].values()
        return (
            f"{format_ci(first)} at C1, {format_ci(last)} at C5; "
            f"{format_ci(slope, '.2%')} a setting"
        )

    common, separate = trend("common"), trend("own")
    return [
        Claim(
            "Savings from SLAW C1 to C5, on common waypoints",
            "fall very gradually",
            describe("common", common),
            "The slope's interval lies below 0, and C5 keeps half the saving of C1 or more.",
            common.high < 0 and saving["common"]["C5"].mean >= saving["common"]["C1"].mean / 2,
        ),
        Claim(
            "Savings from SLAW C1 to C5, on each operator's own waypoints",
            "rise",
            describe("own", separate),
            "The slope's interval lies above 0.",
            separate.low > 0,
        ),
    ]


def resources_received(rows: list[Row]) -> dict[float, Curves]:
    """Each operator's resources, by proportionality, agreement and operator."""
    return {
        proportionality: curves(
            (row for row in rows if row["proportionality"] == proportionality),
            "agreement",
            "operator",
            "received",
        )
        for proportionality in sorted({row["proportionality"] for row in rows})
    }


def _farthest_from_share(received: Curves) -> tuple[float, Interval]:
    points = [
        point
        for agreement, line in received.items()
        for point in zip(AGREEMENTS[agreement], line.values(), strict=True)
    ]
    return max(points, key=lambda point: abs(point[1].mean / point[0] - 1))


def resources_claim(received: dict[float, Curves]) -> Claim:
    worst = [_farthest_from_share(lines) for lines in received.values()]
    matches = [near(mean.mean, share) for share, mean in worst]
    equal, *_, proportional = (f"{format_ci(mean)} for a share of {s:.1%}" for s, mean in worst)
    return Claim(
        "Resources received match shares",
        "but for small deviations",
        f"at worst {equal} with equal numbers of users, and {proportional} with users in "
        f"proportion to shares; they match in {sum(matches)} of {len(matches)} divisions",
        "Under all three agreements, each mean is within a fifth of the share, however the users "
        "are divided.",
        all(matches),
        omitted_setting="each operator's number of users (here from equal numbers to numbers in "
        "proportion to shares)"
        if any(matches)
        else "",
    )
