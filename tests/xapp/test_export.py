"""Exported policies under onnxruntime, and the example controller around one."""

import ast
import json
import runpy
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import slice_env
from slice_env import InputError, Task
from slice_env.agents.checkpoint import load_checkpoint, save_checkpoint
from slice_env.cli import main
from slice_env.envs.xapp import to_action
from slice_env.eval.export import export
from slice_env.eval.match import Match
from slice_env.train import train
from tests.xapp.scenarios import short

EXAMPLE = Path(__file__).parents[2] / "examples" / "xapp.py"
SlicingXapp = runpy.run_path(str(EXAMPLE))["SlicingXapp"]


def noisy_run(folder, task, algorithm="ppo", **settings):
    """A run with random weights, since a new one's outputs are all near 0."""
    train(folder, algorithm, task, steps=1, settings={"num_groups": 1} | settings)
    checkpoint, tensors = load_checkpoint(folder)
    generator = torch.Generator().manual_seed(0)
    for name, tensor in sorted(tensors.items()):
        if name.startswith("network.") and name.endswith("weight"):
            tensor += 0.1 * torch.randn(tensor.shape, generator=generator)
    save_checkpoint(folder, checkpoint, tensors)
    return folder


def require_same_actions(policy, task, path, agent=0):
    """On a batch of 3, through an episode. Returns the last outputs and the next observations."""
    envs, session = (
        slice_env.vector_env(Task(task, form="full"), num_envs=3),
        onnxruntime.InferenceSession(path),
    )
    ours = slice_env.load_policy(policy, envs, envs.core.agents[agent])
    observations, names = envs.reset(seed=5)[0], [output.name for output in session.get_outputs()]
    state = {s.name: np.zeros([3, *s.shape[1:]], np.float32) for s in session.get_inputs()[1:]}
    ours.reset()
    while not envs.core.finished:
        inputs = {"observation": observations[:, agent]} | state
        outputs = dict(zip(names, session.run(None, inputs), strict=True))
        state = {name: outputs[f"next_{name}"] for name in state}
        expected = ours.act_batch(observations[:, agent])
        np.testing.assert_allclose(outputs["action"], expected, rtol=0, atol=1e-5)
        observations = envs.step(np.stack([outputs["action"]] * len(envs.core.agents), axis=1))[0]
    assert expected.any()
    return outputs, envs.core.layout.unpack(observations[:, agent])


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "policy.onnx"
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(Task("xapp").game.pretrained), "--out", str(path)])
    return path


def test_the_file_acts_as_the_policy_and_gives_the_ratios_that_take_effect(shipped):
    outputs, report = require_same_actions("pretrained", Task("xapp", short(steps=20)), shipped)
    ratios = [report[f"{name}_ratio"] for name in ("dedicated", "minimum", "maximum")]
    np.testing.assert_array_equal(outputs["ratios"][:, 0], np.stack(ratios, axis=-1))
    metadata = onnxruntime.InferenceSession(shipped).get_modelmeta().custom_metadata_map
    assert json.loads(metadata["columns"]) == list(report)
    assert str(EXAMPLE.parents[1]).encode() not in shipped.read_bytes()


@pytest.mark.parametrize(
    ("task", "settings", "agent"),
    [
        (Task("xapp", short(), form="compact"), {"memory_size": 3}, 0),
        (Task("scpa", short("small")), {"separate_actors": True}, 1),
    ],
    ids=["recurrent and compact", "another game"],
)
def test_a_run_is_exported_with_its_form_and_its_memory(task, settings, agent, tmp_path):
    run, path = noisy_run(tmp_path / "run", task, **settings), tmp_path / "policy.onnx"
    if agent:
        with pytest.raises(InputError, match="each agent has its own actor"):
            export(run, path)
    export(run, path, agent=task.scenario.names[agent] if agent else None)
    outputs, _ = require_same_actions(run, task, path, agent)
    assert ("next_state" in outputs) == ("memory_size" in settings)


@pytest.mark.filterwarnings("ignore:Stable-Baselines3 unpickles")
@pytest.mark.parametrize(("form", "learner"), [("compact", PPO), ("discrete", DQN)])
def test_a_model_of_stable_baselines3_is_exported(form, learner, tmp_path):
    task, model = Task("xapp", short(), form=form), tmp_path / "model.zip"
    env = VecNormalize(DummyVecEnv([lambda: slice_env.gymnasium_env(task)]))
    env.obs_rms.update(np.random.default_rng(0).normal(1, 0.3, (9, *env.observation_space.shape)))
    env.save(tmp_path / "model_vecnormalize.pkl")
    learner("MlpPolicy", env, seed=0).save(model)
    assert export(model, tmp_path / "policy.onnx", "xapp")["form"] == f'"{form}"'
    require_same_actions(model, task, tmp_path / "policy.onnx")


def test_other_policies_are_refused_with_the_reason(tmp_path):
    out = tmp_path / "policy.onnx"
    compact = noisy_run(tmp_path / "run", Task("scpa", short("small", 2), form="compact"))
    for arguments, said in [
        (("rule", out, "xapp"), "it is Python code"),
        (("rule", out), "no run folder"),
        ((compact, out), "a form of scpa that is computed in NumPy"),
        ((compact, out, "xapp"), "was trained on scpa"),
        ((compact, tmp_path / "policy.pt"), r"must be a file whose name ends in \.onnx"),
    ]:
        with pytest.raises(InputError, match=said):
            export(*arguments)
    assert not out.exists()


class SimulatedRic:
    """Stands in for oran-sc-ric's `e2sm_rc`, with the simulator as its base station."""

    def __init__(self, scenario, seed):
        self.env, self.now_s, self.calls = slice_env.gymnasium_env("xapp", scenario), 0.0, 0
        self.env.reset(seed=seed)
        self.ratios = np.tile([0, 0, 100], (len(scenario.names), 1))
        self.targets = {name: ("gnb", ue_id) for ue_id, name in enumerate(scenario.names)}

    def control_slice_level_prb_quota(
        self, e2_node_id, ue_id, min_prb_ratio, max_prb_ratio, dedicated_prb_ratio, ack_request=1
    ):
        self.ratios[ue_id] = quota = dedicated_prb_ratio, min_prb_ratio, max_prb_ratio
        assert e2_node_id == "gnb" and {type(ratio) for ratio in quota} == {int}
        self.action, self.calls = to_action(*self.ratios.T), self.calls + 1  # It checks them.

    def play_period(self):
        """The reward, and a report that holds the measurements alone."""
        observation, reward, *_ = self.env.step(self.action)
        self.now_s += self.env.scenario.step_s
        columns = list(self.env.observation_layout.unpack(observation).items())[:9]
        rows = enumerate(self.targets)
        return reward, {name: {kpm: float(v[row]) for kpm, v in columns} for row, name in rows}


def started(model, scenario, seed=0):
    ric = SimulatedRic(scenario, seed)
    xapp = SlicingXapp(str(model), ric, ric.targets, clock=lambda: ric.now_s)
    xapp.start()
    return ric, xapp


def test_the_example_earns_the_policys_return(shipped):
    scenario = slice_env.load_scenario("oran-cell")
    expected = Match(slice_env.parallel_env("xapp", scenario), ["pretrained"]).play(3).reward
    (ric, xapp), rewards = started(shipped, scenario, seed=3), []
    for _ in range(scenario.steps):
        reward, report = ric.play_period()
        xapp.on_report(ric.now_s, report)
        rewards.append(reward)
    assert rewards == expected[:, 0].tolist()
    assert sum(rewards) < 0


def test_a_missing_or_late_report_leaves_the_ratios_as_they_are(shipped):
    ric, xapp = started(shipped, short())
    calls, (_, first), (_, second) = ric.calls, ric.play_period(), ric.play_period()
    xapp.on_report(ric.now_s - 0.25, first)
    xapp.on_report(ric.now_s, {})
    xapp.on_report(ric.now_s, {name: second[name] for name in list(second)[1:]})
    xapp.on_report(ric.now_s, second | {"urllc": second["urllc"] | {"CQI": None}})
    assert ric.calls == calls
    for _ in range(2):  # The second is a duplicate.
        xapp.on_report(ric.now_s, second)
    assert ric.calls == calls + 4


def test_the_example_needs_only_onnxruntime_and_numpy():
    nodes = [
        n
        for n in ast.walk(ast.parse(EXAMPLE.read_text()))
        if isinstance(n, ast.Import | ast.ImportFrom)
    ]
    assert {alias.name for node in nodes for alias in node.names} == {
        "json",
        "time",
        "numpy",
        "onnxruntime",
    }
