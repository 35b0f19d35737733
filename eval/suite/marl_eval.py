"""The suite's results in the JSON layout that the library marl-eval reads.

It is {environment: {task: {algorithm: {run: {step: {metric: episodes}}}}}}. The library lowers the
case of names, refuses commas in them, and needs the same runs and steps under every algorithm.
"""

import warnings
from typing import Any

import numpy as np

from slice_env._io.text import pluralised
from slice_env.eval.suite.results import SUITE_FILE, Run, SuiteResults, TaskResult

MARL_EVAL_FILE = "marl_eval.json"
ENVIRONMENT = "slice-env"


def marl_eval_data(results: SuiteResults) -> dict[str, Any]:
    """Every method gets as many runs as the one with the fewest, among those that have several.

    Whatever does not fit is left out, with a warning: further runs, the methods with too few, and
    the tasks or methods that lack a score.
    """
    tasks = {name: task for name, task in results.tasks.items() if task.note is None}
    runs = {
        policy: [len(task.policies[policy].runs) for task in tasks.values()]
        for policy in results.policies
        if tasks and all(task.policies[policy].score for task in tasks.values())
    }
    count = min({*map(min, runs.values())} - {1}, default=1)
    left_out = [f"{name}, which has no scores" for name in results.tasks if name not in tasks]
    names = dict[str, str]()
    for policy in results.policies if tasks else ():
        if policy not in runs:
            left_out.append(f"{policy!r}, which lacks a score")
        elif min(runs[policy]) < count:
            left_out.append(f"{policy!r}, which has one run")
        else:
            name = policy.lower().replace(",", ";")
            names[policy] = name if name not in names.values() else f"{name} ({len(names)})"
            if (further := max(runs[policy]) - count) > 0:
                left_out.append(f"the last {pluralised(further, 'run')} of {policy!r}")
    if left_out:
        warnings.warn(
            f"marl-eval needs a score for the same tasks and as many runs of every method, so "
            f"{MARL_EVAL_FILE} leaves out {'; '.join(left_out)}. {SUITE_FILE} has them all.",
            stacklevel=1,
        )
    by_task = {
        task_id: {
            name: {
                f"run_{index}": _entries(task, run)
                for index, run in enumerate(task.policies[policy].runs[:count])
            }
            for policy, name in names.items()
        }
        for task_id, task in tasks.items()
    }
    return {ENVIRONMENT: by_task}


def _entries(task: TaskResult, run: Run) -> dict[str, Any]:
    """An episode's score is its lead on the rule over the mean gap. They average to the score.

    Likewise for `normalised`, from the lead on `idle`.
    """
    metric = np.array(run.by_episode, float)
    metrics = {
        "return": (metric if task.higher_is_better else 0.0 - metric).tolist(),
        "score": ((metric - task.rule_by_episode) / (task.bound - task.rule) + 0.0).tolist(),
    }
    if task.idle is not None:
        lead = metric - task.idle_by_episode
        metrics["normalised"] = (lead / (task.bound - task.idle) + 0.0).tolist()
    return {"step_1": {"step_count": run.steps} | metrics, "absolute_metrics": metrics}
