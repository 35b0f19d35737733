"""The claims of Caballero et al. (2017) on users' throughputs and download times."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import MEAN, Curves, curves, increasing, near
from slice_env.eval.studies.findings import Claim, Row, format_ci

Setting = tuple[int, int]
"""The number of operators, and the users a cell."""
QUARTILES, WHISKERS = (25, 50, 75), ((10, 90), (5, 95))
PUBLISHED_DOWNLOAD_GAIN = 0.3


def describe(setting: Setting) -> str:
    return f"{setting[0]} operators at {setting[1]} users a cell"


def by_setting(rows: Iterable[Row], along: str, value: str) -> Curves:
    """The mean of `value`, by `Setting` and then by `along`."""
    named = (row | {"setting": (row["operators"], row["density"])} for row in rows)
    return curves(named, "setting", along, value)


def throughput_gains(rows: list[Row]) -> dict[str, Curves]:
    """The gain over each baseline, by `Setting` and percentile, from the rows of `by_operators`."""
    return {
        baseline: by_setting(
            (
                row | {"percentile": percentile, "gain": gain}
                for row in rows
                for percentile, gain in row["percentiles"][baseline].items()
            ),
            "percentile",
            "gain",
        )
        for baseline in rows[0]["percentiles"]
    }


def grows_with_operators_and_sparsity(
    gain: dict[Setting, Interval], rises: Callable[[list[Interval]], bool] = increasing
) -> bool:
    operators, densities = (sorted(set(values)) for values in zip(*gain, strict=True))
    by_operators = ([gain[n, users] for n in operators] for users in densities)
    by_sparsity = ([gain[n, users] for users in reversed(densities)] for n in operators)
    return all(map(rises, [*by_operators, *by_sparsity]))


def trends_upward(gains: list[Interval]) -> bool:
    """Whether the intervals part from end to end, and never part the other way at a step."""
    return gains[0].high < gains[-1].low and all(a.low <= b.high for a, b in pairwise(gains))


def throughput_claims(gains: dict[str, Curves]) -> list[Claim]:
    """Figure 5 is a box plot, so it shows the quartiles. The text does not define its whiskers."""

    def at(percentiles: Iterable[int], line: dict[int, Interval]) -> list[Interval]:
        return [line[percentile] for percentile in percentiles]

    def span(percentile: int) -> str:
        means = [line[percentile].mean for line in lines]
        return f"{min(means):z.1%} to {max(means):z.1%} at the {percentile}th"

    lines = [line for settings in gains.values() for line in settings.values()]
    medians = {
        baseline: {setting: line[50] for setting, line in settings.items()}
        for baseline, settings in gains.items()
    }
    tails_rise = [
        all(gain.mean > 0 for settings in gains.values() for gain in at(ends, settings[setting]))
        for ends in WHISKERS
        for setting in gains["greedy-static"]
    ]
    least, most = (pick(medians["greedy-static"].values(), key=MEAN) for pick in (min, max))
    return [
        Claim(
            "GLLG raises the median and quartiles of throughput",
            "substantial gains over both static baselines",
            f"by {', '.join(map(span, QUARTILES))} percentile",
            "Over both baselines, for 2 to 6 operators and 5 to 15 users a cell, the mean gains in "
            "the three quartiles are above 0, and so is the median's interval.",
            all(line[50].low > 0 and min(at(QUARTILES, line), key=MEAN).mean > 0 for line in lines),
        ),
        Claim(
            "GLLG raises the tails of throughput",
            "substantial gains at the various percentiles",
            f"by {', '.join(map(span, sorted(sum(WHISKERS, ()))))} percentile; both tails rise in "
            f"{sum(tails_rise)} of {len(tails_rise)} settings",
            "Over both baselines, the mean gains at both whiskers are above 0 in every setting.",
            all(tails_rise),
            omitted_setting="the whiskers, operators or densities of its box plots (here the 10th "
            "and 90th or 5th and 95th percentiles, 2 to 6 operators, and 5 to 15 users a cell)"
            if any(tails_rise)
            else "",
        ),
        Claim(
            "Throughput gains grow with operators and fall with density",
            "against both static baselines",
            f"the median gains from {format_ci(least)} to {format_ci(most)} over greedy-static",
            "The median's gain rises from 2 to 6 operators and from 15 to 5 users a cell, and no "
            "step falls, as judged by disjoint intervals.",
            all(grows_with_operators_and_sparsity(p50, trends_upward) for p50 in medians.values()),
        ),
    ]


def download_claims(shorter: Curves) -> list[Claim]:
    """`shorter` is the fraction of download time saved, by `Setting` and file size."""
    best = {setting: max(line.values(), key=MEAN) for setting, line in shorter.items()}
    least, most = (pick(best, key=lambda setting: best[setting].mean) for pick in (min, max))
    means = [[mean.mean for mean in line.values()] for line in shorter.values()]
    matches = [min(gains) > 0 and near(max(gains), PUBLISHED_DOWNLOAD_GAIN) for gains in means]
    max_range = max(map(np.ptp, means))
    return [
        Claim(
            "Downloads are shorter",
            f"by up to {PUBLISHED_DOWNLOAD_GAIN:.0%}",
            f"by {format_ci(best[least])} for {describe(least)}, to {format_ci(best[most])} for "
            f"{describe(most)}; near 30% in {sum(matches)} of {len(matches)} settings",
            "Whichever setting is the best that the paper drew, its mean gains over greedy-static "
            "are above 0, and the largest is within a fifth of 30%.",
            all(matches),
            omitted_setting="the operators or densities of its downloads (here 2 to 6 operators, "
            "and 5 to 15 users a cell)"
            if any(matches)
            else "",
        ),
        Claim(
            "The gain in download time hardly depends on the file",
            "fairly independent of its size",
            f"it moves by at most {100 * max_range:.1f} points",
            "From 8 to 128 Mbit, no mean gain moves by 3 percentage points.",
            max_range < 0.03,
        ),
    ]
