"""Settings that Caballero (2018) omits, and verdicts across their ranges. `nes` uses them too."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.curves import MEAN, Curves, curves, table
from slice_env.eval.studies.findings import Claim, Row, format_ci

RATE_MODELS = ("Shannon", "CQI")
"""The text passes Shannon rates through MCS thresholds that it does not give. These are the
rates before that step, and after a common set of thresholds."""
THRESHOLDS = "its MCS thresholds (here Shannon rates or a CQI table)"

Panels = dict[Any, Curves]
"""Curves for each value of a third setting, which is usually the rate model."""


def radio(rate_model: str) -> Row:
    """The radio settings of section 2.7, the only section that states the shadowing."""
    return {"shadowing_db": 8.0, "rate": rate_model.lower()}


def across(
    claim: str,
    published: str,
    measured: str,
    rule: str,
    outcomes: Iterable[bool],
    omitted_setting: str,
    *,
    bracketed: bool = False,
    cause: str = "",
) -> Claim:
    """A claim judged by `outcomes`, which are those of its rule across an omitted setting's range.

    It is reproduced if the rule always holds, and not reproduced if it never does. Otherwise it is
    undetermined, as it is if the published figure is `bracketed` by the measured ones.
    """
    held = [bool(outcome) for outcome in outcomes]
    judged = Claim(claim, published, measured, rule, all(held), cause)
    turns_on_setting = not all(held) and (any(held) or bracketed)
    return replace(judged, omitted_setting=omitted_setting) if turns_on_setting else judged


def panels(rows: Iterable[Row], panel: str, line: str, along: str, value: str) -> Panels:
    """The mean of `value`, by `panel`, then by `line` and then by `along`."""
    groups = defaultdict[Any, list[Row]](list)
    for row in rows:
        groups[row[panel]].append(row)
    return {name: curves(group, line, along, value) for name, group in groups.items()}


def panel_table(panel: str, line: str, along: str, **values: Panels) -> list[Row]:
    return [
        {panel: name} | row
        for quantity, by_name in values.items()
        for name, lines in by_name.items()
        for row in table(line, along, **{quantity: lines})
    ]


def span(means: Iterable[Interval], style: str = ".1%") -> str:
    """The smallest and the largest of some means, with their intervals."""
    ordered = sorted(means, key=MEAN)
    return f"{format_ci(ordered[0], style)} to {format_ci(ordered[-1], style)}"
