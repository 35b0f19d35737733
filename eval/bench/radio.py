"""A step under each channel of TR 38.901, beside one under `m2135`."""

from collections.abc import Iterator

from slice_env.eval.bench.steps import stepper
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.scenario import load_scenario
from slice_env.scenario.radio import M2135, UMA, UMI


def rows() -> Iterator[Row]:
    urban = load_scenario("urban")
    steppers = (stepper(urban.replace(radio={"model": model})) for model in (M2135, UMI, UMA))
    reference, *seconds = median_seconds(*steppers, rounds=15)
    for model, step_s in zip((UMI, UMA), seconds, strict=True):
        yield Row(f"an urban step with {model}", f"with {M2135}", step_s, reference, "at most", 4)
