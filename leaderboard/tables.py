"""The manual's tables as Markdown, and the places in a page where they go."""

import re
from collections.abc import Iterable, Sequence

from leaderboard.methods import TASK_IDS, Method, benchmark_of
from leaderboard.standings import Standing, Standings
from slice_env.errors import InputError
from slice_env.eval.statistics import Interval

NOT_YET_RUN = "not yet run"
_NAMES = ("normalised", "score", "tasks", "methods")
EMPTY_PAGE = "\n".join(f"<!-- {name} -->\n<!-- /{name} -->\n" for name in _NAMES)


def filled(page: str, standings: Standings) -> str:
    """`page` with each table between its `<!-- NAME -->` and `<!-- /NAME -->`."""
    for name, table in zip(_NAMES, (_normalised, _score, _tasks, _methods), strict=True):
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        if not (place := re.search(f"{start}(.*?){end}", page, re.S)):
            raise InputError(f"The page has no place for a table. Add the lines {start} and {end}.")
        page = f"{page[: place.start(1)]}\n\n{table(standings)}\n\n{page[place.end(1) :]}"
    return page


def _normalised(standings: Standings) -> str:
    rows = standings.rows
    body = [
        [f"`{task}`", *(_cell(row, task, row.normalised, 3) for row in rows)] for task in TASK_IDS
    ]
    aggregates = (
        _estimate(row.aggregate, 3) if row.aggregate else NOT_YET_RUN * _plays_all(row.method)
        for row in rows
    )
    return _markdown(["Normalised", *_labels(rows)], [*body, ["**Aggregate**", *aggregates]])


def _score(standings: Standings) -> str:
    rows = [row for row in standings.rows if not row.method.is_rule]
    body = [[f"`{task}`", *(_cell(row, task, row.score, 2) for row in rows)] for task in TASK_IDS]
    scores = [list(filter(None, row.score.values())) for row in rows]
    wins = (f"{sum(s.low > 0 for s in row)} of {len(row)}" if row else "" for row in scores)
    losses = (f"{sum(s.high < 0 for s in row)} of {len(row)}" if row else "" for row in scores)
    body += [["**Clear wins**", *wins], ["**Clear losses**", *losses]]
    return _markdown(["Score", *_labels(rows)], body)


def _tasks(standings: Standings) -> str:
    """The open track has no budget, so each of its methods states its steps."""
    methods = [row.method for row in standings.rows]
    unlimited = [method for method in methods if method.track == "open" and not method.is_rule]
    body = []
    for task in TASK_IDS:
        benchmark, means = benchmark_of(task), [NOT_YET_RUN, "", ""]
        if (stored := standings.references.get(task)) and stored.idle is not None:
            columns = (stored.idle, stored.rule, stored.bound)
            means = [f"{column.mean():z#.4g}" if column.any() else "0" for column in columns]
        steps = (
            " or ".join(dict.fromkeys(f"{recipe.steps:,}" for recipe in recipes.values()))
            for recipes in (method.candidates.get(task, {}) for method in unlimited)
        )
        metric = benchmark.metric + " ↑" * benchmark.higher_is_better
        reachable = "yes" if benchmark.reachable else "no"
        body.append([f"`{task}`", metric, *means, reachable, f"{benchmark.budget:,}", *steps])
    headings = ["Task", "Metric", "Idle", "`rule`", "Bound", "Reachable", "Budget"]
    return _markdown([*headings, *(f"Steps: {method.label}" for method in unlimited)], body)


def _methods(standings: Standings) -> str:
    body = []
    for row in standings.rows:
        if (method := row.method).is_rule:
            continue
        counts = sorted(map(len, method.candidates.values()))
        candidates = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
        versions = {record.versions.get(method.library, "") for record in row.records}
        library = f"{method.library} {', '.join(sorted(filter(None, versions)))}".strip()
        body.append([method.label, method.track, library, str(method.runs), candidates])
    return _markdown(["Method", "Track", "Library", "Runs", "Candidates a task"], body)


def _cell(row: Standing, task: str, figures: dict[str, Interval | None], decimals: int) -> str:
    if task not in figures:
        return NOT_YET_RUN * (task in row.method.candidates)
    return _estimate(figure, decimals) if (figure := figures[task]) else "undefined"


def _estimate(figure: Interval, decimals: int) -> str:
    """An interval is symmetric, but for being cut off at the bound. An exact figure has none."""
    mean = f"{figure.mean:z.{decimals}f}"
    return f"{mean} ± {figure.mean - figure.low:.{decimals}f}" if figure.low < figure.mean else mean


def _plays_all(method: Method) -> bool:
    return len(method.candidates) == len(TASK_IDS)


def _labels(rows: Iterable[Standing]) -> list[str]:
    return [row.method.label for row in rows]


def _markdown(headings: Sequence[str], body: Iterable[Sequence[str]]) -> str:
    first, *rest = (
        "|" + "".join(" " + cell.replace("|", r"\|") + " |" if cell else " |" for cell in cells)
        for cells in (headings, *body)
    )
    return "\n".join([first, "|---" * len(headings) + "|", *rest])
