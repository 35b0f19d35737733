"""The suite's table as text, for the terminal and the report alike."""

from slice_env.eval.marks import mark_notes, runs_suffix
from slice_env.eval.statistics import Interval
from slice_env.eval.suite.results import SuiteResults, TaskResult
from slice_env.eval.table import Row, Table


def number_text(value: float) -> str:
    return f"{value:z#.3g}" if value else "0"


def score_text(score: Interval | None) -> tuple[str, str]:
    """The mean, and its interval."""
    if score is None:
        return "-", ""
    mean, low, high = (f"{value:z.2f}" for _, value in score)
    return mean, f"{low} to {high}"


def metric_text(metric: Interval | None) -> tuple[str, str]:
    if metric is None:
        return "-", ""
    return number_text(metric.mean), f"{number_text(metric.low)} to {number_text(metric.high)}"


def suite_table(results: SuiteResults) -> Table:
    rows = [
        Row(
            (name, _metric_name(task), number_text(task.rule), number_text(task.bound)),
            policy,
            method.label(runs_suffix(len(method.runs))),
            [metric_text(method.metric), score_text(method.score)],
        )
        for name, task in results.tasks.items()
        for policy, method in task.policies.items()
    ]
    groups = ["task", "metric", "rule", "bound"]
    return Table("The suite", groups, ["its metric", "its score"], rows, notes(results))


def _metric_name(task: TaskResult) -> str:
    return task.metric + " (higher is better)" * task.higher_is_better


def notes(results: SuiteResults) -> list[str]:
    methods = [method for task in results.tasks.values() for method in task.policies.values()]
    is_single = any(len(task.rule_by_episode) == 1 for task in results.tasks.values())
    applies = {
        "A score of 0 is the rule, and 1 the bound.": True,
        "A lower metric is better, unless it says otherwise.": True,
        "Intervals are 95%, over episodes and over the runs of a method that has several.": True,
        "One episode leaves the spread between episodes unknown.": is_single,
        **dict.fromkeys(mark_notes(methods), True),
        "A dash marks a policy that has no value of the metric.": not all(
            m.metric for m in methods
        ),
        **{f"{name}: {task.note}": bool(task.note) for name, task in results.tasks.items()},
        "These are not the test seeds.": not results.on_test_seeds,
        "These results are partial: scoring was stopped before its end.": results.partial,
    }
    return [note for note, holds in applies.items() if holds]
