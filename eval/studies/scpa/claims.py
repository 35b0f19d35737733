"""The claims of Caballero (2018, section 4.6) on the SCPA game, and the rules that judge them."""

from itertools import pairwise, product
from statistics import fmean

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import MEAN, Curves, decreasing, near
from slice_env.eval.studies.findings import Claim, Row, format_ci
from slice_env.eval.studies.ranges import THRESHOLDS, Panels, across, span
from slice_env.eval.studies.scpa.samples import (
    ALPHAS,
    DEFAULT_DENSITY,
    DENSITIES,
    MAX_ROUNDS,
    THIRD_ALPHAS,
    TOLERANCES,
)

_LOW_ALPHAS = tuple(alpha for alpha in ALPHAS if alpha <= 1)
_DENSITIES = f"its densities (here {DENSITIES[0]} to {DENSITIES[-1]} users a cell)"
_LEAST_ALPHA = f"its least α (here {ALPHAS[0]:g} to 1)"
_GRID = f"{_DENSITIES}, {_LEAST_ALPHA} or {THRESHOLDS}"
_TOLERANCE = f"its stopping tolerance (here {TOLERANCES[0]:.0e} to {TOLERANCES[-1]:.0e})"


def _at(values: Panels, alphas: tuple[float, ...], density: int | None = None) -> list[Interval]:
    """The points at `alphas` under every rate model, at one density or at all."""
    return [
        line[alpha]
        for lines in values.values()
        for at_density, line in lines.items()
        if density in (None, at_density)
        for alpha in alphas
    ]


def _means(points: list[Interval], style: str = ".1%") -> str:
    return f"{min(map(MEAN, points)):{style}} to {max(map(MEAN, points)):{style}}"


def gain_claim(gain: Panels) -> Claim:
    """The largest gain of a figure depends on the least density and the least α that it shows."""
    densities = list(next(iter(gain.values())))
    peaks = [
        max(lines[d][a].mean for d, a in product(lines, _LOW_ALPHAS) if d >= density and a >= alpha)
        for lines, density, alpha in product(gain.values(), densities, _LOW_ALPHAS)
    ]
    positive = all(point.mean > 0 for point in _at(gain, _LOW_ALPHAS))
    return across(
        "Gain over static slicing for α ≤ 1",
        "up to 50%",
        f"{span(_at(gain, _LOW_ALPHAS))}; by users a cell, "
        + ", ".join(f"{_means(_at(gain, _LOW_ALPHAS, d))} at {d}" for d in densities),
        "Every mean gain is above 0, and the largest is within a fifth of 50%.",
        (positive and near(peak, 0.5) for peak in peaks),
        _GRID,
        bracketed=positive and min(peaks) <= 0.5 <= max(peaks),
    )


def loss_claim(bound: Panels, loss: Panels) -> Claim:
    def largest(values: Panels, alphas: tuple[float, ...]) -> str:
        return format_ci(max(_at(values, alphas), key=MEAN))

    return across(
        "Loss against the social optimum for α ≤ 1",
        "under 5%",
        "against an upper bound, at most "
        + ", ".join(f"{largest(bound, (alpha,))} at α = {alpha:g}" for alpha in _LOW_ALPHAS)
        + f"; against the optimum of rewards, at most {largest(loss, _LOW_ALPHAS)}",
        "The mean loss against the best split of each cell is under 5%.",
        (point.mean < 0.05 for point in _at(bound, _LOW_ALPHAS)),
        _GRID,
    )


def rounds_claims(rounds: dict[float, Panels]) -> list[Claim]:
    """`rounds` is by tolerance."""

    def claim(name: str, published: int, alphas: tuple[float, ...], omitted: str) -> Claim:
        points = {limit: _at(line, alphas) for limit, line in rounds.items()}
        means = [point.mean for line in points.values() for point in line]
        return across(
            f"Rounds of best responses for {name}",
            f"about {published}",
            "; ".join(
                f"{span(line, '.1f')} at a tolerance of {limit:.0e}"
                for limit, line in points.items()
            ),
            "The mean number of rounds until no weight moves by the tolerance times the mean "
            f"weight is within a fifth of {published}.",
            (near(mean, published) for mean in means),
            omitted,
            bracketed=min(means) <= published <= max(means),
        )

    return [
        claim("α ≤ 1", 8, _LOW_ALPHAS, f"{_TOLERANCE} or {_LEAST_ALPHA}"),
        claim("α = 3", 16, (3.0,), _TOLERANCE),
    ]


def random_claims(cases: list[Row]) -> list[Claim]:
    settled = {limit: sum(case[f"settled_{limit:g}"] for case in cases) for limit in TOLERANCES}
    unsettled = [case for case in cases if not case[f"settled_{min(TOLERANCES):g}"]]
    envy = [case["envy"] for case in cases if case["solved"]]
    envious = sum(largest >= 0 for largest in envy)
    return [
        across(
            "Best responses converge in random cases",
            "in all",
            f"of {len(cases):,}, in "
            + ", ".join(f"{count:,} at a tolerance of {at:.0e}" for at, count in settled.items()),
            f"Undamped best responses in turn settle within {MAX_ROUNDS:,} rounds in every case.",
            (count == len(cases) for count in settled.values()),
            _TOLERANCE,
            cause=_why_unsettled(unsettled) if unsettled else "",
        ),
        Claim(
            "No slice envies another in random cases",
            "envy below 0 in all",
            f"below 0 in {len(envy) - envious:,} of {len(envy):,} equilibria; "
            f"at most {max(envy):.2g}",
            "At every equilibrium, every slice would lose by swapping its bids with another's.",
            not envious,
        ),
    ]


def _why_unsettled(cases: list[Row]) -> str:
    """Damping is the test of whether the steps are at fault, rather than a missing equilibrium."""
    solved = sum(case["solved"] for case in cases)
    if not solved:
        return ""
    return (
        f"Undamped steps overshoot: damped ones reach an equilibrium in {solved} of the "
        f"{len(cases)} cases that do not settle. Each of those {len(cases)} has one α of "
        f"{max(case['least_alpha'] for case in cases):.2f} or less and one of "
        f"{min(case['most_alpha'] for case in cases):.1f} or more."
    )


def protection_claim(gain: Panels) -> Claim:
    """The text gives no figure for insensitive, and compares each utility with static slicing's.

    A slice's static utility does not depend on the third α, so its gain moves as its utility does.
    """

    def protected(lines: Curves, alphas: tuple[float, ...]) -> bool:
        gains = [[lines[index][alpha].mean for alpha in alphas] for index in (1, 2)]
        return all(min(line) > 0 and max(line) - min(line) < fmean(line) for line in gains)

    ranges = [THIRD_ALPHAS[cut : len(THIRD_ALPHAS) - cut] for cut in range(len(THIRD_ALPHAS) // 2)]
    widest, narrowest = (f"{alphas[0]:g} to {alphas[-1]:g}" for alphas in (ranges[0], ranges[-1]))
    return across(
        "One slice's α leaves the others protected",
        "above static, and fairly insensitive",
        f"gain over static as the third α goes from {widest}: "
        + "; ".join(
            f"{model}, {span(lines[1].values())} at α = 1 and {span(lines[2].values())} at α = 4"
            for model, lines in gain.items()
        ),
        "The slices with α = 1 and 4 beat static slicing at every α of the third slice, and that "
        "α moves their utility by less than their mean lead over static slicing.",
        (protected(lines, alphas) for lines, alphas in product(gain.values(), ranges)),
        f"the range of the third slice's α (here from {narrowest} up to {widest}) or {THRESHOLDS}",
    )


def fairness_claim(spread: Panels) -> Claim:
    third = {model: list(lines[3].values()) for model, lines in spread.items()}
    return across(
        "A slice's α evens out its users' rates",
        "more even as α grows",
        f"coefficient of variation from α = {THIRD_ALPHAS[0]:g} to {THIRD_ALPHAS[-1]:g}: "
        + "; ".join(
            f"{model}, {format_ci(line[0], '.2f')} to {format_ci(line[-1], '.2f')}"
            for model, line in third.items()
        ),
        "The third slice's coefficient of variation falls at every step of α.",
        map(decreasing, third.values()),
        THRESHOLDS,
    )


def mobility_claims(gain: dict[int, Panels]) -> list[Claim]:
    """`gain` is by density. The text's α reach 3 (section 4.6.4), so their range is not omitted."""

    def complementary_gain_more(lines: Curves) -> bool:
        return all(
            lines[uneven][alpha].mean > lines[alike][alpha].mean
            for uneven, alike in product(("mixed", "non-overlapping"), ("uniform", "overlapping"))
            for alpha in ALPHAS
        )

    def falls(line: dict[float, Interval]) -> bool:
        points = list(line.values())
        no_rise = all(after.low <= before.high for before, after in pairwise(points))
        return no_rise and points[-1].mean < points[0].mean

    settings = [lines for by_density in gain.values() for lines in by_density.values()]
    usual, omitted = gain[DEFAULT_DENSITY], f"{_DENSITIES} or {THRESHOLDS}"
    ordered = list(map(complementary_gain_more, settings))
    return [
        across(
            "Gain by mobility pattern",
            "larger for uneven, complementary loads",
            f"larger in {sum(ordered)} of {len(settings)} settings; at α = 1 and {DEFAULT_DENSITY} "
            "users a cell with CQI rates, "
            + ", ".join(f"{name} {format_ci(line[1.0])}" for name, line in usual["CQI"].items()),
            "At every α, mixed and non-overlapping hotspots gain more than uniform loads and "
            "overlapping hotspots.",
            ordered,
            omitted,
        ),
        across(
            "Gain by α",
            "smaller for larger α",
            f"of {len(settings)} settings, it falls in "
            + ", ".join(
                f"{sum(falls(lines[name]) for lines in settings)} for {name}"
                for name in settings[0]
            )
            + f" loads; uniform loads at {DEFAULT_DENSITY} users a cell and α = {ALPHAS[0]:g}, 1 "
            f"and {ALPHAS[-1]:g}: "
            + "; ".join(
                f"{model}, "
                + ", ".join(format_ci(lines["uniform"][a]) for a in (ALPHAS[0], 1.0, ALPHAS[-1]))
                for model, lines in usual.items()
            ),
            f"In every pattern, the mean gain is lower at α = {ALPHAS[-1]:g} than at "
            f"{ALPHAS[0]:g}, and rises at no step by more than its intervals allow.",
            (all(map(falls, lines.values())) for lines in settings),
            omitted,
        ),
    ]
