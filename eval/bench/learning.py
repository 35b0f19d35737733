"""Our PPO beside that of Stable-Baselines3, and the environment's part of its time. On one core."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from statistics import median
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from torch import nn

from slice_env.agents.isolation import one_thread
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.eval.scoring import evaluate
from slice_env.task import Task
from slice_env.train import train
from slice_env.train.ppo import PpoLearner
from slice_env.train.ppo_settings import PpoSettings
from slice_env.train.sb3 import SelfPlayVecEnv
from slice_env.train.validation import FIRST_SEED

_STOCK_STEPS = 120_000  # of single agents, as in examples/sb3_self_play.py
_SEEDS = range(3)


def rows() -> Iterator[Row]:
    with one_thread():
        for name in ("bid-small-v0", "broker-duel-v0"):
            yield _like_for_like(name)
        yield _time_to_stock_regret()
        inside, total = _environment_seconds(_learner(Task("scpa", "urban")))
    yield Row("the environment in PPO on urban", "all of PPO", inside, total, "at most", 0.25)


def _learner(task: Task, **changes: Any) -> PpoLearner:
    return PpoLearner(task, PpoSettings(**PpoLearner.defaults("ppo", task) | changes))


def _like_for_like(name: str) -> Row:
    """Both have two hidden layers of 64 in the actor and the critic, and our PPO's batches.

    Ours also normalises its inputs and adds their logarithms, so its first layer is twice as large.
    """
    game = Task(name).game
    form = type("WithMlp", (game.load_form("compact"),), {"actor": "mlp"})
    task = Task(replace(game, forms={"with-mlp": form}), form="with-mlp")
    learner = _learner(task, hidden_size=64, critic_hidden_size=64)
    settings, steps = learner.settings, task.scenario.steps
    envs = SelfPlayVecEnv(task, copies=learner.envs.num_envs, threads=1)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=settings.n_steps,
        batch_size=envs.num_envs * settings.n_steps // settings.num_minibatches,
        n_epochs=settings.n_epochs,
        gamma=settings.gamma,
        policy_kwargs={"net_arch": [64, 64], "activation_fn": nn.SiLU},
        device="cpu",
    )
    model.set_logger(Logger(folder=None, output_formats=[]))
    seeds, steps = count(), steps - steps % settings.n_steps
    ours, theirs = median_seconds(
        lambda: list(islice(learner.learn(next(seeds)), steps)),
        lambda: model.learn(envs.num_envs * steps),
        rounds=5,
    )
    copies = steps * learner.envs.num_envs
    against = "SB3's PPO, with the same MLP and batches"
    return Row(f"a step of PPO on {name}", against, ours / copies, theirs / copies, "faster", 1)


def _time_to_stock_regret() -> Row:
    """Each has its defaults, and SB3 the compact form. The median over seeds counts.

    Our learning rate decays over the budget, so each try is a new run, with twice the steps.
    """
    task = Task("bid-small-v0")
    compact = Task(task, form="compact")

    def regret(policy: Any, task: Task) -> float:
        results = evaluate({"": policy}, task, seed=FIRST_SEED, episodes=32, workers=1)
        interval = results.policies[""].metrics["regret"]
        assert interval is not None
        return interval.mean

    def race(seed: int) -> tuple[float, float]:
        model = PPO("MlpPolicy", SelfPlayVecEnv(compact, threads=1), seed=seed, device="cpu")
        model.set_logger(Logger(folder=None, output_formats=[]))
        theirs, goal = _seconds(lambda: model.learn(_STOCK_STEPS)), regret(model, compact)
        for steps in (1024 * 2**doubling for doubling in count()):
            with tempfile.TemporaryDirectory() as folder:
                ours = train(folder, "ppo", task, steps=steps, seed=seed).seconds
                if regret(folder, task) <= goal or ours > 2 * theirs:
                    return ours, theirs
        raise AssertionError

    ours, theirs = map(median, zip(*map(race, _SEEDS), strict=True))
    work = "PPO on small, until it has the regret that SB3's ends at"
    return Row(work, "SB3's PPO with every default", ours, theirs, "at most", 0.5)


def _seconds(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def _environment_seconds(learner: PpoLearner) -> tuple[float, float]:
    """The seconds of an episode that the environment takes, and all of them."""
    step, inside = learner.envs.step, list[float]()

    def timed_step(actions: Any) -> Any:
        began = time.perf_counter()
        result = step(actions)
        inside.append(time.perf_counter() - began)
        return result

    learner.envs.step = timed_step  # type: ignore[method-assign]
    list(islice(learner.learn(0), 8))
    inside.clear()
    began = time.perf_counter()
    list(learner.learn(0))
    return sum(inside), time.perf_counter() - began
