"""Tracing a decision into an ONNX graph, and checking the graph against the policy."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

import numpy as np
import onnx
import onnxruntime
import torch
from onnx import GraphProto, ModelProto, ValueInfoProto, helper
from onnxscript import optimizer
from torch.distributions import Distribution

from slice_env.agents.isolation import one_thread
from slice_env.eval.export.networks import Decision, refusal
from slice_env.views.lineup import Seat
from slice_env.views.parallel import ParallelSlicesEnv

_OPSET, _CHECKED_STEPS = 18, 8
_TOLERANCE = 1e-3
"""This catches a wrong graph. Rounding is a hundred times less."""


def onnx_model(
    env: ParallelSlicesEnv, seat: Seat, name: str, metadata: dict[str, str], names_agent: bool
) -> bytes:
    decision = Decision(env.core, seat, name, names_agent).eval()
    observation = torch.from_numpy(env.core.reset(0)[:, seat.index])
    try:
        with one_thread(), torch.no_grad(), _tracing():
            model = _traced(decision, (observation, *decision.initial_state(observation)))
        model.graph.CopyFrom(_over_batch(model.graph))
        helper.set_model_props(model, metadata)
        onnx.checker.check_model(model)
        session = new_session(content := model.SerializeToString())
    except Exception as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise refusal(
            name, f"its network is not plain torch that ONNX can hold ({cause:.200})."
        ) from None
    if (gap := _largest_gap(session, env, seat)) > _TOLERANCE:
        raise refusal(name, f"the actions of its graph differ from its own by {gap:.3g}.")
    return bytes(content)


def new_session(model: bytes | str) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


@contextlib.contextmanager
def _tracing() -> Iterator[None]:
    """Without the exporter's printed graphs, and distributions' checks, which branch on values."""
    level, validates, sink = (
        logging.root.manager.disable,
        Distribution._validate_args,
        io.StringIO(),
    )
    logging.disable()
    Distribution.set_default_validate_args(False)
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(sink):
            yield
    finally:
        logging.disable(level)
        Distribution.set_default_validate_args(validates)


def _traced(decision: Decision, inputs: tuple[torch.Tensor, ...]) -> ModelProto:
    """For a batch of one. Code that branches on a tensor's values is an error here."""
    program = torch.onnx.export(
        torch.export.export(decision, inputs, strict=False),
        input_names=[f"one_{name}" for name in ("observation", "state")[: len(inputs)]],
        output_names=[f"one_{name}" for name in decision(*inputs)],
        opset_version=_OPSET,
        dynamo=True,
        optimize=False,  # Its rewrites drop the addition of a tiny constant, as before a log.
        verbose=False,
    )
    assert program is not None
    optimizer.fold_constants(program.model)
    optimizer.remove_unused_nodes(program.model)
    model: ModelProto = program.model_proto
    for node in model.graph.node:  # They hold stack traces, with the paths of this machine.
        del node.metadata_props[:]
    return model


def _over_batch(one: GraphProto) -> GraphProto:
    """A graph for any batch, which scans `one` over its rows.

    Networks size their tensors by `len`, which tracing fixes, and so may a user's own.
    """
    inputs, outputs = [list(map(_batched, values)) for values in (one.input, one.output)]
    rows_in, rows_out = ([f"rows_{value.name}" for value in part] for part in (inputs, outputs))
    nodes = [
        helper.make_node("Constant", [], ["axis_1"], value_ints=[1]),
        *(
            helper.make_node("Unsqueeze", [value.name, "axis_1"], [rows])
            for value, rows in zip(inputs, rows_in, strict=True)
        ),
        helper.make_node("Scan", rows_in, rows_out, body=one, num_scan_inputs=len(inputs)),
        *(
            helper.make_node("Squeeze", [rows, "axis_1"], [value.name])
            for value, rows in zip(outputs, rows_out, strict=True)
        ),
    ]
    return helper.make_graph(nodes, "policy", inputs, outputs)


def _batched(value: ValueInfoProto) -> ValueInfoProto:
    tensor = value.type.tensor_type
    shape = ["batch", *(dimension.dim_value for dimension in tensor.shape.dim[1:])]
    return helper.make_tensor_value_info(value.name.removeprefix("one_"), tensor.elem_type, shape)


def _largest_gap(
    session: onnxruntime.InferenceSession, env: ParallelSlicesEnv, seat: Seat
) -> float:
    """Over the first steps of an episode in which all agents copy the seat's action."""
    core, gap = env.core, 0.0
    state = {
        row.name: np.zeros((1, *row.shape[1:]), np.float32) for row in session.get_inputs()[1:]
    }
    seat.policy.reset()
    while core.clock < min(_CHECKED_STEPS, core.scenario.steps):
        observation = core.last_observation[:, seat.index]
        outputs = session.run(None, {"observation": observation} | state)
        state, action = dict.fromkeys(state, outputs[-1]), seat.full_actions(observation)
        gap = max(gap, float(np.nan_to_num(np.abs(outputs[0] - action), nan=np.inf).max()))
        core.step(np.repeat(action[:, None], len(core.agents), axis=1))
    return gap
