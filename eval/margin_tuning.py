"""Tunes the baseline `margin` of `packets`, and the shares of `static`, on training seeds.

    python -m slice_env.eval.margin_tuning SCENARIO [--episodes N] [--generations N]

It prints the keys to put into the scenario.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import typer

from slice_env._jit.arrays import FloatArray
from slice_env.envs.make import make_core
from slice_env.envs.packets import PacketsCore
from slice_env.envs.packets.fixed_split import FixedSplit
from slice_env.games.packets.knapsack import best_split
from slice_env.scenario import Scenario, load_scenario
from slice_env.task import Task
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv

FIRST_SEED = 2**64
"""As in `train`, so that tuning never meets an episode that is scored."""
_SHARED = ("recency", "queue_gain", "exponent", "rival_exponent")
_POPULATION, _ELITE = 16, 4


def mean_return(scenario: Scenario, policy: str, episodes: int) -> float:
    """Of all agents under `policy`, over the first training episodes."""
    env = ParallelSlicesEnv(make_core(Task("packets", scenario), episodes))
    lineup = Lineup(env, dict.fromkeys(env.possible_agents, policy))
    return float(sum(core.reward.mean() for core in lineup.play(FIRST_SEED)))


def tune_shares(scenario: Scenario, episodes: int) -> Scenario:
    """`scenario` with the split that is best if every cell keeps to it in every episode."""
    twin = PacketsCore(scenario, 1)
    core = make_core(Task("packets", scenario), episodes)
    core.reset(FIRST_SEED)
    value = np.sum([FixedSplit(twin, key).value.sum(axis=0) for key in core.keys], axis=0)
    value[:, 0] = -np.inf  # A share must be positive.
    weighted = np.where(value > -np.inf, twin.rules.slices["weight"][:, None], 1.0) * value
    shares = best_split(weighted, np.ones(len(value), np.bool_)).clip(1).tolist()
    slices = [dict(own) | {"share": n} for own, n in zip(scenario.slices, shares, strict=True)]
    return scenario.replace(slices=slices)


def tune_margins(
    scenario: Scenario,
    episodes: int,
    generations: int,
    report: Callable[[int, float], None] = lambda generation, best: None,
) -> Scenario:
    """`scenario` with the best constants that the cross-entropy method finds, from its own on."""
    rng, mean = np.random.default_rng(0), _point_of(scenario)
    best, highest = _with_point(scenario, mean), mean_return(scenario, "margin", episodes)
    std = np.ones(len(mean))
    std[2:4] = 0.4  # The exponents matter more.
    for generation in range(generations):
        points = mean + std * rng.standard_normal((_POPULATION, len(mean)))
        tried = [_with_point(scenario, point) for point in points]
        returns = np.array([mean_return(own, "margin", episodes) for own in tried])
        if returns.max() > highest:
            best, highest = tried[returns.argmax()], returns.max()
        elite = points[returns.argsort()[-_ELITE:]]
        spread = np.sqrt(np.mean((elite - mean) ** 2, axis=0))
        mean, std = elite.mean(axis=0), 0.5 * std + 0.5 * spread
        report(generation + 1, highest)
    return best


def _point_of(scenario: Scenario) -> FloatArray:
    """The logarithms of the constants, with the odds in place of `recency`."""
    values = [getattr(scenario.packets.margin, key) for key in _SHARED]
    values[0] /= max(1 - values[0], 1e-3)
    values += [own for slice_ in scenario.slices for own in (slice_.margin, slice_.demand_gain)]
    return np.log(np.maximum(values, 1e-3))


def _with_point(scenario: Scenario, point: FloatArray) -> Scenario:
    values = np.exp(point.clip(-7, 7))
    values[0], values[2:4] = values[0] / (1 + values[0]), values[2:4].clip(0, 4)
    rounded = [float(f"{value:.3g}") for value in values]
    shared = dict(zip(_SHARED, rounded, strict=False))
    pairs = zip(scenario.slices, rounded[4::2], rounded[5::2], strict=True)
    slices: list[Any] = [dict(own) | {"margin": a, "demand_gain": b} for own, a, b in pairs]
    return scenario.replace(packets=dict(scenario.packets) | {"margin": shared}, slices=slices)


def main(scenario: str, episodes: int = 24, generations: int = 10) -> None:
    """Print the tuned keys of a scenario."""
    tuned = tune_margins(
        tune_shares(load_scenario(scenario), episodes),
        episodes,
        generations,
        lambda generation, best: typer.echo(f"# generation {generation}: {best:.4f}", err=True),
    )
    typer.echo("[packets.margin]")
    for key in _SHARED[: 3 if tuned.packets.agents == "operator" else 4]:
        typer.echo(f"{key} = {getattr(tuned.packets.margin, key):g}")
    for slice_ in tuned.slices:
        typer.echo(f"\n# {slice_.name}")
        for key in ("share", "margin", "demand_gain"):
            typer.echo(f"{key} = {getattr(slice_, key):g}")


if __name__ == "__main__":
    typer.run(main)
