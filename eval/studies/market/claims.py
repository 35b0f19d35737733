"""The claims of the market study, each judged at one setting. Arrays start with the instances.

A mean "rises" if it does so at every step, and the interval of its change from end to end is
above 0. A claim of equality fails only where an interval lies wholly outside its tolerance.
"""

import numpy as np
from scipy import stats

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import estimate, interval
from slice_env.eval.studies.findings import Claim, format_ci
from slice_env.eval.studies.market.samples import (
    CHANGE,
    COST,
    DEVIATION,
    ELASTIC,
    M2M,
    TENANTS,
    USED,
    UTILITY,
)
from slice_env.eval.studies.sweeps import rises
from slice_env.games.market import SERVICES

FILTER_CUTS = (0.332, 0.385, 0.386)
TABLE_V = np.array([[1.2834, 1.1744, 1.1372], [3.7822, 2.6893, 2.2142]])
TABLE_VI_REFUSALS = ["elastic from 4 to 5"]
_NO_GAP = 1e-6
_NEGLIGIBLE = 0.01  # Of the cell.


def _format_estimates(estimated: FloatArray, style: str, between: str = ", ") -> str:
    return between.join(format_ci(interval(one), style) for one in estimated.reshape(3, -1).T)


def _format_means(samples: FloatArray, style: str, between: str = ", ") -> str:
    return _format_estimates(estimate(samples), style, between)


def _within(estimated: FloatArray, tolerance: float) -> bool:
    """Whether every interval comes within `tolerance` of 0."""
    _, low, high = estimated
    return bool(np.all((low <= tolerance) & (high >= -tolerance)))


def gap_reduction(gap: FloatArray) -> FloatArray:
    """The relative reduction of the gap against no filter, or 0 where there is no gap."""
    return np.where(gap[:, :1] > _NO_GAP, 1 - gap[:, 1:] / np.maximum(gap[:, :1], _NO_GAP), 0.0)


def filter_claims(gap: FloatArray) -> list[Claim]:
    cut, best = estimate(gap, gap_reduction).swapaxes(0, 1)
    unfiltered, filtered, oracle = gap.mean(axis=0)
    lowered = (filtered < unfiltered) | (filtered <= _NO_GAP)
    return [
        Claim(
            "The filter cuts the gap, at 8, 16 and 24 users",
            "33.2%, 38.5%, 38.6%",
            _format_estimates(cut, ".1%"),
            "Each cut in the mean total gap is within 10 points of the published one.",
            bool(np.all(np.abs(cut[0] - FILTER_CUTS) <= 0.1)),
        ),
        Claim(
            "The filter lies between no filter and the oracle",
            "it does",
            f"the oracle cuts {_format_estimates(best, '.0%')}",
            "At every number of users, the filter lowers the mean gap or leaves none, and the "
            "oracle's is no larger than the filter's.",
            bool(np.all(lowered & (oracle <= filtered + _NO_GAP))),
        ),
    ]


def symmetry_claim(loads: FloatArray) -> Claim:
    by_tenant = np.stack([loads[..., USED], loads[..., COST], loads[..., UTILITY].mean(-1)], axis=1)
    usual = by_tenant.mean(axis=-1, keepdims=True)
    excess, count = by_tenant - usual, len(by_tenant)
    quantile = stats.t.ppf(1 - 0.025 / excess[0].size, count - 1)
    margin = quantile * excess.std(axis=0, ddof=1) / count**0.5
    return Claim(
        "Symmetric tenants fare alike",
        "equal resources, costs and utilities",
        f"parts of the cell at 12 users {_format_means(loads[:, 0, :, USED], '.2f')}",
        "At 12 and 48 users, the intervals of each tenant's part of the cell, cost and utility "
        "come within 5% of the tenants' mean. They are t intervals with Bonferroni's correction.",
        bool(np.all(np.abs(excess.mean(axis=0)) - margin <= 0.05 * np.abs(usual.mean(axis=0)))),
    )


def load_claims(loads: FloatArray) -> list[Claim]:
    utility, deviation = loads[..., UTILITY].mean(axis=0), loads[..., DEVIATION]
    elastic = SERVICES.index("elastic")
    _, lead_low, _ = estimate(loads[:, 0, ELASTIC, None] - loads[:, 0, UTILITY])
    return [
        Claim(
            "Elastic users yield first",
            "lowest utility, and hit most by load",
            f"elastic utility {_format_means(loads[..., ELASTIC], '.2f', ' to ')}",
            "Elastic users are significantly above no other service at 12 users, have the lowest "
            "mean utility at 48, and lose most between the two.",
            bool(np.all(lead_low <= 0))
            and utility[1].argmin() == elastic
            and (utility[0] - utility[1]).argmax() == elastic,
        ),
        Claim(
            "M2M keeps its standard quality at 48 users",
            "utility of 0.7 or more",
            _format_means(loads[:, 1, M2M], ".2f"),
            "The mean utility of M2M users is at least 0.7.",
            loads[:, 1, M2M].mean() >= 0.7,
        ),
        Claim(
            "Scarcity ends trading",
            "deviation above 0 at 12 users, 0 at 48",
            _format_means(deviation, ".3f", " and "),
            "The mean deviation is above 0.01 of the cell at 12 users, and under it at 48.",
            deviation[:, 0].mean() > _NEGLIGIBLE > deviation[:, 1].mean(),
        ),
    ]


def _window_change(samples: FloatArray) -> str:
    return _format_means(samples[:, -1] - samples[:, 0], ".3f")


def scarce_window_claims(windows: FloatArray) -> list[Claim]:
    """`windows` is (instances, windows, 2 tenants, 8). The second tenant shortens its window."""
    used, cost = windows[:, :, 1, USED], windows[:, :, 1, COST]
    rival, own = np.moveaxis(windows[..., UTILITY].mean(axis=-1), -1, 0)
    return [
        Claim(
            "Shorter windows win resources under scarcity",
            "more of the cell, at a higher cost",
            f"part of the cell {_window_change(used)}, cost {_window_change(cost)}",
            "A tenant's part of the cell and its cost rise as its window goes from 80 slots to 40 "
            "and 20, against a rival's 80.",
            rises(used) and rises(cost),
        ),
        Claim(
            "Shorter windows win utility under scarcity",
            "higher utility",
            f"own utility {_window_change(own)}, lead over the rival {_window_change(own - rival)}",
            "From 80 slots to 20, that tenant's mean utility rises significantly, and so does its "
            "lead over the rival.",
            rises(own[:, [0, -1]]) and rises((own - rival)[:, [0, -1]]),
        ),
    ]


def ample_window_claim(windows: FloatArray) -> Claim:
    used = windows[:, :, 1, USED]
    return Claim(
        "Windows do not matter under surplus",
        "no change in resources",
        f"part of the cell {_window_change(used)}",
        "From 80 slots to 40 and 20, the intervals of the change in the tenant's part come within "
        "0.01 of the cell.",
        _within(estimate(used[:, 1:] - used[:, :1]), _NEGLIGIBLE),
    )


def offset(changes: FloatArray) -> FloatArray:
    """(..., intervals, tenants): usage less that of a market with the new mix throughout."""
    return changes[..., 0, :, :, USED] - changes[..., 1, :, :, USED]


def change_claims(changes: FloatArray) -> list[Claim]:
    apart = np.abs(offset(changes)).mean(axis=-1)
    distance = np.column_stack([apart[:, CHANGE - 2 : CHANGE].mean(1), apart[:, -2:].mean(1)])
    moved = np.abs(np.diff(offset(changes), axis=1)).mean(axis=-1)
    movement = np.column_stack([moved[:, CHANGE - 1 : CHANGE + 1].mean(1), moved[:, -2:].mean(1)])
    elastic = changes[:, 0, :, :, ELASTIC].mean(axis=-1)
    around = np.column_stack([elastic[:, 2:CHANGE].mean(1), elastic[:, CHANGE + 2 :].mean(1)])
    return [
        Claim(
            "A change of mix is followed",
            "resources converge after a renegotiation or more",
            f"distance {_format_means(distance, '.3f', ' to ')}, "
            f"movement {_format_means(movement, '.3f', ' to ')}",
            "The distance of the tenants' parts of the cell from those of a market that always had "
            "the new mix falls, from the two intervals before the change to the last two. Their "
            "movement in an interval, against that market, falls from the first two after the "
            "change to the last two. A distance that never reaches 0.01 leaves nothing to follow, "
            "and also counts.",
            (rises(-distance) and rises(-movement)) or apart.mean(axis=0).max() < _NEGLIGIBLE,
        ),
        Claim(
            "Elastic users lose by that change",
            "lower utility",
            f"change in utility {_format_means(around[:, 1] - around[:, 0], '.2f')}",
            "Their mean utility falls.",
            rises(-around),
        ),
    ]


def specialising_claim(ways: FloatArray) -> Claim:
    utility = ways[..., UTILITY].mean(axis=-1)
    change = estimate(ways[..., [USED, COST]], lambda mean: mean[:, 1] / mean[:, 0] - 1)
    return Claim(
        "Specialising gains nothing",
        "no more utility, and the same resources and cost",
        f"utility {_format_means(utility[:, 1] - utility[:, 0], '.2f')}, "
        f"part of the cell {_format_estimates(change[:, 0], '.0%')}",
        "A tenant that splits into one for each service gains no significant mean utility, and "
        "the intervals of the changes in its part of the cell and its cost come within 10%.",
        not rises(utility) and _within(change, 0.1),
    )


def sides(mean: FloatArray, mu: float, epsilon: float) -> FloatArray:
    """Both sides of (10) for each added tenant, (..., 2, 3). The price is a tenant's cost."""
    utility, price = np.maximum(mean[..., UTILITY].mean(axis=-1), _NO_GAP), mean[..., COST]
    powers = np.stack([utility**mu, price**epsilon], axis=-2)
    return powers[..., :-1] / powers[..., 1:]


def refusals(mean: FloatArray, mu: float, epsilon: float) -> list[str]:
    """The services whose users accept less readily once a tenant is added.

    The acceptance probability (8) rises with U^μ / p^ε, which does not saturate in floating point.
    """
    appeal = np.maximum(mean[:, UTILITY], 0) ** mu / mean[:, COST, None] ** epsilon
    return [
        f"{SERVICES[service]} from {TENANTS[step]} to {TENANTS[step + 1]}"
        for step, service in np.argwhere(appeal[1:] < appeal[:-1])
    ]


def table_claims(growth: FloatArray, mu: float, epsilon: float) -> list[Claim]:
    def margin(mean: FloatArray) -> FloatArray:
        utility, price = np.moveaxis(sides(mean, mu, epsilon), -2, 0)
        return price / utility

    both_sides = estimate(growth, lambda mean: sides(mean, mu, epsilon))
    refused = refusals(growth.mean(axis=0), mu, epsilon)
    return [
        Claim(
            "Table V: users accept a third, fourth and fifth tenant",
            "(10) holds each time",
            f"price side over utility side {_format_estimates(estimate(growth, margin), '.2f')}",
            "The ratio of mean utilities to the power μ is at most that of costs to the power ε.",
            bool(np.all(both_sides[0, 0] <= both_sides[0, 1])),
        ),
        Claim(
            "Table V: the two sides of (10)",
            "utility 1.28, 1.17, 1.14; price 3.78, 2.69, 2.21",
            f"utility {_format_estimates(both_sides[:, 0], '.2f')}; "
            f"price {_format_estimates(both_sides[:, 1], '.2f')}",
            "Each of the six figures is within 20% of the published one.",
            bool(np.all(np.abs(both_sides[0] / TABLE_V - 1) <= 0.2)),
        ),
        Claim(
            "Table VI: who accepts less readily",
            f"only {TABLE_VI_REFUSALS[0]} tenants",
            ", ".join(refused) or "nobody",
            "On mean utilities and costs, all twelve answers are those of the table.",
            refused == TABLE_VI_REFUSALS,
        ),
    ]
