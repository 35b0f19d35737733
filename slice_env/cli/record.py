"""`slice-env record`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from slice_env._io.text import pluralised
from slice_env.cli import options
from slice_env.cli.terminal import print_json, print_text, progress_bars
from slice_env.registry import DEFAULT_GAME

_POLICY = "A baseline, pretrained, a run folder, an SB3 .zip (it is unpickled) or file.py:name."
_OPPONENTS = "Who plays the other slices. [default: the game's usual opponent]"
_AGENT = "The name or number of the slice that is recorded. [default: the first]"
_ID = "The dataset's id in Minari. [default: GAME-POLICY-v0, or GAME-FORM-POLICY-v0]"
_OUT = "The folder of datasets. [default: MINARI_DATASETS_PATH, or ~/.minari/datasets]"


def record(
    policy: Annotated[str, Option(help=_POLICY)],
    episodes: Annotated[int, Option(min=1, help="How many episodes to record.")] = 16,
    agent: Annotated[str | None, Option(help=_AGENT)] = None,
    opponents: Annotated[str | None, Option(help=_OPPONENTS)] = None,
    game: options.Game = DEFAULT_GAME,
    scenario: options.ScenarioName = None,
    overrides: options.With = None,
    cells: options.Cells = None,
    radio: options.Radio = None,
    operator: options.Operator = None,
    form: options.Form = None,
    reward: options.Reward = None,
    seed: options.Seed = 0,
    dataset_id: Annotated[str | None, Option("--id", help=_ID, metavar="NAME-v0")] = None,
    out: Annotated[Path | None, Option(help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write one slice's episodes as a Minari dataset, for offline RL."""
    from slice_env.eval import recording

    task = options.chosen_task(game, scenario, (cells, radio, operator), form, reward, overrides)
    seat: str | int = 0 if agent is None else agent
    if agent is not None and agent.isdecimal() and agent not in task.scenario.names:
        seat = int(agent)
    with progress_bars() as progress:
        dataset = recording.record(
            policy,
            task,
            episodes=episodes,
            seed=seed,
            agent=seat,
            opponents=opponents,
            dataset_id=dataset_id,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    data, steps = dataset.storage.data_path, dataset.total_steps
    if json:
        sizes = {"episodes": episodes, "steps": steps}
        has_spec = dataset.env_spec is not None
        print_json({"id": dataset.id, "data": str(data), **sizes, "has_env_spec": has_spec})
        return
    print_text(f"Wrote {pluralised(episodes, 'episode')}, {pluralised(steps, 'step')} in all.")
    loading = f"load_dataset({dataset.id!r})" if out is None else f"MinariDataset({str(data)!r})"
    print_text(f"Load them with minari.{loading}.")
