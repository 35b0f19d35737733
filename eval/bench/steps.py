"""Steps of the `scpa` environment, with the resets that fall between them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
from slice_env.envs.step import Step
from slice_env.eval.bench.references import reference_frame
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.scenario import Scenario, load_scenario
from slice_env.task import Task
from slice_env.views.load_policy import load_policy
from slice_env.views.parallel import parallel_env
from slice_env.views.vector import vector_env
from slice_env.world.world import World

_FRAME = "one radio frame in float64 NumPy"
COPIES = 64


def rows() -> Iterator[Row]:
    urban = load_scenario("urban")
    bare = Task("scpa", urban)
    players = player(bare, COPIES, 1), player(bare, COPIES, 2)
    works = stepper(urban), players[1], _framer(urban)
    single, episode, frame = median_seconds(*works, rounds=21, span_s=0.1)
    yield Row("an urban step through PettingZoo", _FRAME, single, frame, "faster", 8)
    work = f"{COPIES} urban copies on 2 threads, per copy"
    yield Row(work, _FRAME, episode / urban.steps / COPIES, frame, "faster", 30)

    task = Task(bare, reward=_worst_user, features=_signal)
    for threads, plain in enumerate(players, 1):
        episodes = median_seconds(player(task, COPIES, threads), plain, rounds=7)
        ours, theirs = (seconds / urban.steps / COPIES for seconds in episodes)
        work = (
            f"{COPIES} urban copies on {pluralised(threads, 'thread')} with a reward and a feature"
        )
        yield Row(f"{work}, per copy", "the same without plug-ins", ours, theirs, "at most", 2)

    network = {"rings": 2, "sectors": 1, "count": 13}
    like = Scenario.parse(
        {"network": network, "slices": [{"users": 15}] * 2, "steps": 100}, "bench"
    )
    ours, theirs = median_seconds(stepper(like), _mobile_env_stepper(), span_s=0.15)
    against = "mobile-env's mobile-large-ma-v0, whose model differs"
    yield Row("a step at 13 cells and 30 users", against, ours, theirs, "faster", 1000)


def _worst_user(step: Step) -> FloatArray:
    return np.nanmin(step.rate_mbps, axis=-1)


def _signal(step: Step) -> dict[str, FloatArray]:
    return {"sinr_db": step.sinr_db}


def stepper(scenario: Scenario, game: str = "scpa", policy: str = "random") -> Callable[[], None]:
    """Takes one step of a parallel environment at each call, with the policy's first actions."""
    env = parallel_env(game, scenario)
    observations, _ = env.reset(seed=0)
    actions = {
        agent: load_policy(policy, env, agent).act(observations[agent]) for agent in env.agents
    }

    def step() -> None:
        if not env.agents:
            env.reset()
        env.step(actions)

    return step


def player(task: Task, copies: int, threads: int, idle: bool = False) -> Callable[[], None]:
    """Plays a whole episode at each call, so that every turn has its part of the resets."""
    envs = vector_env(task, num_envs=copies, threads=threads, autoreset_mode="same-step")
    envs.reset(seed=0)
    actions = envs.action_space.sample() * (not idle)

    def play() -> None:
        for _ in range(task.scenario.steps):
            envs.step(actions)

    return play


def _framer(scenario: Scenario) -> Callable[[], object]:
    world = World(scenario, 1)
    world.advance(np.zeros(1, np.uint64), 0, 1, 0)
    position_m, generator = world.users.position_m[0], np.random.default_rng(0)
    return partial(reference_frame, world.layout, scenario.radio, position_m, generator)


def _mobile_env_stepper() -> Callable[[], None]:
    import contextlib
    import io

    import gymnasium

    with contextlib.redirect_stdout(io.StringIO()):  # pygame greets on import
        import mobile_env  # noqa: F401 - registers its environments

    env = gymnasium.make("mobile-large-ma-v0", disable_env_checker=True)
    env.reset(seed=0)
    env.action_space.seed(0)

    def step() -> None:
        if env.step(env.action_space.sample())[3]:
            env.reset()

    return step
