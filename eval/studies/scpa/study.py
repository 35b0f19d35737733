"""The SCPA game against Caballero (2018), section 4.6.

The prose gives neither the slices, the densities nor the α of its first experiment. These are
the four equal slices of its last one, and the range of densities of its random cases. Every
experiment runs under both rate models, since the text does not give its MCS thresholds.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from operator import call

from slice_env.eval.studies.findings import Findings, Row, StudyContext
from slice_env.eval.studies.ranges import RATE_MODELS, panel_table, panels
from slice_env.eval.studies.scpa import claims, samples
from slice_env.eval.studies.scpa.figure import draw
from slice_env.eval.studies.scpa.samples import DEFAULT_DENSITY, DENSITIES, PATTERNS, TOLERANCES

_CASES_PER_NETWORK = 8


def run(context: StudyContext) -> Findings:
    worlds, jobs, networks = (10, 1, 15) if context.quick else (25, 8, 250)

    def gather(stream: int, tasks: Sequence[partial[list[Row]]], repeats: int) -> list[Row]:
        seeded = [
            partial(task, (context.seed, stream, n)) for n, task in enumerate(list(tasks) * repeats)
        ]
        return context.rows(call, seeded)

    settings = product(RATE_MODELS, PATTERNS, DENSITIES)
    rows = gather(0, [partial(samples.by_alpha, *setting, worlds) for setting in settings], jobs)
    thirds = gather(1, [partial(samples.protection, model, worlds) for model in RATE_MODELS], jobs)
    tasks = [partial(samples.random_cases, model, _CASES_PER_NETWORK) for model in RATE_MODELS]
    cases = gather(2, tasks, networks)

    uniform = [row for row in rows if row["pattern"] == "uniform"]
    by_density = partial(panels, uniform, "rate_model", "density", "alpha")
    gain, loss, bound = map(by_density, ("gain", "loss", "loss_bound"))
    rounds = {limit: by_density(f"rounds_{limit:g}") for limit in TOLERANCES}
    by_pattern = {
        density: panels(
            (row for row in rows if row["density"] == density),
            *("rate_model", "pattern", "alpha", "gain"),
        )
        for density in DENSITIES
    }
    by_slice = partial(panels, thirds, "rate_model", "slice", "third_alpha")
    rate, protected, spread = map(by_slice, ("rate_mbps", "gain", "spread"))

    judged = [
        claims.gain_claim(gain),
        claims.loss_claim(bound, loss),
        *claims.rounds_claims(rounds),
        *claims.random_claims(cases),
        claims.protection_claim(protected),
        claims.fairness_claim(spread),
        *claims.mobility_claims(by_pattern),
    ]
    tables = {
        "efficiency": panel_table(
            "rate_model", "density", "alpha", gain=gain, loss=loss, bound=bound
        ),
        "rounds": [
            {"tolerance": limit} | row
            for limit, panel in rounds.items()
            for row in panel_table("rate_model", "density", "alpha", rounds=panel)
        ],
        "mobility": [
            {"density": density} | row
            for density, panel in by_pattern.items()
            for row in panel_table("rate_model", "pattern", "alpha", gain=panel)
        ],
        "protection": panel_table(
            "rate_model", "slice", "third_alpha", rate_mbps=rate, gain=protected, spread=spread
        ),
        "random-cases": cases,
    }
    by_tolerance = {
        model: {f"{limit:.0e}": panel[model][DEFAULT_DENSITY] for limit, panel in rounds.items()}
        for model in RATE_MODELS
    }
    envy = {
        model: [case["envy"] for case in cases if case["rate_model"] == model and case["solved"]]
        for model in RATE_MODELS
    }
    figure = draw(gain, bound, by_tolerance, by_pattern[DEFAULT_DENSITY], protected, envy)
    return Findings(judged, tables, figure)
