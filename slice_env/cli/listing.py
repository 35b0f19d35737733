"""`slice-env list`."""

from typing import Any

from slice_env.cli import options
from slice_env.cli.terminal import print_json, print_table
from slice_env.registry import GAMES, baselines_of
from slice_env.suite import EDITIONS, SUITE


def list_all(json: options.Json = False) -> None:
    """List the games, their forms and baselines, the built-in scenarios and the suite."""
    from slice_env.scenario import built_in_scenarios, load_scenario

    scenarios = {name: load_scenario(name).description for name in built_in_scenarios()}
    games = {
        name: {
            "summary": game.summary,
            "scenario": game.scenario,
            "forms": [*game.form_names],
            "baselines": [*baselines_of(name)],
        }
        for name, game in GAMES.items()
    }
    tasks: dict[str, dict[str, Any]] = {
        name: {
            "game": game.name,
            "metric": game.benchmark.metric,
            "summary": game.summary,
            "editions": [edition for edition, ids in EDITIONS.items() if name in ids],
            "budget": game.benchmark.budget,
        }
        for name, game in SUITE.items()
        if game.benchmark
    }
    if json:
        print_json({"games": games, "scenarios": scenarios, "tasks": tasks})
        return
    rows = [
        [
            name,
            game.summary,
            str(game.scenario),
            *map(", ".join, (game.form_names, baselines_of(name))),
        ]
        for name, game in GAMES.items()
    ]
    print_table(["game", "what slices do", "scenario", "forms", "baselines"], rows, numbers_from=5)
    print()
    print_table(["scenario", "what it is"], scenarios.items(), numbers_from=2)
    print()
    rows = [
        [
            name,
            *(about[key] for key in ("game", "metric", "summary")),
            ", ".join(map(str, about["editions"])),
            f"{about['budget']:,}" if about["budget"] else "-",
        ]
        for name, about in tasks.items()
    ]
    headings = ["suite task", "game", "metric", "what makes it hard", "editions", "budget"]
    print_table(headings, rows, numbers_from=5)
