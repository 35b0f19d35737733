"""Putting the report together."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from slice_env._io.text import pluralised
from slice_env._io.writing import write_atomically
from slice_env.envs.core import Core
from slice_env.eval.marks import mark_notes
from slice_env.eval.match import Match
from slice_env.eval.report import charts
from slice_env.eval.report.replay import SIDE, Replay
from slice_env.eval.report.tradeoff import Tradeoff
from slice_env.eval.results import Results
from slice_env.eval.tables import exact_notes, score_table
from slice_env.game import metric_of
from slice_env.plugins.references import loaded
from slice_env.render import labels, style
from slice_env.render.cell_map import describe_map
from slice_env.render.scene import Scene


def write_report(results: Results, matches: Mapping[str, Match], path: Path) -> None:
    """Write `results` as one HTML file. Each policy's match plays its first episode again."""
    replay = Replay.record(matches, results.seed)
    core = next(iter(matches.values())).env.core
    game, tradeoff = core.task.game, Tradeoff.of(core.task.game)
    with style.plot_style():
        figures = {
            "network": replay.ground and charts.network_chart(replay.first, replay.ground),
            "regret": charts.regret_charts(results),
            "learning": charts.learning_charts(results, game),
            "tradeoff_charts": charts.tradeoff_charts(results, tradeoff) if tradeoff else [],
            "delays": charts.delay_charts(results),
            "policy_charts": charts.policy_charts(results),
            "rates": charts.rate_charts(results),
        }
    headings, scores = score_table(results, game)
    meanings = {heading: metric_of(name, game).meaning for name, heading in headings.items()}
    page = template("report.html").render(
        results=results,
        game=game,
        scenario=core.scenario,
        settings=json.dumps(results.scenario, indent=1, ensure_ascii=False).splitlines(),
        map_caption=replay.ground and describe_map(replay.first, replay.ground),
        facts=_slice_facts(core, replay.first),
        headings=headings.values(),
        scores=scores,
        meanings={heading: meaning for heading, meaning in meanings.items() if meaning},
        mark_notes=mark_notes(results.policies.values()),
        exact_notes=exact_notes(results, game),
        exact_model=loaded(game.exact),
        replay=replay,
        tradeoff=tradeoff,
        alone=len(core.agents) < len(results.slices),
        **figures,
    )
    write_atomically(Path(path), page)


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
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template(name)


def _as_text(value: Any) -> Any:
    """Spell out control characters in all that is not markup. Data URLs have none."""
    return (
        labels.escape_controls(value) if type(value) is str and not value.isprintable() else value
    )
