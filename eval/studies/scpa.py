"""The SCPA game against Caballero (2018), section 4.6.

The prose gives neither the slices, the densities nor the α of its first experiment. These are
the four equal slices of its last one, and the range of densities of its random cases.
"""

from collections.abc import Sequence
from functools import partial
from operator import call

from slice_env.eval.statistics import Interval
from slice_env.eval.studies import scpa_samples as samples
from slice_env.eval.studies.curves import MEAN, Curves, curves, falling, table
from slice_env.eval.studies.findings import Claim, Findings, Row, Trial, shown
from slice_env.eval.studies.scpa_figure import draw
from slice_env.eval.studies.scpa_samples import ALPHAS, PATTERNS, THIRD_ALPHAS, USUAL_DENSITY

DENSITIES = (3, 5, USUAL_DENSITY, 15)
_WORLDS_A_JOB, _CASES_A_NETWORK = 20, 8


def run(trial: Trial) -> Findings:
    jobs, networks = (1, 30) if trial.quick else (15, 500)

    def gather(part: int, works: Sequence[partial[list[Row]]], repeats: int) -> list[Row]:
        seeded = [partial(w, (trial.seed, part, n)) for n, w in enumerate(list(works) * repeats)]
        return trial.rows(call, seeded)

    settings = [("uniform", density) for density in DENSITIES]
    settings += [(pattern, USUAL_DENSITY) for pattern in PATTERNS if pattern != "uniform"]
    rows = gather(0, [partial(samples.by_alpha, *own, _WORLDS_A_JOB) for own in settings], jobs)
    thirds = gather(1, [partial(samples.protection, _WORLDS_A_JOB)], jobs)
    cases = gather(2, [partial(samples.random_cases, _CASES_A_NETWORK)], networks)

    uniform = [row for row in rows if row["pattern"] == "uniform"]
    usual = [row for row in rows if row["density"] == USUAL_DENSITY]
    gain, loss, bound, rounds = (
        curves(uniform, "density", "alpha", value)
        for value in ("gain", "loss", "loss_bound", "rounds")
    )
    by_pattern = curves(usual, "pattern", "alpha", "gain")
    rate, protected, spread = (
        curves(thirds, "slice", "third_alpha", value) for value in ("rate_mbps", "gain", "spread")
    )
    claims = [
        gain_claim(gain),
        loss_claim(bound, loss),
        *rounds_claims(rounds),
        *random_claims(cases),
        *protection_claims(thirds, rate, spread[3]),
        *mobility_claims(by_pattern),
    ]
    tables = {
        "efficiency": table("density", "alpha", gain=gain, loss=loss, bound=bound, rounds=rounds),
        "mobility": table("pattern", "alpha", gain=by_pattern),
        "protection": table("slice", "third_alpha", rate_mbps=rate, gain=protected, spread=spread),
        "random-cases": cases,
    }
    envy = [case["envy"] for case in cases]
    return Findings(claims, tables, draw(gain, bound, rounds, by_pattern, protected, envy))


def _up_to_alpha_one(lines: Curves) -> list[tuple[Interval, str]]:
    """The points with α ≤ 1 and where each is, from least to most."""
    points = [
        (mean, f"α = {alpha:g} and {density} users a cell")
        for density, line in lines.items()
        for alpha, mean in line.items()
        if alpha <= 1
    ]
    return sorted(points, key=lambda point: point[0].mean)


def _extremes_from_half(lines: Curves) -> tuple[Interval, Interval]:
    means = [line[alpha] for line in lines.values() for alpha in (0.5, 1.0)]
    return min(means, key=MEAN), max(means, key=MEAN)


def gain_claim(gain: Curves) -> Claim:
    (least, _), *_, (most, where) = _up_to_alpha_one(gain)
    return Claim(
        "Gain over static slicing for α ≤ 1",
        "up to 50%",
        f"up to {shown(most)}, at {where}; at least {shown(least)}",
        "Every mean gain is above 0, and the largest is from 40% to 60%.",
        least.mean > 0 and 0.4 <= most.mean <= 0.6,
        "The densities and the least α are our choice, and the gain grows fast as users "
        f"thin out. At 5 users a cell it is {shown(gain[5][0.5])} for α = 0.5 and "
        f"{shown(gain[5][1.0])} for α = 1.",
    )


def loss_claim(bound: Curves, loss: Curves) -> Claim:
    (most, where), (ours, _) = _up_to_alpha_one(bound)[-1], _up_to_alpha_one(loss)[-1]
    return Claim(
        "Loss against the social optimum for α ≤ 1",
        "under 5%",
        f"at most {shown(most)} against an upper bound, at {where}; "
        f"at most {shown(ours)} against the optimum of rewards",
        "Every mean loss against the best split of each cell is under 5%.",
        most.mean < 0.05,
        "The least α is our choice, and the loss grows as α nears 0. For α = 0.5 and 1 it "
        f"is at most {shown(_extremes_from_half(bound)[1])}.",
    )


def rounds_claims(rounds: Curves) -> list[Claim]:
    low = [mean for mean, _ in _up_to_alpha_one(rounds)]
    high = sorted((line[3.0] for line in rounds.values()), key=MEAN)
    least, most = _extremes_from_half(rounds)
    return [
        Claim(
            f"Rounds of best responses for {name}",
            f"about {published}",
            f"from {shown(means[0], '.1f')} to {shown(means[-1], '.1f')}",
            f"Every mean, in turn until regret is 1e-12, is within half of {published}.",
            all(abs(mean.mean - published) <= published / 2 for mean in means),
            "The tolerance and the least α are our choice, and rounds grow as α nears 0. "
            f"For α = 0.5 and 1 they are {least.mean:.1f} to {most.mean:.1f}.",
        )
        for name, published, means in (("α ≤ 1", 8, low), ("α = 3", 16, high))
    ]


def random_claims(cases: list[Row]) -> list[Claim]:
    stuck = [case for case in cases if not case["converged"]]
    envy = [case["envy"] for case in cases if case["solved"]]
    envious = sum(most >= 0 for most in envy)
    return [
        Claim(
            "Best responses converge in random cases",
            "in all",
            f"in {len(cases) - len(stuck):,} of {len(cases):,}",
            "Plain best responses in turn settle within 1,000 rounds in every case.",
            not stuck,
            _why_stuck(stuck) if stuck else "",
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


def _why_stuck(cases: list[Row]) -> str:
    return (
        "Best responses can cycle when α lie far apart; convergence is proved only from 1 to 2. "
        f"Each such case has one α of {max(case['least_alpha'] for case in cases):.2f} or less and "
        f"one of {min(case['most_alpha'] for case in cases):.1f} or more. Damped responses solved "
        f"{sum(case['solved'] for case in cases)} of the {len(cases)}."
    )


def protection_claims(rows: list[Row], rate: Curves, spread: dict[float, Interval]) -> list[Claim]:
    least = min(row["gain"] for row in rows if row["slice"] < 3)
    ends = [sorted(rate[index].values(), key=MEAN) for index in (1, 2)]
    swings = [means[-1].mean / means[0].mean - 1 for means in ends]
    ranges = [f"{shown(means[0], '.2f')} to {shown(means[-1], '.2f')} Mbit/s" for means in ends]
    return [
        Claim(
            "One slice's α leaves the others protected",
            "above static, and fairly insensitive",
            f"always {least:.1%} or more above static; equivalent rates move by {swings[0]:.1%}, "
            f"from {ranges[0]}, and by {swings[1]:.1%}, from {ranges[1]}",
            "Slices with α = 1 and 4 beat static in every world, and their mean equivalent rates "
            "move by under 10% as a third slice's α goes from 0.25 to 8.",
            least > 0 and max(swings) < 0.1,
            "The 10% and the range of the third α are our choice. Both slices "
            "stay above static. As in the text, the slice with α = 1 is the more affected."
            if least > 0 and swings[0] > swings[1]
            else "",
        ),
        Claim(
            "A slice's α evens out its users' rates",
            "more even as α grows",
            f"deviation over mean from {shown(spread[THIRD_ALPHAS[0]], '.2f')} "
            f"to {shown(spread[THIRD_ALPHAS[-1]], '.2f')}",
            "The third slice's coefficient of variation falls at every step of α.",
            falling(spread.values()),
        ),
    ]


def mobility_claims(gain: Curves) -> list[Claim]:
    def ordered(alpha: float) -> bool:
        mean = {pattern: line[alpha].mean for pattern, line in gain.items()}
        return max(mean["uniform"], mean["overlapping"]) < mean["mixed"] < mean["non-overlapping"]

    ends = {name: (line[ALPHAS[0]], line[ALPHAS[-1]]) for name, line in gain.items()}
    return [
        Claim(
            "Gain by mobility pattern",
            "larger for uneven, complementary loads",
            "at α = 1: " + ", ".join(f"{name} {shown(line[1.0])}" for name, line in gain.items()),
            "At every α, non-overlapping hotspots gain most and mixed ones next.",
            all(map(ordered, ALPHAS)),
        ),
        Claim(
            "Gain by α",
            "smaller for larger α",
            f"from α = {ALPHAS[0]:g} to {ALPHAS[-1]:g}: "
            + ", ".join(f"{name} {shown(a)} to {shown(b)}" for name, (a, b) in ends.items()),
            "In every pattern, the mean gain falls at every step of α.",
            all(falling(line.values()) for line in gain.values()),
            "Above α = 1 a slice's utility rests more and more on its worst cell. Static slicing "
            "holds it to its share there, while sharing lets it bid more, so the gain rises again. "
            "Why the published trend is the opposite is not known.",
        ),
    ]
