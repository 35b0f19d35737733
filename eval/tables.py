"""The table of scores as text, for the terminal and the report alike."""

from slice_env.eval.results import Results
from slice_env.eval.statistics import Interval

_PERCENTAGES = {"gain_over_static", "blocking", "dropping", "shortfall", "overflow"}
_UNITS = {"exploitability": " (lower bound)", "download_time": " (s)"}


def score_table(results: Results) -> tuple[list[str], dict[str, list[tuple[str, str]]]]:
    """The headings, and for each policy the mean and the interval under each."""
    policies = results.policies
    known = (
        name for policy in policies.values() for name, score in policy.metrics.items() if score
    )
    order = [name for policy in policies.values() for name in policy.metrics]
    metrics = sorted(set(known), key=order.index)
    rows = {
        name: [score_text(metric, policy.metrics.get(metric)) for metric in metrics]
        for name, policy in policies.items()
    }
    return [metric_heading(metric, results.regret_is_exact) for metric in metrics], rows


def metric_heading(metric: str, regret_is_exact: bool) -> str:
    bound = " (lower bound)" if "regret" in metric and not regret_is_exact else ""
    return metric.replace("_", " ") + _UNITS.get(metric, "") + bound


def score_text(metric: str, score: Interval | None) -> tuple[str, str]:
    if score is None:
        return "-", ""
    if metric in _PERCENTAGES:
        style = ".1%" if abs(score.mean) >= 0.1 else ".2%"
    elif "regret" in metric:
        style = ".4f" if score.mean < 10 else ".1f"
    else:
        style = ".3f" if abs(score.mean) < 1 else ".2f" if abs(score.mean) < 100 else ",.0f"
    mean, low, high = (format(value, "z" + style) for _, value in score)
    return mean, f"{low} to {high}"
