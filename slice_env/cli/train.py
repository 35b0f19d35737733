"""`slice-env train`."""

import shlex
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from slice_env._io.stopping import on_exit
from slice_env.cli import options
from slice_env.cli.terminal import print_error, print_json, print_text, progress_bars
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.agents.checkpoint import Checkpoint

_ALGORITHM = (
    "ppo, mappo, ppo-lagrangian, sb3 or rllib; gradient-play or response (scpa), srpt-gradient "
    "(downloads-v0), finite-differences (packets) or q-lambda (association). [default: the game's]"
)


def train(
    out: Annotated[Path, Option(help="The run folder to write.", metavar="DIR")],
    algorithm: Annotated[
        str | None,
        Option(help=_ALGORITHM),
    ] = None,
    steps: Annotated[int | None, Option(min=1, help="Train for this many steps in all.")] = None,
    minutes: Annotated[float | None, Option(help="Or for this many minutes in all.")] = None,
    game: Annotated[
        str | None, Option(help=f"{options.GAME_HELP} [default: {DEFAULT_GAME}]")
    ] = None,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    form: options.Form = None,
    reward: options.Reward = None,
    seed: Annotated[int | None, Option(min=0, help="The seed of the run. [default: 0]")] = None,
    seeds: Annotated[
        int | None, Option(min=1, help="Train this many runs, from --seed up, into DIR/seed-K.")
    ] = None,
    opponents: Annotated[
        str | None, Option(help="A fixed policy for the other slices. [default: self-play]")
    ] = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the learner.")
    ] = None,
    device: Annotated[
        str, Option(help="Where PPO's networks train: cpu, cuda, cuda:N or mps.")
    ] = "cpu",
    eval_every: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Score the policy on validation seeds every N steps."),
    ] = None,
    eval_episodes: Annotated[int, Option(min=1, help="How many episodes that takes.")] = 8,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    overwrite: options.Overwrite = False,
    workers: options.WorkerCount = None,
    ray_address: options.RayAddress = None,
    json: options.Json = False,
) -> None:
    """Train a policy."""
    from slice_env.train import train_seeds

    for change in changes or []:
        if "=" not in change:
            raise InputError(f"--set is {change!r}, but must be KEY=VALUE.")
    settings = dict(change.split("=", 1) for change in changes or [])
    if opponents is not None:
        settings["opponents"] = opponents
    chosen = None
    if overrides or (scenario, cells, radio, operator) != (None,) * 4:
        chosen = options.chosen_task(
            game or DEFAULT_GAME, scenario, (cells, radio, operator), overrides=overrides
        ).scenario
    with on_exit(partial(_advise_resuming, out)), progress_bars() as progress:
        runs = train_seeds(
            out,
            seeds,
            algorithm=algorithm,
            game=game,
            scenario=chosen,
            form=form,
            reward=reward,
            steps=steps,
            minutes=minutes,
            seed=seed,
            settings=settings,
            device=device,
            eval_every=eval_every,
            eval_episodes=eval_episodes,
            resume=resume,
            overwrite=overwrite,
            workers=workers,
            ray_address=ray_address,
            progress=progress,
        )
    summaries = {str(folder): _summary(run) for folder, run in runs.items()}
    total = {key: sum(run[key] for run in summaries.values()) for key in ("steps", "seconds")}
    if json:
        print_json(summaries[str(out)] if seeds is None else total | {"runs": summaries})
    else:
        for folder, run in runs.items():
            for name, constraint in run.constraints.items():
                verdict = "kept" if constraint.met else "missed"
                limit = f"{constraint.limit:g} for {name}" if name else f"{constraint.limit:g}"
                print_text(
                    f"{folder} {verdict} its cost limit of {limit}, with a final mean cost of "
                    f"{constraint.cost:.4g}."
                )
        in_all = f", over {len(runs)} runs" * (len(runs) > 1)
        print_text(
            f"Trained for {total['steps']:,} steps in {total['seconds']:.0f} s{in_all}. To score:"
        )
        first = next(iter(runs.values()))
        of_task = {"--game": game or first.task.get("suite", first.game), "--scenario": scenario}
        on_map = {"--cells": cells, "--radio": radio, "--operator": operator}
        pairs = [*(of_task | on_map | {"--reward": reward}).items()]
        pairs += [("--with", override) for override in overrides or ()]
        pairs.append(("--policy", str(out)))
        words = [word for flag, value in pairs if value for word in (flag, str(value))]
        print_text(f"  slice-env evaluate {shlex.join(words)}")


def _summary(run: "Checkpoint") -> dict[str, Any]:
    summary: dict[str, Any] = {"steps": run.steps, "seconds": run.seconds}
    verdicts = {name: c._asdict() | {"met": c.met} for name, c in run.constraints.items()}
    if None in verdicts:
        return summary | {"constraint": verdicts[None]}
    return summary | {"constraints": verdicts} if verdicts else summary


def _advise_resuming(out: Path, error: BaseException | None) -> None:
    from slice_env.agents.checkpoint import CHECKPOINT_FILE

    if isinstance(error, KeyboardInterrupt | OSError) and any(
        (folder / CHECKPOINT_FILE).exists() for folder in (out, *out.glob("seed-*"))
    ):
        print_error(f"The last checkpoint in {out} is intact. Add --resume to go on from it.")
