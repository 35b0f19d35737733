"""`slice-env render`."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slice_env._io.text import pluralised
from slice_env.cli import options
from slice_env.cli.terminal import print_json, print_text, progress_bars
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME

if TYPE_CHECKING:
    from slice_env.eval.match import Match
    from slice_env.render.scene import Scene

_DEFAULT_OUT = Path("episode.gif")
_OUT = "A .gif for the episode, or a .png for its last step."
_POLICY = "A baseline, a run folder, a .zip or file.py:name. [default: the game's usual opponent]"
_TIMELINE = "Chart each slice over time, into a .png, .svg or .pdf, in a game such as xapp."
_FRAMES = "The most frames. A longer episode is shown at evenly spaced steps."


def render(
    out: Annotated[Path, Option(help=_OUT, metavar="FILE")] = _DEFAULT_OUT,
    policy: Annotated[str | None, Option(help=_POLICY)] = None,
    frames: Annotated[int, Option(min=1, max=1000, help=_FRAMES)] = 200,
    timeline: Annotated[bool, Option("--timeline", help=_TIMELINE)] = False,
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    form: options.Form = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Draw an episode: cells by load, users by slice, and each slice's rate and regret."""
    if timeline:
        from slice_env.render.saving import check_picture

        out = out.with_suffix(".png") if out == _DEFAULT_OUT else out
        check_picture(out)
    elif out.suffix.lower() not in (".gif", ".png"):
        raise InputError(f"--out is {out}, but must end in .gif, or in .png for the last step.")
    from slice_env._io.locking import claim_file
    from slice_env._io.writing import write_atomically
    from slice_env.envs.limits import check_recording
    from slice_env.eval.match import Match
    from slice_env.render.animation import as_gif, as_png
    from slice_env.views.parallel import parallel_env

    task = options.chosen_task(game, scenario, (cells, radio, operator), form, overrides=overrides)
    check_recording(task.scenario)
    policy = task.game.opponents if policy is None else policy
    still, title = out.suffix.lower() == ".png", f"{task.game.name}, played by {policy}"
    with claim_file(out, overwrite), progress_bars() as progress:
        env = parallel_env(task, regret=True)
        match = Match(env, [policy] * len(env.possible_agents))
        playing, drawn = partial(progress, "Playing"), 1
        if timeline:
            _save_timeline(match, seed, title, out, playing)
        elif still:
            write_atomically(out, as_png(_scenes(match, seed, 1, playing)[0], title))
        else:
            drawn = len(scenes := _scenes(match, seed, frames, playing))
            write_atomically(out, as_gif(scenes, title, partial(progress, "Drawing")))
    steps = env.scenario.steps
    if json:
        print_json({"out": str(out), "frames": drawn, "steps": steps})
    else:
        print_text(f"Wrote {out}: {pluralised(drawn, 'frame')} of {pluralised(steps, 'step')}.")


def _scenes(
    match: "Match", seed: int, frames: int, progress: Callable[[float], None]
) -> list["Scene"]:
    from slice_env.render.scene import spaced_steps

    steps, scenes = match.env.scenario.steps, []
    kept = spaced_steps(steps, frames)
    for core in match.steps(seed):
        if core.clock in kept:
            scenes.append(copy.deepcopy(core.scene(0)))
        progress(core.clock / steps)
    return scenes


def _save_timeline(
    match: "Match", seed: int, title: str, out: Path, progress: Callable[[float], None]
) -> None:
    from slice_env.render.saving import save_picture
    from slice_env.render.style import plot_style
    from slice_env.render.timeline import timeline_figure

    scenario, steps = match.env.scenario, []
    for core in match.steps(seed):
        if not (readings := core.readings(0)):
            raise InputError(f"{core.game} has no timeline. Leave out --timeline, or play xapp.")
        steps.append(readings)
        progress(core.clock / scenario.steps)
    with plot_style():
        save_picture(timeline_figure(steps, scenario.step_s, title), out)
