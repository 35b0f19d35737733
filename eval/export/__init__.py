"""Writing a trained policy as an ONNX file, which runs without this package."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

from slice_env._io.locking import claim_file
from slice_env._io.version import __version__
from slice_env._io.writing import write_atomically
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.envs import FULL
from slice_env.errors import InputError
from slice_env.registry import GAMES
from slice_env.scenario.loading import Scenario, ScenarioLike
from slice_env.suite import SUITE
from slice_env.task import GameLike, Task
from slice_env.views.lineup import Seat
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.sources import find_policy

__all__ = ["export"]

FORMAT_VERSION = 1
_PACKAGES = ("torch", "safetensors", "onnx", "onnxruntime", "onnxscript")


def export(
    run: str | os.PathLike[str],
    out: str | os.PathLike[str],
    game: GameLike | None = None,
    scenario: ScenarioLike | None = None,
    *,
    agent: str | None = None,
    overwrite: bool = False,
) -> dict[str, str]:
    """Write the policy of `run` to `out`, and return the file's metadata.

    The graph leads from the game's full observation to its full action, through the policy's form.
    `run` is a run folder or, with a `game`, `"pretrained"` or a `.zip` of Stable-Baselines3. The
    game and the scenario are by default the run's. `agent` is whose seat it is made for, which is
    needed only if each agent has a network of its own.
    """
    path = Path(out)
    if path.suffix.lower() != ".onnx":
        raise InputError(f"--out is {path}, but must be a file whose name ends in .onnx.")
    if missing := [name for name in _PACKAGES if not find_spec(name)]:
        raise InputError(
            f"Exporting needs the extra `export`. Add it with: pip install {' '.join(missing)}"
        )
    with claim_file(path, overwrite):
        env = parallel_env(task_of(run, game, scenario))
        source = find_policy(run, env.task.game)
        seat = Seat(source, env, env.possible_agents[0] if agent is None else agent, env.task.form)
        from slice_env.eval.export.graph import onnx_model

        metadata = _metadata(env, seat)
        model = onnx_model(env, seat, source.name, metadata, names_agent=agent is not None)
        write_atomically(path, model)
    return metadata


def task_of(
    run: str | os.PathLike[str], game: GameLike | None, scenario: ScenarioLike | None = None
) -> Task:
    """What the caller leaves out is taken from a run folder. No name in it is imported."""
    if not os.path.isdir(run):  # noqa: PTH112 - this one never raises
        if game is None:
            raise InputError(
                f"{run} is no run folder. Give the --out folder of `train` or, with --game, "
                "`pretrained` or a .zip of Stable-Baselines3."
            )
        return Task(game, scenario)
    checkpoint = load_checkpoint(Path(run))[0]
    game = game or SUITE.get(checkpoint.task.get("suite", "")) or GAMES.get(checkpoint.game)
    if game is None:
        raise InputError(
            f"{run} was trained on {checkpoint.game!r}, which is no built-in game. Name that game "
            "with --game."
        )
    task = Task(game, scenario, form=FULL)
    if task.names_scenario or task.game.name != checkpoint.game:
        return task
    return Task(task, Scenario.parse(checkpoint.scenario, "the scenario of the run"))


def _metadata(env: ParallelSlicesEnv, seat: Seat) -> dict[str, str]:
    """Each value is JSON."""
    core, layout, game = env.core, env.core.observation_layout, env.task.game
    entries = {
        "format_version": FORMAT_VERSION,
        "slice_env": __version__,
        "game": game.name,
        "form": next(name for name in game.form_names if game.load_form(name) is type(seat.form)),
        "agent": core.agents[seat.index],
        "step_s": core.scenario.step_s,
        "slices": core.scenario.names,
        "rows": layout.rows,
        "columns": layout.columns,
        "values": layout.values,
    }
    return {key: json.dumps(value) for key, value in (entries | core.export_metadata()).items()}
