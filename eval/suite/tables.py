"""The suite's tables as text, for the terminal, the report and LaTeX alike."""

from collections.abc import Callable

from slice_env._io.text import pluralised
from slice_env.eval.marks import mark_notes, runs_suffix
from slice_env.eval.statistics import Interval
from slice_env.eval.suite.results import MethodResult, SuiteResults, TaskResult
from slice_env.eval.suite.tracks import Training
from slice_env.eval.table import Cell, Row, Table
from slice_env.suite import EDITIONS


def number_text(value: float) -> str:
    return f"{value:z#.3g}" if value else "0"


def score_text(score: Interval | None, decimals: int = 2) -> Cell:
    """The mean, and its interval."""
    return _cell(score, lambda value: f"{value:z.{decimals}f}")


def metric_text(metric: Interval | None) -> Cell:
    return _cell(metric, number_text)


def suite_tables(results: SuiteResults) -> list[Table]:
    if results.edition == 1:
        return [_first_edition(results)]
    ruled = results.with_rule()
    return [_aggregate(ruled), _by_task(ruled), _references(results)]


def _first_edition(results: SuiteResults) -> Table:
    rows = [
        Row(
            (name, _metric_name(task), number_text(task.rule), number_text(task.bound)),
            policy,
            _suffix(method),
            [metric_text(method.metric), score_text(method.score)],
        )
        for name, task in results.tasks.items()
        for policy, method in task.policies.items()
    ]
    groups, scale = (
        ["task", "metric", "rule", "bound"],
        "A score of 0 is the rule, and 1 the bound.",
    )
    direction = "A lower metric is better, unless it says otherwise."
    notes = [scale, direction, *_notes(results), *_caveats(results)]
    return Table("The suite", groups, ["its metric", "its score"], rows, notes)


def _aggregate(results: SuiteResults) -> Table:
    rows, aggregate = [], results.aggregate
    for name, iqm in aggregate.items():
        methods = [task.policies[name] for task in results.tasks.values()]
        whole = methods[0].model_copy(
            update={mark: True for method in methods for mark in method.marks()}
            | {"runs": [run for method in methods for run in method.runs]}
        )
        cells = [score_text(iqm, 3), (_track_text(whole.training), "")]
        rows.append(Row((), name, whole.label(""), cells))
    played, edition = pluralised(len(results.tasks), "task"), EDITIONS[results.edition]
    applies = {
        f"The interquartile mean of the normalised scores, over {played} and all runs.": True,
        f"These are not the {len(edition)} tasks of edition {results.edition}, so it cannot be "
        "compared with the edition's aggregate.": set(results.tasks) != set(edition),
        "A policy that lacks a figure on some task has no aggregate.": not all(aggregate.values()),
    }
    notes = [note for note, holds in applies.items() if holds] + _caveats(results)
    return Table(f"The suite, edition {results.edition}", [], ["aggregate", "track"], rows, notes)


def _by_task(results: SuiteResults) -> Table:
    rows, tracks = [], set()
    for name, task in results.tasks.items():
        for policy, method in task.policies.items():
            cells = [score_text(method.normalised, 3), score_text(method.score)]
            cells.append(metric_text(method.metric))
            if len(method.runs) == 1 and task.exact:
                cells = [(mean, "") for mean, _ in cells]
            steps = method.training.steps
            cells.append((_track_text(method.training), f"{steps:,} steps" if steps else ""))
            rows.append(Row((name,), policy, _suffix(method), cells))
            tracks.add(cells[-1][0])
    applies = {
        "Normalised, 0 is the constant action 0 (idle), and 1 the bound.": True,
        "A score of 0 is the rule, and 1 the bound.": True,
        **dict.fromkeys(_notes(results), True),
        "Over budget is a model-free method that trained for more steps than the task allows.": (
            "over budget" in tracks
        ),
        "The track is unknown where neither a checkpoint of a built-in learner nor the policy's "
        "attributes state it.": "unknown" in tracks,
    }
    notes = [note for note, holds in applies.items() if holds]
    return Table("By task", ["task"], ["normalised", "score", "metric", "track"], rows, notes)


def _references(results: SuiteResults) -> Table:
    rows = [
        Row(
            (name,),
            _metric_name(task),
            "",
            [
                *((number_text(value or 0), "") for value in (task.idle, task.rule, task.bound)),
                ("yes" if task.reachable else "no", ""),
                (f"{task.budget:,}" if task.budget else "-", ""),
            ],
        )
        for name, task in results.tasks.items()
    ]
    notes = [
        "A lower metric is better, unless it says otherwise.",
        "A bound is reachable if some policy attains it from an agent's observations.",
        "The budget is in steps, and binds the model-free track.",
    ]
    headings = ["idle", "rule", "bound", "reachable", "budget"]
    return Table("The references", ["task"], headings, rows, notes, row_heading="metric")


def _cell(estimate: Interval | None, text: Callable[[float], str]) -> Cell:
    if estimate is None:
        return "-", ""
    return text(estimate.mean), f"{text(estimate.low)} to {text(estimate.high)}"


def _suffix(method: MethodResult) -> str:
    return method.label(runs_suffix(len(method.runs)))


def _track_text(training: Training) -> str:
    return "over budget" if training.over_budget else training.track or "unknown"


def _metric_name(task: TaskResult) -> str:
    return task.metric + " (higher is better)" * task.higher_is_better


def _notes(results: SuiteResults) -> list[str]:
    tasks = results.tasks.items()
    methods = [method for _, task in tasks for method in task.policies.values()]
    is_single = any(len(task.rule_by_episode) == 1 and not task.exact for _, task in tasks)
    exact = " and ".join(name for name, task in tasks if task.exact)
    applies = {
        "Intervals are 95%, over episodes and over the runs of a method that has several.": True,
        f"In {exact} a run's figures are exact.": bool(exact),
        "One episode leaves the spread between episodes unknown.": is_single,
        **dict.fromkeys(mark_notes(methods), True),
        "A dash marks a policy that has no value of the metric.": not all(
            m.metric for m in methods
        ),
        **{
            f"{name}: {note}": bool(note)
            for name, task in tasks
            for note in (task.note, *map(task.note_on, task.policies))
        },
    }
    return [note for note, holds in applies.items() if holds]


def _caveats(results: SuiteResults) -> list[str]:
    applies = {
        "These are not the test seeds.": not results.on_test_seeds,
        "These results are partial: scoring was stopped before its end.": results.partial,
    }
    return [note for note, holds in applies.items() if holds]
