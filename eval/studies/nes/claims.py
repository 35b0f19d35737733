"""The claims of Caballero (2018, section 5.7) on the NES game, and the rules that judge them."""

from itertools import combinations, pairwise

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import MEAN, Curves, decreasing, near
from slice_env.eval.studies.findings import Claim, format_ci
from slice_env.eval.studies.nes.samples import MAX_DROPPING, Tenant
from slice_env.eval.studies.nes.summaries import Convergence, Service
from slice_env.eval.studies.ranges import THRESHOLDS, Panels, across, span

ARRIVALS_PER_S = (3, 5, 10, 15)
MIXES = (0.0, 0.25, 0.5, 0.75, 1.0)
GUARANTEED = (0.1, 0.5, 0.9)
FOUR_SLICES = (Tenant("wac", 1.0), Tenant("wac", 0.5), Tenant("lac", 0.5), Tenant("wac", 0.0))
FOUR_BLOCKING = (0.472, 0.167, 0.0358, 0.0)
_LOADS = f"its loads (here {ARRIVALS_PER_S[0]} to {ARRIVALS_PER_S[-1]} arrivals a second)"


def _points(lines: Curves) -> list[Interval]:
    return [point for line in lines.values() for point in line.values()]


def _by_model(texts: dict[str, str]) -> str:
    return "; ".join(f"{model}, {text}" for model, text in texts.items())


def utility_claims(gain: Panels, loss: Panels) -> list[Claim]:
    """Section 5.7.1 gives no figures, so the limits are those that the text praises elsewhere."""

    def measured(values: Panels) -> str:
        spans = {model: span(_points(lines)) for model, lines in values.items()}
        return f"with {MIXES[0]:.0%} to {MIXES[-1]:.0%} guaranteed: {_by_model(spans)}"

    return [
        across(
            "Network utility against static slicing",
            "far higher, at any mix of traffic",
            f"gain {measured(gain)}",
            "At every mix, the mean gain is at least the 20% that section 5.7.2 counts as very "
            "substantial.",
            (min(map(MEAN, _points(lines))) >= 0.2 for lines in gain.values()),
            THRESHOLDS,
        ),
        across(
            "Network utility against the social optimum",
            "very close, at any mix of traffic",
            f"loss {measured(loss)}",
            "At every mix, the mean loss against the best split of each cell is under the 5% that "
            "section 4.6.1 counts as particularly good.",
            (max(map(MEAN, _points(lines))) < 0.05 for lines in loss.values()),
            THRESHOLDS,
        ),
    ]


def gain_claims(gain: Panels) -> list[Claim]:
    def at(lines: Curves, *loads: int) -> list[float]:
        return [line[load].mean for line in lines.values() for load in loads]

    def spread(means: list[float]) -> float:
        return max(means) - min(means)

    def by_traffic(lines: Curves) -> float:
        return max(spread(at(lines, load)) for load in ARRIVALS_PER_S)

    def by_load(lines: Curves) -> float:
        return min(spread(list(map(MEAN, line.values()))) for line in lines.values())

    shown = [
        at(lines, *ARRIVALS_PER_S[first : last + 1])
        for lines in gain.values()
        for first, last in combinations(range(len(ARRIVALS_PER_S)), 2)
    ]
    spans = {
        model: ", ".join(
            f"{min(at(lines, load)):.0%} to {max(at(lines, load)):.0%} at {load}"
            for load in ARRIVALS_PER_S
        )
        for model, lines in gain.items()
    }
    moves = {
        model: f"by at most {100 * by_traffic(lines):.0f} points, where load moves it by at least "
        f"{100 * by_load(lines):.0f}"
        for model, lines in gain.items()
    }
    return [
        across(
            "Gain over static slicing",
            "20% to 100%",
            _by_model({model: span(_points(lines)) for model, lines in gain.items()}),
            "Over the loads shown, the least mean gain is within a fifth of 20%, and the largest "
            "within a fifth of 100%.",
            (near(min(means), 0.2) and near(max(means), 1.0) for means in shown),
            f"{_LOADS} or {THRESHOLDS}",
            bracketed=any(min(means) <= 0.2 and max(means) >= 1.0 for means in shown),
        ),
        across(
            "Gain by load",
            "falls with load",
            f"by arrivals a second: {_by_model(spans)}",
            "For both kinds of traffic and both α, the mean gain falls at every step of load.",
            (all(decreasing(line.values()) for line in lines.values()) for lines in gain.values()),
            THRESHOLDS,
        ),
        across(
            "Gain by traffic and α",
            "fairly insensitive",
            f"traffic and α move the gain: {_by_model(moves)}",
            "At every load, traffic and α move the mean gain less than load moves any one curve.",
            (by_traffic(lines) < by_load(lines) for lines in gain.values()),
            THRESHOLDS,
        ),
    ]


def blocking_claims(blocking: Panels) -> list[Claim]:
    """The text describes a figure as a whole, and does not say that every point is far lower."""

    def far_lower(lines: Curves, better: str, worse: str) -> bool:
        pairs = [(lines[better][x], lines[worse][x]) for x in GUARANTEED]
        never_higher = all(one.low <= other.high for one, other in pairs)
        far = sum(one.mean < 0.8 * other.mean for one, other in pairs)
        return never_higher and far > len(pairs) / 2

    def measured(*names: str) -> str:
        listed = {
            model: ", ".join(
                f"{name if name == 'static' else name.upper()} "
                + " / ".join(map(format_ci, lines[name].values()))
                for name in names
            )
            for model, lines in blocking.items()
        }
        mixes = " / ".join(f"{fraction:.0%}" for fraction in GUARANTEED)
        return f"with {mixes} guaranteed: {_by_model(listed)}"

    rule = (
        "At most fractions of guaranteed users, {} over a fifth less than {}, and at none does it "
        "block more than the intervals allow."
    )
    return [
        across(
            "Blocking under WAC and LAC against static slicing",
            "far lower",
            measured("static", "wac", "lac"),
            rule.format("each blocks", "static slicing"),
            (
                far_lower(lines, "wac", "static") and far_lower(lines, "lac", "static")
                for lines in blocking.values()
            ),
            THRESHOLDS,
        ),
        across(
            "Blocking under LAC against WAC",
            "far lower",
            measured("lac", "wac"),
            rule.format("LAC blocks", "WAC"),
            (far_lower(lines, "lac", "wac") for lines in blocking.values()),
            THRESHOLDS,
        ),
    ]


def convergence_claims(summaries: dict[tuple[str, str], Convergence]) -> list[Claim]:
    """The game is played among admitted users, by a policy that section 5.7.4 does not name.

    Wherever the text sets up admission control, it drops at most 1%. So only such policies count.
    """
    valid = {key: summary for key, summary in summaries.items() if summary.dropping <= MAX_DROPPING}
    names = list(dict.fromkeys(name for _, name in summaries))
    omitted = (
        "the admission control of these cases (here WAC, or LAC with any of three guards that "
        f"drops at most 1%) or {THRESHOLDS}"
    )

    def described(name: str) -> str:
        by_rates = [summary for (_, admission), summary in summaries.items() if admission == name]
        fractions = " and ".join(format_ci(summary.converged) for summary in by_rates)
        dropping = " and ".join(f"{summary.dropping:.1%}" for summary in by_rates)
        return f"{name} {fractions}, dropping {dropping}"

    fractions = [summary.converged.mean for summary in valid.values()]
    errors = [summary.errors[7] for summary in valid.values() if summary.errors]
    return [
        across(
            "Random cases that converge in 100 rounds",
            "97.6%",
            "by admission control, with Shannon and CQI rates: " + "; ".join(map(described, names)),
            "Under admission control that drops at most 1%, at most twice the published 2.4% of "
            "cases still move a weight by 1e-9 of itself.",
            (fraction >= 0.952 for fraction in fractions),
            omitted,
        ),
        across(
            "Median error of the weights after 7 rounds",
            "under 1e-4",
            span(errors, ".1e"),
            "Under admission control that drops at most 1%, the median root mean square error of "
            "the cases that converge is under 1e-4.",
            (error.mean < 1e-4 for error in errors),
            omitted,
        ),
    ]


def four_slice_claims(four: dict[str, list[Service]]) -> list[Claim]:
    blocking = {model: [slice_.blocking for slice_ in slices] for model, slices in four.items()}
    means = {model: list(map(MEAN, intervals)) for model, intervals in blocking.items()}
    between = all(
        min(ours) <= published <= max(ours) or any(near(mean, published) for mean in ours)
        for published, *ours in zip(FOUR_BLOCKING, *means.values(), strict=True)
    )
    return [
        across(
            "Blocking of four unlike slices",
            "47.2%, 16.7%, 3.58% and 0%",
            _by_model({model: ", ".join(map(format_ci, cis)) for model, cis in blocking.items()}),
            "Each slice's blocking is within a fifth of the published one.",
            (all(map(near, ours, FOUR_BLOCKING)) for ours in means.values()),
            THRESHOLDS,
            bracketed=between,
        ),
        across(
            "Order of the four slices' blocking",
            "WAC at 1 Mbit/s, WAC at 0.5, LAC at 0.5, elastic",
            _by_model(
                {model: " then ".join(f"{x:.1%}" for x in ours) for model, ours in means.items()}
            ),
            "Each of the first three slices blocks less than the one before it, and the elastic "
            "one blocks no more than the third.",
            (decreasing(ours[:3]) and ours[3].mean <= ours[2].mean for ours in blocking.values()),
            THRESHOLDS,
        ),
    ]


def rate_claims(four: dict[str, list[Service]]) -> list[Claim]:
    """The claims on the four slices' rate distributions. A slice that serves nobody has none."""

    def guarantees_met(slices: list[Service]) -> bool:
        return all(
            slice_.percentiles_mbps[0] >= 0.9 * tenant.min_rate_mbps
            for slice_, tenant in zip(slices, FOUR_SLICES, strict=True)
            if slice_.percentiles_mbps
        )

    def improves(slices: list[Service]) -> bool:
        rates = [slices[index].rate_mbps for index in (0, 1, 3)]
        return all(
            one is not None and other is not None and one.mean > other.mean
            for one, other in pairwise(rates)
        )

    def lac_against_wac(slices: list[Service]) -> tuple[float, float] | None:
        """The relative changes of blocking and of rate."""
        _, wac, lac, _ = slices
        if wac.rate_mbps is None or lac.rate_mbps is None or wac.blocking.mean == 0:
            return None
        return (
            lac.blocking.mean / wac.blocking.mean - 1,
            lac.rate_mbps.mean / wac.rate_mbps.mean - 1,
        )

    def lowest(slice_: Service) -> str:
        return f"{slice_.percentiles_mbps[0]:.2f}" if slice_.percentiles_mbps else "nobody served"

    def typical(slice_: Service) -> str:
        return "nobody served" if slice_.rate_mbps is None else format_ci(slice_.rate_mbps, ".2f")

    changes = {model: lac_against_wac(slices) for model, slices in four.items()}
    return [
        across(
            "The four slices' users get their minimum rates",
            "in all slices",
            "1st percentiles in Mbit/s, for guarantees of 1, 0.5 and 0.5: "
            + _by_model({model: ", ".join(map(lowest, row[:3])) for model, row in four.items()}),
            "In every slice, the 1st percentile of the rates is at most a tenth below the "
            "guarantee. The text reads this off a plotted CDF, after only 7 rounds.",
            map(guarantees_met, four.values()),
            THRESHOLDS,
        ),
        across(
            "Rate distribution by guarantee",
            "better with a higher guarantee",
            "geometric means in Mbit/s, under WAC at 1, WAC at 0.5 and no guarantee: "
            + _by_model(
                {
                    model: ", ".join(typical(slices[index]) for index in (0, 1, 3))
                    for model, slices in four.items()
                }
            ),
            "The geometric mean rate, whose log is a slice's utility, rises with the guarantee.",
            map(improves, four.values()),
            THRESHOLDS,
        ),
        across(
            "Rate distribution under LAC against WAC",
            "a small price for far less blocking",
            _by_model(
                {
                    model: "no comparison"
                    if change is None
                    else f"blocking {change[0]:+.0%} and geometric mean rate {change[1]:+.0%}"
                    for model, change in changes.items()
                }
            ),
            "At 0.5 Mbit/s, LAC cuts blocking by over a fifth, and the geometric mean rate by a "
            "smaller fraction than blocking.",
            (
                change is not None and change[0] < min(-0.2, change[1])
                for change in changes.values()
            ),
            THRESHOLDS,
        ),
    ]
