"""Putting the report together."""

import json
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from slice_env._io.text import pluralised
from slice_env._io.writing import write_atomically
from slice_env.envs.core import Core
from slice_env.eval.latex import TABLE_FILE, write_tables
from slice_env.eval.match import Match
from slice_env.eval.report import charts, methods
from slice_env.eval.report.figures import paper_style, write_figures
from slice_env.eval.report.learning import learning_charts
from slice_env.eval.report.replay import SIDE, Replay
from slice_env.eval.report.tradeoff import Tradeoff
from slice_env.eval.results import Results
from slice_env.eval.tables import Scored, headings_of, suffix_of, tables_of
from slice_env.game import Game, metric_of
from slice_env.plugins.references import loaded
from slice_env.render import labels, style
from slice_env.render.cell_map import describe_map
from slice_env.render.scene import Scene

MAX_COLUMNS = 6
"""Of scores in one table. Further ones go into a table below it."""


def write_report(results: Results, matches: Mapping[str, Match], path: Path) -> None:
    """Write `results` as one HTML file, and beside it the tables for LaTeX and the figures.

    Each policy's match plays its first episode again.
    """
    replay = Replay.record(matches, results.seed)
    core = next(iter(matches.values())).env.core
    game, tradeoff = core.task.game, Tradeoff.of(core.task.game)
    with paper_style():
        network = replay.ground and charts.network_chart(replay.first, replay.ground)
        listed = {
            "regret": charts.regret_charts(results),
            "learning": learning_charts(results, game),
            "tradeoff_charts": charts.tradeoff_charts(results, tradeoff) if tradeoff else [],
        }
        by_slice = {"delays": charts.delay_charts(results), "rates": charts.rate_charts(results)}
        by_policy = charts.policy_charts(results)
    parts = shared_parts(results, game)
    page = template("report.html").render(
        scenario=core.scenario,
        map_caption=replay.ground and describe_map(replay.first, replay.ground),
        facts=_slice_facts(core, replay.first),
        exact_model=loaded(game.exact),
        replay=replay,
        tradeoff=tradeoff,
        alone=len(core.agents) < len(results.slices),
        network=network,
        policy_charts=by_policy,
        **listed,
        **by_slice,
        **parts,
    )
    figures = chain(*listed.values(), *by_policy.values(), *map(dict.values, by_slice.values()))
    write_tables(Path(path).with_name(TABLE_FILE), parts["tables"])
    write_figures(Path(path).parent, [*figures, *([network] if network else [])])
    write_atomically(Path(path), page)


def shared_parts(results: Scored, game: Game) -> dict[str, Any]:
    """What the pages of `evaluate` and of a sweep both show."""
    scored = [results] if isinstance(results, Results) else results.points
    rows = [policy.metrics for point in scored for policy in point.policies.values()]
    headings = headings_of(rows, results, game)
    meanings = {heading: metric_of(name, game).meaning for name, heading in headings.items()}
    return {
        "results": results,
        "game": game,
        "settings": json.dumps(results.scenario, indent=1, ensure_ascii=False).splitlines(),
        "tables": tables_of(results, game),
        "meanings": {heading: meaning for heading, meaning in meanings.items() if meaning},
    }


def _slice_facts(core: Core, scene: Scene) -> dict[str, list[str]]:
    """Columns for the table of slices: those that mean something in this game."""
    facts = core.slice_facts()
    if len(scene.user_slice):
        users = np.bincount(scene.user_slice, minlength=len(core.scenario.slices))
        facts["users"] = [f"{count:,}" for count in users]
    return facts


def template(name: str) -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(
        style=style, labels=labels, pluralised=pluralised, limits=charts, side=SIDE
    )
    pages.globals.update(methods=methods, suffix_of=suffix_of, max_columns=MAX_COLUMNS)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template(name)


def _as_text(value: Any) -> Any:
    """Spell out control characters in all that is not markup. Data URLs have none."""
    return (
        labels.escape_controls(value) if type(value) is str and not value.isprintable() else value
    )
