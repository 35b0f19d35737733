"""`slice-env tune --game packets --baseline margin`, with the result as keys of the scenario.

    python -m slice_env.eval.margin_tuning SCENARIO [--episodes N] [--generations N]

It also prints the shares that make `static` the best split that is fixed in advance.
"""

import numpy as np
import typer

from slice_env.envs.make import make_core
from slice_env.envs.packets import PacketsCore
from slice_env.envs.packets.fixed_split import FixedSplit
from slice_env.eval.tuning import FIRST_SEED, tune
from slice_env.games.packets.knapsack import best_split
from slice_env.scenario import Scenario, load_scenario
from slice_env.task import Task


def tune_shares(scenario: Scenario, episodes: int) -> Scenario:
    """`scenario` with the split that is best if every cell keeps to it in every episode."""
    twin = PacketsCore(scenario, 1)
    core = make_core(Task("packets", scenario), episodes)
    core.reset(FIRST_SEED)
    value = np.sum([FixedSplit(twin, key).value.sum(axis=0) for key in core.keys], axis=0)
    value[:, 0] = -np.inf  # A share must be positive.
    weighted = np.where(value > -np.inf, twin.rules.slices["weight"][:, None], 1.0) * value
    shares = best_split(weighted, np.ones(len(value), np.bool_)).clip(1).tolist()
    slices = [
        dict(slice_) | {"share": n} for slice_, n in zip(scenario.slices, shares, strict=True)
    ]
    return scenario.replace(slices=slices)


def main(scenario: str, episodes: int = 24, generations: int = 10) -> None:
    """Print the tuned keys of a scenario."""
    tuned = tune_shares(load_scenario(scenario), episodes)
    constants = tune(
        "packets", tuned, baseline="margin", episodes=episodes, generations=generations
    ).constants
    typer.echo("[packets.margin]")
    for key in filter(constants.__contains__, dict(tuned.packets.margin)):
        typer.echo(f"{key} = {constants[key]:g}")
    for slice_ in tuned.slices:
        typer.echo(f"\n# {slice_.name}\nshare = {slice_.share:g}")
        for key in ("margin", "demand_gain"):
            typer.echo(f"{key} = {constants[f'{slice_.name}.{key}']:g}")


if __name__ == "__main__":
    typer.run(main)
