"""The congestion game against D'Oro, Restuccia, Melodia and Palazzo (2018), section VIII.

The paper's heads are 100 in Boston, and these the 100 of `cluster`. Its text gives the directions
of its curves but not their axes, so the rules are about directions. A mean "rises" if it does so at
every step, and the interval of its change from end to end is above 0.

The text omits the transmit power, the step sizes of learning, and the step size and starting state
of adaptive pricing. A claim that turns on one of them is judged at each value of a range. It is
reproduced if it holds at all of them, not reproduced if at none, and otherwise undetermined.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import estimate, interval
from slice_env.eval.studies.congestion import samples
from slice_env.eval.studies.drawing import draw_sweeps
from slice_env.eval.studies.findings import Claim, Findings, StudyContext, format_ci
from slice_env.eval.studies.sweeps import Sweep, rises, tables_of
from slice_env.games.congestion import anarchy_bound

_SLICES = 20
_WEIGHT = "Largest price weight"
_LOADS = ("Mean congestion of a head", "Mean congestion of a user", "A slice's spending")


def run(context: StudyContext) -> Findings:
    many, few = (20, 4) if context.quick else (500, 40)
    seeds = [(context.seed, index) for index in range(many)]
    draws = context.stacked(samples.equilibria, seeds)
    learnt = np.array(list(context.map(samples.rounds, seeds[:few])))
    # Price weights change congestion little, so that curve has the paper's 2,000 instances.
    more_seeds = [(context.seed, index) for index in range(4 * many)]
    weighed = np.array(list(context.map(samples.price_weights, more_seeds)))
    earned = context.stacked(samples.profits, seeds[:few])

    def named(lines: list[tuple[int, int]], unit: str) -> list[str]:
        return [f"{count} {unit}, {sinr_db} dB" for count, sinr_db in lines]

    def loads(name: str, along: str, points: tuple[float, ...], lines: list[str]) -> list[Sweep]:
        return [Sweep(q, along, points, lines, draws[name][..., i]) for i, q in enumerate(_LOADS)]

    blocks, sinrs = [f"{n} blocks" for n in samples.BLOCKS], [f"{n} dB" for n in samples.SINRS_DB]
    heads, fewer_heads = named(samples.BY_HEADS, "heads"), named(samples.BY_FEWER_HEADS, "heads")
    anarchy = [
        Sweep("Price of anarchy", "Heads", samples.HEADS, blocks, draws["anarchy by heads"]),
        Sweep("Price of anarchy", _WEIGHT, samples.WIDE_WEIGHTS, sinrs, draws["anarchy by weight"]),
    ]
    rounds = Sweep("Rounds of learning", "Step size", samples.STEPS, heads, learnt, "log")
    by_heads = loads("heads", "Heads", samples.HEADS, named(samples.BY_BLOCKS, "blocks"))
    by_access = loads("access", "Access rate", samples.ACCESS_RATES, heads)
    of_heads, of_users, spending = (
        [
            Sweep(f"{quantity} ({power} dBm)", _WEIGHT, samples.MAX_WEIGHTS, fewer_heads, one)
            for power, one in zip(samples.POWERS_DBM, by_power, strict=True)
        ]
        for quantity, by_power in zip(_LOADS, weighed.transpose(4, 1, 0, 2, 3), strict=True)
    )
    head_change = [_relative_change(sweep) for sweep in of_heads]
    profit = _profit_sweep(earned["fixed"], earned["adaptive"])

    claims = [
        *anarchy_claims(*anarchy),
        *rounds_claims(rounds),
        *load_claims(by_heads, by_access),
        congestion_by_weight_claim(of_heads),
        cost_by_weight_claim(spending),
        profit_claim(earned["fixed"], earned["adaptive"]),
    ]
    groups = {
        "anarchy": anarchy,
        "rounds": [rounds],
        "loads": by_heads + by_access,
        "weights": of_heads + head_change + of_users + spending,
        "profit": [profit],
    }
    panels = [
        [*anarchy, rounds, _lead_sweep(earned["fixed"], earned["adaptive"])],
        [by_heads[0], by_heads[2], by_access[0], by_access[2]],
        [*head_change, spending[samples.POWERS_DBM.index(30)]],
    ]
    title = "The congestion game of 20 slices. Rounds are left out where a run does not converge."
    return Findings(claims, tables_of(groups), draw_sweeps(title, panels))


def _relative_change(sweep: Sweep) -> Sweep:
    """Each instance against its own value at the first point."""
    quantity = sweep.quantity.replace(_LOADS[0], "Change in congestion, %")
    change = 100 * (sweep.samples / sweep.samples[..., :1] - 1)
    return replace(sweep, quantity=quantity, samples=change)


def _profit_sweep(fixed: FloatArray, adaptive: FloatArray) -> Sweep:
    settings = product(samples.STARTS, samples.PRICE_STEPS)
    rules = [*samples.FIXED_PRICINGS, *(f"adaptive, {start}, σ = {s:g}" for start, s in settings)]
    profit = np.concatenate([fixed, adaptive.reshape(len(fixed), -1, fixed.shape[-1])], axis=1)
    return Sweep("The owner's profit in a slot", "Mean price", samples.MEAN_PRICES, rules, profit)


def _lead_sweep(fixed: FloatArray, adaptive: FloatArray) -> Sweep:
    """At the paper's usual mean price of 10."""
    price = samples.MEAN_PRICES.index(10)
    ratio = adaptive[..., price] / fixed[:, :1, None, price]
    starts = [f"from {start} heads" for start in samples.STARTS]
    return Sweep("Profit, adaptive / uniform", "Price step σ", samples.PRICE_STEPS, starts, ratio)


def _if_mixed(outcomes: Sequence[bool], omitted_setting: str) -> str:
    """An omitted setting explains a failure only if the claim holds somewhere in its range."""
    return omitted_setting if any(outcomes) and not all(outcomes) else ""


def _trends_up(values: FloatArray) -> bool:
    """Whether the last axis rises significantly from end to end, and at no step falls so."""
    _, _, high = estimate(np.diff(values))
    return rises(values[..., [0, -1]]) and bool(np.all(high >= 0))


def _peaks_then_falls_to_one(anarchy: FloatArray) -> bool:
    """`anarchy` is (instances, weights)."""
    excess = anarchy.mean(axis=0) - 1
    peak = int(excess.argmax())
    return (
        0 < peak < len(excess) - 1
        and _trends_up(anarchy[:, : peak + 1])
        and _trends_up(-anarchy[:, peak:])
        and excess[-1] < excess[peak] / 10
    )


def _ends(sweep: Sweep, style: str, line: int = -1) -> str:
    return f"{format_ci(sweep.at(line, 0), style)} to {format_ci(sweep.at(line, -1), style)}"


def _highest(sweep: Sweep, style: str) -> str:
    line, point = divmod(int(sweep.mean.argmax()), len(sweep.points))
    return f"{format_ci(sweep.at(line, point), style)} at {sweep.points[point]:g}"


def anarchy_claims(by_heads: Sweep, by_weight: Sweep) -> list[Claim]:
    worst, bound = max(by_heads.samples.max(), by_weight.samples.max()), anarchy_bound(_SLICES)
    by_blocks = replace(by_heads, samples=by_heads.samples.swapaxes(1, 2))
    return [
        Claim(
            "Price of anarchy",
            "about 1",
            f"at most {_highest(by_heads, '.4f')} heads; {worst:.3f} in the worst instance "
            "at any price weight",
            f"Every mean by heads and blocks is under 1.05, and no instance passes {bound:.3f}, "
            "the proven bound.",
            by_heads.mean.max() < 1.05 and worst <= bound,
        ),
        Claim(
            "Anarchy by resource blocks",
            "lower with fewer",
            f"from 25 to 100 blocks, at 100 heads: {_ends(by_blocks, '.4f')}",
            "At every number of heads, the mean rises with the blocks.",
            by_blocks.rises(),
        ),
        Claim(
            "Anarchy by price weight",
            "rises to a peak, then falls to 1",
            f"peak of {_highest(by_weight, '.3f')}; at 5 dB, "
            f"{format_ci(by_weight.at(-1, -1), '.4f')} at {by_weight.points[-1]:,}",
            "At every SINR, the mean rises significantly to a peak and then falls significantly, "
            "with no significant step the other way. At the largest weight, less than a tenth of "
            "the peak's excess over 1 is left.",
            all(map(_peaks_then_falls_to_one, by_weight.samples.swapaxes(0, 1))),
        ),
    ]


def rounds_claims(rounds: Sweep) -> list[Claim]:
    """A step size at which some run does not converge has no number of rounds to judge."""
    converged = np.isfinite(rounds.mean).all(axis=0)
    usable = int(np.append(converged, False).argmin())
    steps, (few, many) = rounds.points, np.split(rounds.samples, 2, axis=1)
    faster = [rises(-rounds.samples[..., step - 1 : step + 1]) for step in range(1, usable)]
    slower = [rises(np.stack([few[..., i], many[..., i]], axis=-1)) for i in range(usable)]
    omitted = f"the step sizes of learning (here {steps[0]:g} to {steps[-1]:g})"
    lost = [
        f"; at step {step:g}, {share:.0%} of runs do not converge"
        for step, share in zip(steps, np.isnan(rounds.samples).mean((0, 1)), strict=True)
        if share
    ]

    def along(line: int) -> str:
        counts = ", ".join(format_ci(rounds.at(line, step), ",.0f") for step in range(usable))
        return f"{counts} with {rounds.lines[line]}"

    def ratio(step: int) -> str:
        pair = np.column_stack([few[:, -1, step], many[:, -1, step]])
        return format_ci(interval(estimate(pair, lambda mean: mean[:, 1] / mean[:, 0])), ".1f")

    where = f"at steps {', '.join(f'{step:g}' for step in steps[:usable])}"
    return [
        Claim(
            "Rounds of learning by step size",
            "fewer with a longer step",
            f"{where}: {along(1)}; {along(3)}{''.join(lost)}",
            "Over the steps at which all runs come within 1% of their best responses, each longer "
            "step takes significantly fewer rounds on every line.",
            bool(faster) and all(faster),
            omitted_setting=_if_mixed(faster, omitted),
        ),
        Claim(
            "Rounds of learning by heads",
            "more with more heads",
            f"{where} and 5 dB, 100 heads take {', '.join(map(ratio, range(usable)))} times the "
            "rounds of 20",
            "At each of those steps and each SINR, mean rounds rise from 20 heads to 100.",
            bool(slower) and all(slower),
            omitted_setting=_if_mixed(slower, omitted),
        ),
    ]


def load_claims(by_heads: list[Sweep], by_access: list[Sweep]) -> list[Claim]:
    def both(sweeps: list[Sweep]) -> str:
        return f"congestion {_ends(sweeps[0], '.4f')}; spending {_ends(sweeps[2], ',.0f')}"

    by_sinr = [_by_sinr(sweep) for sweep in by_heads]
    return [
        Claim(
            "Congestion and cost by heads",
            "both fall",
            f"from 10 to 100 heads, at {by_heads[0].lines[-1]}: {both(by_heads)}",
            "On every line, a head's mean congestion and a slice's spending fall.",
            by_heads[0].falls() and by_heads[2].falls(),
        ),
        Claim(
            "Congestion and cost by the SINR needed",
            "both rise",
            f"from -5 to 5 dB, at 100 blocks and heads: {both(by_sinr)}",
            "At every number of blocks and heads, both rise from -5 to 5 dB.",
            by_sinr[0].rises() and by_sinr[2].rises(),
        ),
        Claim(
            "Congestion and cost by access rate",
            "both rise",
            f"from 0.2 to 1, at {by_access[0].lines[-1]}: {both(by_access)}",
            "On every line, both rise with the access rate.",
            by_access[0].rises() and by_access[2].rises(),
        ),
    ]


def _by_sinr(sweep: Sweep) -> Sweep:
    """Lines alternate between the two SINRs, which become the points."""
    both = np.stack([sweep.samples[:, 0::2], sweep.samples[:, 1::2]], axis=-1)
    return replace(sweep, samples=both.reshape(len(both), -1, 2))


def _by_power(values: Sequence[str]) -> str:
    pairs = zip(values, samples.POWERS_DBM, strict=True)
    return ", ".join(f"{value} at {power} dBm" for value, power in pairs)


def _weight_claim(claim: str, quantity: str, by_power: list[Sweep], sign: int) -> Claim:
    """Judged at each power, on each range of weights from 0. `sign` is the claimed direction."""
    weights, powers = by_power[0].points, samples.POWERS_DBM
    outcomes = [
        _trends_up(sign * sweep.samples[..., :count].mean(axis=1))
        and bool(np.all(sign * (sweep.mean[:, count - 1] - sweep.mean[:, 0]) > 0))
        for sweep in by_power
        for count in range(2, len(weights) + 1)
    ]

    def change(point: int) -> str:
        changes = (
            estimate(sweep.samples[:, -1, [0, point]], lambda mean: mean[:, 1] / mean[:, 0] - 1)
            for sweep in by_power
        )
        return f"to {weights[point]:g}, " + _by_power([format_ci(interval(c)) for c in changes])

    direction, opposite = ("rises", "falls")[::sign]
    return Claim(
        claim,
        direction,
        f"at {by_power[0].lines[-1]}, change from weight 0 {change(1)}; {change(-1)}; holds in "
        f"{sum(outcomes)} of {len(outcomes)} settings",
        f"At every transmit power, {quantity} {direction} on every line from weight 0 to each "
        f"larger one. The mean of the lines does so significantly, and at no step {opposite} "
        "significantly.",
        all(outcomes),
        omitted_setting=_if_mixed(
            outcomes,
            f"the transmit power (here {powers[0]} to {powers[-1]} dBm) or the largest price "
            f"weight of this curve (here {weights[1]:g} to {weights[-1]:g})",
        ),
    )


def congestion_by_weight_claim(by_power: list[Sweep]) -> Claim:
    return _weight_claim("Congestion by price weight", "the mean congestion of a head", by_power, 1)


def cost_by_weight_claim(by_power: list[Sweep]) -> Claim:
    return _weight_claim("Cost by price weight", "a slice's spending", by_power, -1)


def profit_claim(fixed: FloatArray, adaptive: FloatArray) -> Claim:
    """`fixed` is (instances, rules, mean prices), and `adaptive` (instances, starts, σ, prices)."""
    steps, price = samples.PRICE_STEPS, samples.MEAN_PRICES.index(10)
    outcomes = [
        rises(np.stack(np.broadcast_arrays(fixed, adaptive[:, start, step, None]), axis=-1))
        for start, step in np.ndindex(adaptive.shape[1:3])
    ]

    def lead(start: int, step: int) -> str:
        pair = np.column_stack([adaptive[:, start, step, price], fixed[:, 0, price]])
        return format_ci(interval(estimate(pair, lambda mean: mean[:, 0] / mean[:, 1] - 1)), ".2%")

    leads = "; ".join(
        f"from {name} heads {', '.join(lead(start, step) for step in range(len(steps)))}"
        for start, name in enumerate(samples.STARTS)
    )
    return Claim(
        "Profit by pricing rule",
        "adaptive earns most",
        f"lead over uniform at a mean price of 10 and σ = {', '.join(map(str, steps))}: {leads}; "
        f"holds in {sum(outcomes)} of {len(outcomes)} settings",
        "From each starting state, at each σ and at every mean price, the intervals of adaptive's "
        "lead over both other rules are above 0.",
        all(outcomes),
        omitted_setting=_if_mixed(
            outcomes,
            "the starting state of adaptive pricing (here loaded or empty heads) or its step σ "
            f"(here {steps[0]:g} to {steps[-1]:g})",
        ),
    )
