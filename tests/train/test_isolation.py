"""Training neither depends on the process's state nor changes it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import slice_env
from slice_env.agents.isolation import DrawingFrom, Generators, one_thread
from tests.train.learners import every_learner, tiny_run


def global_state():
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002
    return torch.get_rng_state().tolist(), key.tolist(), position


@pytest.fixture
def global_generators_are_off_limits(monkeypatch):
    """They may not even be seeded and put back, which another thread would notice."""
    for module, name in (torch, "manual_seed"), (torch, "set_rng_state"), (np.random, "seed"):
        monkeypatch.setattr(module, name, lambda *_, name=name: pytest.fail(f"{name} was called"))
    before = global_state()
    yield
    assert global_state() == before


@every_learner
@pytest.mark.usefixtures("global_generators_are_off_limits")
def test_two_threads_reach_the_weights_of_one(learner, tmp_path):
    alone, in_step = tiny_run(learner, tmp_path / "alone"), threading.Barrier(2, timeout=60)

    def run(name):
        return tiny_run(learner, tmp_path / name, progress=lambda *_: in_step.wait()).sha256

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, "ab")) == [alone.sha256] * 2


def test_the_callers_draws_go_on_as_if_nothing_were_trained(tmp_path):
    torch.manual_seed(5)
    drawn = []
    run = tiny_run("users-actor", tmp_path / "a", progress=lambda *_: drawn.append(torch.rand(())))
    torch.manual_seed(5)
    assert drawn == [torch.rand(()) for _ in drawn]
    assert run.sha256 == tiny_run("users-actor", tmp_path / "b").sha256


@pytest.mark.usefixtures("global_generators_are_off_limits")
def test_loading_a_policy_draws_nothing():
    env = slice_env.parallel_env("scpa", "small")
    policy = slice_env.load_policy("pretrained", env, "bulk")
    assert env.action_space("bulk").contains(policy.act(env.reset(seed=0)[0]["bulk"]))


@pytest.mark.parametrize(
    "draw",
    [
        lambda: torch.nn.Linear(3, 3).weight,
        lambda: torch.nn.init.orthogonal_(torch.empty(3, 3)),
        lambda: torch.nn.functional.dropout(torch.ones(64)),
        lambda: torch.native_dropout(torch.ones(64), 0.5, True)[0],  # It takes no generator.
        lambda: torch.randn_like(torch.ones(3)) + torch.randint(9, (3,)) + torch.randperm(3),
        lambda: torch.distributions.Beta(torch.ones(3), torch.ones(3)).sample(),
        lambda: torch.distributions.Categorical(torch.ones(9, 9)).sample(),
    ],
)
def test_a_private_generator_gives_what_the_global_one_would(draw):
    torch.manual_seed(1)
    expected, before = [draw().tolist(), draw().tolist()], global_state()
    with DrawingFrom(Generators(1)):
        assert [draw().tolist(), draw().tolist()] == expected
    assert global_state() == before


def test_overlapping_threads_put_back_the_number_of_threads():
    before, entered, left = torch.get_num_threads(), threading.Event(), threading.Event()

    def later():
        with one_thread():
            entered.set()
            left.wait(60)
            return torch.get_num_threads()

    torch.set_num_threads(3)
    try:
        with ThreadPoolExecutor(1) as pool:
            with one_thread():
                inside = pool.submit(later)
                entered.wait(60)
            left.set()
            assert inside.result() == 1
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(torch.get_num_threads).result() == torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(before)


@pytest.mark.parametrize("learner", ["ppo", "gradient-play", "response", "sb3", "rllib"])
def test_a_machine_with_a_gpu_does_not_start_cuda(learner, tmp_path, monkeypatch):
    def start(*_, **__):
        pytest.fail("CUDA was started")

    tiny_run(learner, tmp_path / "imports", steps=1)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    monkeypatch.setattr(torch.accelerator, "current_stream", start)
    for name in ("_lazy_init", "get_rng_state", "manual_seed_all"):
        monkeypatch.setattr(torch.cuda, name, start)
    assert tiny_run(learner, tmp_path / "run", steps=8).steps == 8
