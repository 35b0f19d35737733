"""The tables of `evaluate`, and how a metric is written."""

from collections.abc import Iterable, Mapping

from slice_env._io.text import pluralised
from slice_env.eval.marks import mark_notes, runs_suffix
from slice_env.eval.results import PolicyResult, PolicyScores, Results
from slice_env.eval.statistics import Interval
from slice_env.eval.sweep.results import Sweep
from slice_env.eval.table import Cell, Row, Table
from slice_env.game import Game, metric_of
from slice_env.scenario.overrides import as_text

MAX_SLICES = 24
"""That have rows or charts of their own."""
MISFIT = "does not fit this point"
_REGRETS = ("regret", "final_regret")

Scored = Results | Sweep
Scores = Mapping[str, Interval | None]


def score_table(results: Results, game: Game) -> tuple[dict[str, str], dict[str, list[Cell]]]:
    """The heading of each metric, and for each policy the mean and the interval under each."""
    scores = {name: policy.metrics for name, policy in results.policies.items()}
    headings = headings_of(scores.values(), results, game)
    return headings, {name: cells_of(scores[name], headings, game) for name in scores}


def tables_of(results: Scored, game: Game) -> list[Table]:
    """The scores over all slices, and then those of each slice if there are any."""
    keys, points = [] if isinstance(results, Results) else list(results.vary), _points(results)
    pooled = [
        (group, name, policies.get(name), policies[name].metrics if name in policies else {})
        for group, policies in points
        for name in results.policies
    ]
    by_slice = [
        ((*group, slice_), name, policy, policy.by_slice[slice_])
        for group, policies in points
        for slice_ in slices_of(policies.values())[:MAX_SLICES]
        for name, policy in policies.items()
        if slice_ in policy.by_slice
    ]
    tables = []
    for title, groups, lines in (("Scores", [], pooled), ("Scores by slice", ["slice"], by_slice)):
        headings = headings_of([scores for *_, scores in lines], results, game)
        rows = [
            Row(
                group,
                name,
                suffix_of(results.policies[name], policy),
                cells_of(row, headings, game),
            )
            if policy
            else Row(group, name, runs_suffix(len(results.policies[name].runs)), (), MISFIT)
            for group, name, policy, row in lines
        ]
        notes = _slice_notes(results) if groups else _notes(results, game, headings)
        if headings or not groups:
            tables.append(Table(title, [*keys, *groups], list(headings.values()), rows, notes))
    return tables


def suffix_of(method: PolicyResult, scores: PolicyScores | None = None) -> str:
    """What follows a method's name: its runs, and its marks, or those that it has in `scores`."""
    return (scores or method).label(runs_suffix(len(method.runs)))


def slices_of(policies: Iterable[PolicyScores]) -> list[str]:
    return list(dict.fromkeys(slice_ for policy in policies for slice_ in policy.by_slice))


def headings_of(rows: Iterable[Scores], results: Scored, game: Game) -> dict[str, str]:
    """Of the metrics that any of the rows has."""
    has_score = dict[str, bool]()
    for metric, score in (pair for row in rows for pair in row.items()):
        has_score[metric] = has_score.get(metric, False) or score is not None
    bounds, regret_is_exact = results.bounds, results.regret_is_exact
    return {
        metric: metric_heading(metric, regret_is_exact, game)
        + (f" ({bounds[metric]})" if metric in bounds else "")
        for metric in filter(has_score.get, has_score)
    }


def cells_of(scores: Scores, metrics: Iterable[str], game: Game | None) -> list[Cell]:
    return [score_text(metric, scores.get(metric), game) for metric in metrics]


def metric_heading(metric: str, regret_is_exact: bool, game: Game | None = None) -> str:
    is_bound = metric in _REGRETS and not regret_is_exact
    unit = "lower bound" if is_bound else metric_of(metric, game).unit
    return (metric_of(metric, game).label or metric.replace("_", " ")) + f" ({unit})" * bool(unit)


def score_text(metric: str, score: Interval | None, game: Game | None = None) -> Cell:
    if score is None:
        return "-", ""
    if metric_of(metric, game).percentage:
        style = ".1%" if abs(score.mean) >= 0.1 else ".2%"
    elif metric in _REGRETS or metric_of(metric, game).exact:
        style = ".4f" if abs(score.mean) < 10 else ".1f"
    else:
        style = ".3f" if abs(score.mean) < 1 else ".2f" if abs(score.mean) < 100 else ",.0f"
    mean, low, high = (format(value, "z" + style) for _, value in score)
    return mean, f"{low} to {high}" * (score.low < score.high)


def interval_note(episodes: int) -> str:
    """What follows "Means over N episodes"."""
    return ", with 95% intervals." if episodes > 1 else ", whose spread is therefore unknown."


def _points(results: Scored) -> list[tuple[tuple[str, ...], Mapping[str, PolicyScores]]]:
    if isinstance(results, Results):
        return [((), results.policies)]
    return [(tuple(map(as_text, p.values.values())), p.policies) for p in results.points]


def _notes(results: Scored, game: Game, headings: Mapping[str, str]) -> list[str]:
    episodes, methods = results.episodes, results.policies.values()
    notes = [f"Means over {pluralised(episodes, 'episode')}{interval_note(episodes)}"]
    if any(method.runs for method in methods):
        notes.append("For a method with several runs, they also allow for the spread of its runs.")
    if exact := [heading for name, heading in headings.items() if metric_of(name, game).exact]:
        notes.append(f"Computed exactly, with no episodes: {', '.join(exact)}.")
    # Each of the policies' own notes is given once.
    named = dict[str, dict[str, None]]()
    for name, policy in (pair for _, policies in _points(results) for pair in policies.items()):
        for note in policy.notes:
            named.setdefault(note, {})[name] = None
    is_whole = isinstance(results, Results)
    for note, names in named.items():
        who = "" if len(names) == len(methods) else f"{', '.join(names)}: "
        notes.append(who + note if is_whole else f"At some or all points: {who}{note}")
    if results.partial:
        notes.append("These results are partial: scoring was stopped before its end.")
    return notes + mark_notes(methods)


def _slice_notes(results: Scored) -> list[str]:
    most = max((len(slices_of(policies.values())) for _, policies in _points(results)), default=0)
    return [f"These are the first {MAX_SLICES} slices of {most:,}."] * (most > MAX_SLICES)
