"""The tables' figures from `episodes.csv`, by the manual's recipe."""

import csv
from pathlib import Path

import numpy as np


def read_episodes(folder):
    with Path(folder, "episodes.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def by_run_and_seed(rows, column):
    """(runs, seeds): the sum over the agents, which is NaN where a cell is empty."""
    sums = {}
    for row in rows:
        of_run = sums.setdefault(row["run"], {})
        of_run[row["seed"]] = of_run.get(row["seed"], 0) + float(row[column] or "nan")
    return np.array([list(of_run.values()) for of_run in sums.values()])


def totals_and_counts(rows, metric):
    if rows[0].get(f"{metric}:count"):
        return by_run_and_seed(rows, f"{metric}:total"), by_run_and_seed(rows, f"{metric}:count")
    return by_run_and_seed(rows, metric), by_run_and_seed([r | {"1": 1} for r in rows], "1")


def figure(rows, metric):
    total, count = totals_and_counts(rows, metric)
    if np.isnan(total).any() or not count.sum():
        return None
    mean = total.sum() / count.sum()
    return np.expm1(mean) if metric == "gain_over_static" else mean


def of_slice(rows, metric, name):
    """The rows and the column."""
    if f"{metric}/{name}" in rows[0]:
        return rows, f"{metric}/{name}"
    return [row for row in rows if row["agent"] == name], metric
