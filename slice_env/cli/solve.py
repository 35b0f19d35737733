"""`slice-env solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from slice_env.cli import options
from slice_env.cli.terminal import plain, print_json, print_text
from slice_env.errors import InputError
from slice_env.plugins.references import loaded
from slice_env.registry import GAMES


def solve(
    files: Annotated[list[Path], Argument(help="JSON files, each with one instance of a game.")],
    method: Annotated[
        str | None, Option(help="How to solve it. [default: the game's first]")
    ] = None,
    max_rounds: Annotated[int | None, Option(min=1, max=2**40, help="Stop dynamics here.")] = None,
    draw: Annotated[Path | None, Option(help="Draw a map of the pools into this picture.")] = None,
    game: Annotated[
        str | None, Option(help="A game of your own that has solvers, as module:name.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve instances of a game exactly."""
    games = [*GAMES.values(), *([options.chosen_task(game, None).game] if game else [])]
    solvers = {kind.lower(): solver for known in games for kind, solver in known.solvers.items()}
    jobs = [(path, *_read(path, method, solvers)) for path in files]
    if draw is not None and (len(jobs) > 1 or getattr(jobs[0][1], "position", None) is None):
        raise InputError("--draw needs a single file of the game pools, with `position` in it.")
    for path, case, run in jobs:
        try:
            result = run(case, max_rounds)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if draw is not None:
            from slice_env.render.pools import draw_pools

            draw_pools(case.position, result["pools"], draw)
        if json:
            print_json(result)
        else:
            print_text(f"{path}")
            for key, value in plain(result).items():
                print_text(f"  {key}: {_readable(value)}")


def _read(
    path: Path, method: str | None, solvers: dict[str, Any]
) -> tuple[Any, Callable[..., dict[str, Any]]]:
    """The checked case in a file, and the method that will solve it."""
    from slice_env.files import read_json
    from slice_env.settings import suggest

    content = read_json(path)
    if not isinstance(content, dict) or "game" not in content:
        raise InputError(f'{path}: the key "game" is missing. Give one of: {", ".join(solvers)}.')
    game = str(content["game"]).lower()
    if game not in solvers:
        raise InputError(f"{path}: game is {content['game']!r:.60}. {suggest(game, solvers)}")
    for key, variant in getattr(loaded(solvers[game]), "VARIANTS", {}).items():
        game = variant if key in content else game
    module = loaded(solvers[game])
    if not (hasattr(module, "Case") and getattr(module, "METHODS", None)):
        raise InputError(f"solvers[{game!r}] is {module!r:.60}, but must have Case and METHODS.")
    method = next(iter(module.METHODS)) if method is None else method
    if method not in module.METHODS:
        raise InputError(
            f"{path}: {game} has no method {method!r}. Choose from: {', '.join(module.METHODS)}."
        )
    case = module.Case.parse(content | {"game": content["game"].lower()}, str(path))
    return case, module.METHODS[method]


def _readable(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_readable, value))}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "null" if value is None else str(value).lower()
