"""The NES game against Caballero (2018), section 5.7.

The text leaves its loads and its fractions of guaranteed users to its figures. The loads here span
the 3 to 15 users a cell of its chapter 4. Every experiment runs under both rate models, since the
text does not give its MCS thresholds.
"""

from functools import partial
from itertools import product
from operator import call
from typing import Any

from slice_env.eval.studies.findings import Findings, Row, StudyContext
from slice_env.eval.studies.nes import claims, samples
from slice_env.eval.studies.nes.claims import ARRIVALS_PER_S, FOUR_SLICES, GUARANTEED, MIXES
from slice_env.eval.studies.nes.figure import draw
from slice_env.eval.studies.nes.samples import ADMISSIONS, Setting, Tenant
from slice_env.eval.studies.nes.summaries import (
    PERCENTILES,
    Convergence,
    Service,
    convergence,
    service,
)
from slice_env.eval.studies.ranges import RATE_MODELS, Panels, panel_table, panels

POLICIES = ("static", "wac", "lac")
_DEFAULT_ARRIVALS_PER_S, _CASES_PER_JOB = 5, 20
_TRAFFIC = {0.0: "elastic", 1.0: "inelastic"}


def run(context: StudyContext) -> Findings:
    gain, utility, against_static, against_optimum = _snapshots(context)
    mixed, four = _admission(context)
    cases, converging = _random_cases(context)
    blocking: Panels = {
        model: {name: {x: mixed[model, name, x].blocking for x in GUARANTEED} for name in POLICIES}
        for model in RATE_MODELS
    }
    judged = [
        *claims.utility_claims(against_static, against_optimum),
        *claims.gain_claims(gain),
        *claims.blocking_claims(blocking),
        *claims.convergence_claims(converging),
        *claims.four_slice_claims(four),
        *claims.rate_claims(four),
    ]
    slices = [(model, n, slice_) for model in four for n, slice_ in enumerate(four[model], 1)]
    tables = {
        "utility": panel_table(
            *("rate_model", "allocation", "guaranteed"),
            utility=utility,
            gain_over_static=against_static,
            loss_against_optimum=against_optimum,
        ),
        "gain": panel_table("rate_model", "line", "arrivals_per_s", gain=gain),
        "blocking": [
            slice_.row(rate_model=model, policy=name, guaranteed=fraction)
            for (model, name, fraction), slice_ in mixed.items()
        ],
        "four-slices": [slice_.row(rate_model=model, slice=n) for model, n, slice_ in slices],
        "rates": [
            {"rate_model": model, "slice": n, "percentile": percentile, "rate_mbps": rate}
            for model, n, slice_ in slices
            for percentile, rate in zip(PERCENTILES, slice_.percentiles_mbps, strict=False)
        ],
        "convergence": [
            {"rate_model": model, "admission": name, "cases": runs.cases, "dropping": runs.dropping}
            | {f"converged_{end}": value for end, value in runs.converged}
            for (model, name), runs in converging.items()
        ],
        "errors": [
            {"rate_model": model, "admission": name, "round": round_}
            | {"median": error.mean, "low": error.low, "high": error.high}
            for (model, name), summary in converging.items()
            for round_, error in summary.errors.items()
        ],
        "random-cases": cases,
    }
    return Findings(judged, tables, draw(utility, gain, blocking, converging, four))


def _gather(
    context: StudyContext, stream: int, tasks: list[partial[Any]], same_worlds: bool = False
) -> list[Any]:
    seeds = [(context.seed, stream, 0 if same_worlds else n) for n in range(len(tasks))]
    return list(context.map(call, map(partial, tasks, seeds)))


def _snapshots(context: StudyContext) -> tuple[Panels, Panels, Panels, Panels]:
    """The gain by load; and by traffic mix, the three utilities, the gain and the loss."""
    instants = 3 if context.quick else 16
    points = sorted(
        {*product(_TRAFFIC, ARRIVALS_PER_S), *product(MIXES, [_DEFAULT_ARRIVALS_PER_S])}
    )
    tasks = [
        partial(samples.snapshots, model, *point, instants)
        for model, point in product(RATE_MODELS, points)
    ]
    rows = [row for rows in _gather(context, 0, tasks) for row in rows]
    dedicated = [
        row | {"line": f"{_TRAFFIC[row['guaranteed']]}, α = {row['alpha']}"}
        for row in rows
        if row["guaranteed"] in _TRAFFIC
    ]
    usual = [
        row | {"allocation": name, "utility": row[name]}
        for row in rows
        if row["alpha"] == 1 and row["arrivals_per_s"] == _DEFAULT_ARRIVALS_PER_S
        for name in ("static", "nes", "optimum")
    ]
    shared = [row for row in usual if row["allocation"] == "nes"]
    return (
        panels(dedicated, "rate_model", "line", "arrivals_per_s", "gain"),
        panels(usual, "rate_model", "allocation", "guaranteed", "utility"),
        panels(shared, "rate_model", "allocation", "guaranteed", "gain"),
        panels(shared, "rate_model", "allocation", "guaranteed", "loss"),
    )


def _admission(
    context: StudyContext,
) -> tuple[dict[tuple[str, str, float], Service], dict[str, list[Service]]]:
    """Five equal slices by rate model, policy and traffic mix; and each of four unlike slices."""
    steps_and_episodes = (24, 1, 2) if context.quick else (156, 2, 4)
    mixes = list(product(RATE_MODELS, POLICIES, GUARANTEED))
    settings = [
        Setting([Tenant(name, 1.0, fraction)] * 5, _DEFAULT_ARRIVALS_PER_S, 120, "waypoint", model)
        for model, name, fraction in mixes
    ]
    settings += [Setting(FOUR_SLICES, 10, 60, "waypoint", model) for model in RATE_MODELS]
    tasks = [partial(samples.tuned, setting, *steps_and_episodes) for setting in settings]
    tuned = _gather(context, 1, tasks, same_worlds=True)
    mixed = {mix: service(slice(None), *run) for mix, run in zip(mixes, tuned, strict=False)}
    four = {
        model: [service(slice(n, n + 1), *outcome) for n in range(len(FOUR_SLICES))]
        for model, outcome in zip(RATE_MODELS, tuned[len(mixes) :], strict=True)
    }
    return mixed, four


def _random_cases(context: StudyContext) -> tuple[list[Row], dict[tuple[str, str], Convergence]]:
    """The cases, and their summaries by rate model and admission control."""
    tasks = [partial(samples.random_cases, model, _CASES_PER_JOB) for model in RATE_MODELS]
    drawn = _gather(context, 2, tasks * (2 if context.quick else 15))
    cases = [row for rows in drawn for row in rows]
    return cases, {
        key: convergence([case for case in cases if (case["rate_model"], case["admission"]) == key])
        for key in product(RATE_MODELS, ADMISSIONS)
    }
