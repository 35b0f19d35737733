"""The table of scores as text, for the terminal and the report alike."""

from slice_env.eval.results import Results
from slice_env.eval.statistics import Interval
from slice_env.game import Game, metric_of

_REGRETS = ("regret", "final_regret")


def score_table(
    results: Results, game: Game
) -> tuple[dict[str, str], dict[str, list[tuple[str, str]]]]:
    """The heading of each metric, and for each policy the mean and the interval under each."""
    policies = results.policies
    known = (
        name for policy in policies.values() for name, score in policy.metrics.items() if score
    )
    order = [name for policy in policies.values() for name in policy.metrics]
    metrics = sorted(set(known), key=order.index)
    rows = {
        name: [score_text(metric, policy.metrics.get(metric), game) for metric in metrics]
        for name, policy in policies.items()
    }
    headings = {name: metric_heading(name, results.regret_is_exact, game) for name in metrics}
    for name in results.bounds.keys() & headings.keys():
        headings[name] += f" ({results.bounds[name]})"
    return headings, rows


def exact_notes(results: Results, game: Game) -> list[str]:
    """What to say under a table that may have exact metrics. Each note is given once."""
    policies, named = results.policies, dict[str, list[str]]()
    for name, policy in policies.items():
        for note in policy.notes:
            named.setdefault(note, []).append(name)
    notes = [
        note if len(names) == len(policies) else f"{', '.join(names)}: {note}"
        for note, names in named.items()
    ]
    headings = score_table(results, game)[0]
    if exact := [heading for name, heading in headings.items() if metric_of(name, game).exact]:
        notes.insert(0, f"Computed exactly, with no episodes: {', '.join(exact)}.")
    return notes


def metric_heading(metric: str, regret_is_exact: bool, game: Game | None = None) -> str:
    is_bound = metric in _REGRETS and not regret_is_exact
    unit = "lower bound" if is_bound else metric_of(metric, game).unit
    return (metric_of(metric, game).label or metric.replace("_", " ")) + f" ({unit})" * bool(unit)


def score_text(metric: str, score: Interval | None, game: Game | None = None) -> tuple[str, str]:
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
