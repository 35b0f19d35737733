"""The suite's results in the JSON layout that the library marl-eval reads.

It is {environment: {task: {algorithm: {run: {step: {metric: episodes}}}}}}. The library lowers the
case of names, refuses commas in them, and needs the same runs and steps under every algorithm.
"""

from typing import Any

import numpy as np

from slice_env.eval.suite.results import Run, SuiteResults, TaskResult

MARL_EVAL_FILE = "marl_eval.json"
ENVIRONMENT = "slice-env"


def marl_eval_data(results: SuiteResults) -> dict[str, Any]:
    """A policy with one run is repeated, and those with several are cut to the fewest of them.

    A policy that lacks a score on some task is left out.
    """
    tasks, names = results.tasks.values(), dict[str, str]()
    for policy in results.policies:
        if all(task.policies[policy].score is not None for task in tasks):
            name = policy.lower().replace(",", ";")
            names[policy] = name if name not in names.values() else f"{name} ({len(names)})"
    counts = {len(task.policies[policy].runs) for task in tasks for policy in names}
    count = min(counts - {1}, default=1)
    by_task = {
        id_: {
            name: {
                f"run_{index}": _entries(task, runs[index % len(runs)]) for index in range(count)
            }
            for policy, name in names.items()
            for runs in [task.policies[policy].runs]
        }
        for id_, task in results.tasks.items()
    }
    return {ENVIRONMENT: by_task}


def _entries(task: TaskResult, run: Run) -> dict[str, Any]:
    """An episode's score is its lead on the rule over the mean gap. They average to the score."""
    metric = np.array(run.by_episode, float)
    metrics = {
        "return": (metric if task.higher_is_better else 0.0 - metric).tolist(),
        "score": ((metric - task.rule_by_episode) / (task.bound - task.rule) + 0.0).tolist(),
    }
    return {"step_1": {"step_count": run.steps} | metrics, "absolute_metrics": metrics}
