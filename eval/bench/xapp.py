"""A step of `xapp` against one of `packets`, and an exported decision against its period."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from slice_env.envs.idle_keys import IdleKeyWarning
from slice_env.eval.bench.steps import stepper
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.eval.export import export
from slice_env.scenario import load_scenario
from slice_env.views.parallel import parallel_env


def rows() -> Iterator[Row]:
    for name in ("oran-cell", "oran-city", "coloran"):
        scenario = load_scenario(name)
        with warnings.catch_warnings(action="ignore", category=IdleKeyWarning):
            reference = stepper(scenario, "packets", "equal")
        step = stepper(scenario, "xapp", "unrestricted")
        ours, theirs = median_seconds(step, reference, span_s=0.1)
        yield Row(
            f"xapp: a step of {name}", "packets on that scenario", ours, theirs, "at most", 1.3
        )
    if all(map(find_spec, ("torch", "onnxruntime", "onnxscript"))):
        yield _exported_decision()


def _exported_decision() -> Row:
    from slice_env.eval.export.graph import new_session

    env = parallel_env("xapp")
    with tempfile.TemporaryDirectory() as folder:
        export("pretrained", path := Path(folder, "policy.onnx"), "xapp")
        session = new_session(path.read_bytes())
    inputs = {"observation": env.core.reset(0)[0]}
    (seconds,) = median_seconds(partial(session.run, None, inputs))
    work = "xapp: an exported decision for oran-cell"
    return Row(work, "its control period", seconds, env.scenario.step_s, "at most", 0.01)
