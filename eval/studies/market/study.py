"""The trading market against Akgül, Malanchini and Capone, section IV.

The paper plays 100 instances of 62 intervals. Here an instance has 12, of which the first 4 are
left out, and settings are compared on the same users and fading.

The text omits its radio, its levels of scarcity and surplus, and the exponents μ and ε of the
acceptance probability. Each claim is judged at every value of a range of the settings that it
uses. It is reproduced if it holds at all of them, not reproduced if at none, and otherwise
undetermined.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.findings import Claim, Findings, Row, StudyContext
from slice_env.eval.studies.market import claims as rules
from slice_env.eval.studies.market import figure as market_figure
from slice_env.eval.studies.market import samples as market_samples
from slice_env.eval.studies.market.samples import EDGE_SINRS_DB, SCARCITY, SURPLUS
from slice_env.eval.studies.sweeps import tables_of

UTILITY_POWERS, PRICE_POWERS = (1, 2, 4), (2, 4, 8)
"""μ and ε, from half to twice the defaults of `acceptance_probability`."""

_RADIO = (
    f"the radio (here a mean SINR of {EDGE_SINRS_DB[0]:g} to {EDGE_SINRS_DB[-1]:g} dB at the cell "
    "edge)"
)
_POWERS = (
    f"{_RADIO}, μ (here {UTILITY_POWERS[0]} to {UTILITY_POWERS[-1]}) or ε (here {PRICE_POWERS[0]} "
    f"to {PRICE_POWERS[-1]})"
)

Judged = dict[str, list[Claim]]
"""The same claims, as judged at each named setting."""


def run(context: StudyContext) -> Findings:
    seeds = np.random.default_rng(context.seed).integers(2**32, size=24).tolist()
    radios, capacities = (2, 2) if context.quick else (10, 24)
    samples = context.stacked(market_samples.by_radio, seeds[:radios])
    samples |= context.stacked(market_samples.by_capacity, seeds[:capacities])
    claims, verdicts = judge(samples)
    tables = tables_of(market_figure.sweeps(samples)) | {"verdicts": verdicts}
    return Findings(claims, tables, market_figure.draw(samples))


def judge(samples: Mapping[str, FloatArray]) -> tuple[list[Claim], list[Row]]:
    """The claims over their ranges, and a row for each claim at each setting.

    Each array of `samples` starts with the axes (instances, settings).
    """
    radios = [f"{sinr_db:g} dB" for sinr_db in EDGE_SINRS_DB]
    by_radio = {
        radio: [
            *rules.filter_claims(samples["filtering"][:, index]),
            rules.symmetry_claim(samples["loads"][:, index]),
            *rules.load_claims(samples["loads"][:, index].mean(axis=2)),
            rules.specialising_claim(samples["specialising"][:, index]),
        ]
        for index, radio in enumerate(radios)
    }
    by_scarcity = {
        f"capacity {capacity:g}": rules.scarce_window_claims(samples["scarce windows"][:, index])
        for index, capacity in enumerate(SCARCITY)
    }
    by_surplus = {
        f"capacity {capacity:g}": [
            rules.ample_window_claim(samples["ample windows"][:, index]),
            *rules.change_claims(samples["changes"][:, index]),
        ]
        for index, capacity in enumerate(SURPLUS)
    }
    by_powers = {
        f"{radio}, μ = {mu}, ε = {epsilon}": rules.table_claims(
            samples["growth"][:, index], mu, epsilon
        )
        for (index, radio), mu, epsilon in product(enumerate(radios), UTILITY_POWERS, PRICE_POWERS)
    }
    usual_powers = [f"{radio}, μ = 2, ε = 4" for radio in radios]
    claims = [
        *across(by_radio, _RADIO),
        *across(by_scarcity, _capacities("scarcity", SCARCITY)),
        *across(by_surplus, _capacities("surplus", SURPLUS)),
        *across(by_powers, _POWERS, usual_powers),
    ]
    rows = [
        {"claim": claim.claim, "setting": setting, "holds": bool(claim.holds)}
        | {"measured": claim.measured}
        for judged in (by_radio, by_scarcity, by_surplus, by_powers)
        for versions in zip(*judged.values(), strict=True)
        for setting, claim in zip(judged, versions, strict=True)
    ]
    return claims, rows


def across(judged: Judged, omitted_setting: str, shown: Sequence[str] = ()) -> list[Claim]:
    """Each claim over all settings. `measured` quotes the settings `shown`, by default all.

    The omitted setting explains a failure only if the claim holds somewhere in its range.
    """
    claims = []
    for versions in zip(*judged.values(), strict=True):
        at = dict(zip(judged, versions, strict=True))
        held = [setting for setting, claim in at.items() if claim.holds]
        mixed = 0 < len(held) < len(at)
        summary = f"Holds at {len(held)} of {len(at)} settings"
        if mixed and not shown:
            summary += f" ({', '.join(held)})"
        figures = [f"At {setting}: {at[setting].measured}" for setting in shown or at]
        claims.append(
            replace(
                versions[0],
                measured=". ".join([summary, *figures]),
                rule=f"{versions[0].rule} It must hold over the range of {omitted_setting}.",
                holds=len(held) == len(at),
                omitted_setting=omitted_setting if mixed else "",
            )
        )
    return claims


def _capacities(regime: str, factors: Sequence[float]) -> str:
    return f"the capacity under {regime} (here {factors[0]:g} to {factors[-1]:g} times the default)"
