import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

import pytest
import torch

from slice_env import InputError
from slice_env.train import train
from tests.train.learners import RUNS, tiny_run

CASES = [
    {"setting": "scpa-unequal", "users_actor": True},
    {"setting": "scpa-unequal", "separate_actors": True, "algorithm": "mappo", "lean": False},
    {"setting": "xapp-cells", "algorithm": "ppo-lagrangian", "cost_limit": 100},
    {"setting": "nes", "memory_size": 4, "cost_limit": 0.9, "n_epochs": 1},
    {"setting": "association", "row_advantages": True},
    {"setting": "broker", "form": "discrete", "opponents": "random"},
]


def call(name, *arguments):
    return getattr(import_module("tests.train.on_device"), name)(*arguments)


@pytest.fixture(scope="module")
def simulated():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield lambda *arguments: pool.submit(call, *arguments).result()


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case.values())))
def test_a_device_learns_as_the_cpu_with_one_transfer_each_way_a_step(simulated, case, tmp_path):
    distance, transfers = simulated("on_both", tmp_path, case)
    assert distance < 1e-4
    # An update takes one more each way: the rollout's rewards, and the diagnostics.
    assert transfers == [[1, 1], [2, 2], [1, 1], [1, 1], [2, 2]]


@pytest.mark.parametrize("devices", [("cpu", "simulated"), ("simulated", "cpu")])
def test_a_run_resumes_on_another_device(simulated, devices, tmp_path):
    distance, steps = simulated("moved_half_way", tmp_path, *devices)
    assert steps == 12
    assert distance < 1e-4


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("cuda:99", "The device cuda:99 is absent"),
        ("meta", "The device meta is absent"),
        ("gpu", "device is 'gpu', which is no device of torch's. Give cpu, cuda"),
    ],
)
def test_an_absent_device_is_refused_by_name_and_the_run_is_kept(device, message, tmp_path):
    before = tiny_run("ppo", tmp_path, device="CPU")
    with pytest.raises(InputError, match=message):
        train(tmp_path, steps=48, resume=True, device=device)
    assert (tmp_path / before.tensor_file).exists()
    assert not torch.cuda.is_initialized()


@pytest.mark.parametrize("learner", [name for name, run in RUNS.items() if "ppo" not in run[0]])
def test_a_learner_that_cannot_use_a_device_says_so(learner, tmp_path):
    with pytest.raises(InputError, match="trains on the CPU alone, and cannot use cuda"):
        tiny_run(learner, tmp_path, device="cuda")
