"""`slice-env demo`."""

import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from slice_env.cli import options
from slice_env.cli.evaluate import print_results
from slice_env.cli.terminal import print_error, progress_bars, showing_finished
from slice_env.registry import DEFAULT_GAME


def demo(
    out: Annotated[
        Path | None, Option(help="The run folder. [default: a new one in runs/]")
    ] = None,
    minutes: Annotated[float, Option(help="How long to train.")] = 0.5,
    episodes: options.Episodes = 8,
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Train a policy, score it beside the baselines, and write a report."""
    from slice_env.agents.availability import HOW_TO_ADD, can_learn
    from slice_env.envs.limits import check_recording
    from slice_env.eval.scoring import evaluate
    from slice_env.train import train
    from slice_env.views.sources import PolicyLike

    task = options.chosen_task(game, scenario, (cells, radio, operator), overrides=overrides)
    check_recording(task.scenario, episodes)
    policies: dict[str, PolicyLike] = {name: name for name in task.game.load_baselines()}
    show = partial(print_results, game=task.game, out=None, json=json)
    with _claimed(out, overwrite) as out, showing_finished(show), progress_bars() as progress:
        if not can_learn():
            print_error(f"Scoring the baselines alone. To add learning: {HOW_TO_ADD}")
        else:
            train(
                out,
                None,
                task,
                minutes=minutes,
                seed=seed,
                overwrite=True,
                progress=progress,
            )
            policies = {"learned": out.absolute(), **policies}
        results = evaluate(
            policies,
            task,
            episodes=episodes,
            seed=seed,
            out=out,
            overwrite=True,
            progress=progress,
        )
    print_results(results, task.game, out, json, by_slice=False)


@contextmanager
def _claimed(out: Path | None, overwrite: bool) -> Iterator[Path]:
    """`out`, or else the first folder runs/demo-N that neither exists nor is being claimed."""
    from slice_env._io.locking import InUseError, claim_folder

    with ExitStack() as stack:
        if out is not None:
            stack.enter_context(claim_folder(out, overwrite))
        numbered = (Path("runs", f"demo-{number}") for number in itertools.count(1))
        while out is None:
            if not os.path.lexists(folder := next(numbered)):
                with suppress(InUseError):
                    stack.enter_context(claim_folder(folder, overwrite=False))
                    out = folder
        yield out
