"""The report of a sweep: each metric against the first key that varies."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from slice_env._io.writing import write_atomically
from slice_env.eval.latex import TABLE_FILE, write_tables
from slice_env.eval.report import methods
from slice_env.eval.report.figures import Chart, paper_style, write_figures, write_lines
from slice_env.eval.report.learning import learning_charts
from slice_env.eval.report.lines import chart, lines
from slice_env.eval.report.page import shared_parts, template
from slice_env.eval.results import PolicyScores
from slice_env.eval.statistics import Interval
from slice_env.eval.sweep.grid import point_name
from slice_env.eval.sweep.results import Point, Sweep
from slice_env.eval.tables import MAX_SLICES, Scores, headings_of, slices_of
from slice_env.game import Game, metric_of
from slice_env.render.labels import capitalised, shortened
from slice_env.scenario.overrides import as_text

MAX_CHARTS = 60
_MAX_TICKS, _TICK_CHARACTERS, _LOG_RANGE = 7, 44, 30


class _Panel(NamedTuple):
    """A chart that is yet to be drawn."""

    metric: str
    heading: str
    slice_: str | None
    held: str
    """The other keys' values."""
    points: Sequence[Point]


def write_sweep_report(results: Sweep, game: Game, path: Path) -> None:
    """Write the page, and beside it the tables for LaTeX and the figures."""
    along = next((key for key, values in results.vary.items() if len(values) > 1), None)
    along = along or next(iter(results.vary))
    panels = list(islice(_panels(results, game, along), MAX_CHARTS + 1))
    sections = dict[str | None, list[Chart]]()
    with paper_style():
        for panel in panels[:MAX_CHARTS]:
            sections.setdefault(panel.slice_, []).append(_chart(results, game, along, panel))
        learning = learning_charts(results, game)
    misfits = dict[str, list[tuple[str, str]]]()
    for point in results.points:
        for name, reason in point.misfits.items():
            misfits.setdefault(name, []).append((point_name(point.values), reason))
    parts = shared_parts(results, game)
    page = template("sweep.html").render(
        along=along,
        sections=sections,
        has_more=len(panels) > MAX_CHARTS,
        learning=learning,
        misfits=misfits,
        as_text=as_text,
        **parts,
    )
    write_tables(path.with_name(TABLE_FILE), parts["tables"])
    write_figures(path.parent, [*(c for charts in sections.values() for c in charts), *learning])
    write_atomically(path, page)


def _panels(results: Sweep, game: Game, along: str) -> Iterator[_Panel]:
    """Those over all slices come first."""
    lines_ = dict[str, list[Point]]()
    for point in results.points:
        held = point_name({key: value for key, value in point.values.items() if key != along})
        lines_.setdefault(held, []).append(point)
    slices = slices_of(policy for point in results.points for policy in point.policies.values())
    for slice_ in (None, *slices[:MAX_SLICES]):
        for held, points in lines_.items():
            rows = [_scores(policy, slice_) for p in points for policy in p.policies.values()]
            for metric, heading in headings_of(rows, results, game).items():
                yield _Panel(metric, heading, slice_, held, points)


def _scores(policy: PolicyScores | None, slice_: str | None) -> Scores:
    if policy is None:
        return {}
    return policy.metrics if slice_ is None else policy.by_slice.get(slice_, {})


def _chart(results: Sweep, game: Game, along: str, panel: _Panel) -> Chart:
    values: list[Any] = [point.values[along] for point in panel.points]
    is_numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values if is_numeric else range(len(values)), float)
    is_percentage, curves = metric_of(panel.metric, game).percentage, {}
    for name in results.policies:
        scores = [
            _scores(p.policies.get(name), panel.slice_).get(panel.metric) for p in panel.points
        ]
        if any(scores):
            heights = np.transpose(list(map(_ends, scores))) * (100 if is_percentage else 1)
            curves[name] = np.vstack([x, heights])[:, x.argsort()]
    label = capitalised(panel.heading) + " (%)" * is_percentage
    axes = lines(results, curves, along, label)
    for name, (at, _, low, high) in curves.items():
        is_known = np.pad(np.isfinite(low), 1)
        is_lone = ~(is_known[:-2] | is_known[2:])  # A band cannot show such a point.
        colour = methods.colour(list(results.policies).index(name))
        axes.vlines(at[is_lone], low[is_lone], high[is_lone], color=colour, linewidth=0.7)
    _mark_the_values(axes, x, values, is_numeric)
    about = ", ".join(filter(None, (panel.slice_, panel.held)))
    name = "-".join(filter(None, (panel.metric, panel.slice_, panel.held)))
    title = ", ".join(filter(None, (capitalised(panel.heading), panel.held)))
    return chart(name, title, axes, results, curves, about)


def _ends(score: Interval | None) -> list[float]:
    return [np.nan] * 3 if score is None else [score.mean, score.low, score.high]


def _mark_the_values(axes: Axes, x: np.ndarray, values: list[Any], is_numeric: bool) -> None:
    if is_numeric and x.min() > 0 and x.max() >= _LOG_RANGE * x.min() and _is_geometric(x):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    axes.update_datalim(np.column_stack([x, x]), updatey=False)  # also where no policy fits
    axes.margins(x=0.05 if is_numeric else 0.5 / max(len(x) - 1, 1))
    place = axes.xaxis.get_transform().transform(np.sort(x))
    is_spread = np.diff(place).min(initial=np.inf) >= np.ptp(place) / (1.5 * _MAX_TICKS)
    if is_numeric and len(x) <= _MAX_TICKS and is_spread:
        axes.set_xticks(x, [f"{value:g}" for value in values])
    elif not is_numeric:
        stride = -(-len(x) // _MAX_TICKS)
        axes.set_xticks(x[::stride], [""] * len(x[::stride]))
        labels = axes.get_xticklabels()
        for label, value in zip(labels, values[::stride], strict=True):
            write_lines(label, [shortened(as_text(value), _TICK_CHARACTERS // len(labels))])
        axes.set_xticklabels([label.get_text() for label in labels])
    elif axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(x == x.round())))


def _is_geometric(x: np.ndarray) -> bool:
    """Whether the values are more evenly spaced on a logarithmic axis."""
    steps, ratios = np.diff(np.sort(x)), np.diff(np.log(np.sort(x)))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())
