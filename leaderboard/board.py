"""Where the table's files lie, and which of them still match their method's file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from leaderboard.learning import completed, differences, require_model_free
from leaderboard.methods import TASK_IDS, Method, Recipe, benchmark_of, load_methods
from leaderboard.records import Record, References, Trial, Tuning
from slice_env.errors import InputError
from slice_env.settings import suggest
from slice_env.suite import TEST_SEED

HOME = Path(__file__).parent
METHODS, TUNING, RECORDS = HOME / "methods", HOME / "tuning", HOME / "records"
RUNS = HOME.parent / "runs" / "table"
TUNING_FRACTION = 0.25
"""Of a recipe's steps, for which each candidate trains."""


@dataclass(frozen=True)
class Cell:
    """What is stored of one method on one task."""

    chosen: str | None
    """The name of the best candidate. None until all have been tried."""
    recipe: Recipe | None
    records: dict[int, Record]
    """By seed, those that match the recipe."""
    stale: dict[int, str]
    """By seed, why each of the others does not."""


@dataclass(frozen=True)
class Board:
    methods_folder: Path = METHODS
    tuning_folder: Path = TUNING
    records_folder: Path = RECORDS
    runs_folder: Path = RUNS
    first_seed: int = TEST_SEED
    episodes: int | None = None
    budget_scale: float = 1.0
    """This and the two before it are for trying things out, in other folders."""

    def __post_init__(self) -> None:
        if not 0 < self.budget_scale <= 1:
            raise InputError(f"--budget-scale is {self.budget_scale}, but must be in (0, 1].")
        is_short = self.episodes is not None or self.budget_scale != 1
        is_committed = self.records_folder.resolve() == RECORDS.resolve()
        if is_committed and (is_short or self.first_seed != TEST_SEED):
            raise InputError(
                "The committed records have the test seeds and the whole budget. With --seed, "
                "--episodes or --budget-scale, give another folder as --records."
            )
        if is_short and self.tuning_folder.resolve() == TUNING.resolve():
            raise InputError("With --episodes or --budget-scale, give another folder as --tuning.")

    @cached_property
    def methods(self) -> dict[str, Method]:
        return load_methods(self.methods_folder)

    def select(self, methods: list[str], tasks: list[str]) -> list[tuple[Method, str]]:
        """The cells of these methods and tasks. An empty list stands for all."""
        for kind, names, known in ("method", methods, self.methods), ("task", tasks, TASK_IDS):
            for name in set(names) - set(known):
                raise InputError(f"There is no {kind} {name!r}. {suggest(name, known)}")
        return [
            (self.methods[name], task)
            for name in dict.fromkeys(methods or self.methods)
            for task in dict.fromkeys(tasks or TASK_IDS)
            if task in self.methods[name].candidates
        ]

    def record_file(self, method: Method, task: str, seed: int) -> Path:
        return self.records_folder / method.name / f"{task}.seed-{seed}.json"

    def references_file(self, task: str) -> Path:
        return self.records_folder / f"{task}.json"

    def tuning_file(self, method: Method, task: str) -> Path:
        return self.tuning_folder / method.name / f"{task}.json"

    def episodes_of(self, task: str) -> int:
        return min(self.episodes or benchmark_of(task).episodes, benchmark_of(task).episodes)

    def recipe(self, method: Method, task: str, candidate: str, fraction: float = 1.0) -> Recipe:
        try:
            recipe = completed(task, method.candidates[task][candidate])
            if method.track == "model-free":
                require_model_free(task, recipe)
        except InputError as error:
            raise InputError(
                f"{method.name}.toml, {task}, candidate {candidate}: {error}"
            ) from None
        return recipe.model_copy(update={"steps": int(recipe.steps * self.budget_scale * fraction)})

    def trials(self, method: Method, task: str) -> dict[str, Trial]:
        """Those of the stored trials that are still the method's candidates."""
        tuning = Tuning.load(self.tuning_file(method, task))
        return {
            name: trial
            for name in method.candidates[task]
            if tuning and (trial := tuning.candidates.get(name))
            if trial.episodes == self.episodes_of(task)
            if not differences(task, trial.recipe, self.recipe(method, task, name, TUNING_FRACTION))
        }

    def chosen(self, method: Method, task: str) -> str | None:
        """The candidate with the best metric, once all have been tried. One needs no trial."""
        if len(candidates := method.candidates[task]) == 1:
            return next(iter(candidates))
        trials = self.trials(method, task)
        metrics = {name: trial.metric for name, trial in trials.items() if trial.metric is not None}
        if len(trials) < len(candidates) or not metrics:
            return None
        best = max if benchmark_of(task).higher_is_better else min
        return best(metrics, key=metrics.__getitem__)

    def cell(self, method: Method, task: str) -> Cell:
        chosen = self.chosen(method, task)
        cell = Cell(chosen, self.recipe(method, task, chosen) if chosen else None, {}, {})
        for seed in range(method.runs):
            if (record := Record.load(self.record_file(method, task, seed))) is None:
                continue
            changes = ["not all candidates have been tried"]
            if cell.recipe is not None:
                changes = differences(task, record.recipe, cell.recipe)
            if record.seed != seed:
                changes.append(f"it is the record of seed {record.seed}")
            if not self._has_our_seeds(task, record.first_seed, record.by_episode):
                changes.append("it was scored on other seeds")
            if changes:
                cell.stale[seed] = "; ".join(changes)
            else:
                cell.records[seed] = record
        return cell

    def references(self, task: str) -> References | None:
        references = References.load(path := self.references_file(task))
        for column in (references.idle, references.rule, references.bound) if references else ():
            if references and not self._has_our_seeds(task, references.first_seed, column):
                raise InputError(
                    f"{path} was scored on other seeds. Give the --seed and --episodes that it "
                    "was made with, or another folder as --records."
                )
        return references

    def _has_our_seeds(self, task: str, first_seed: int, by_episode: list[float]) -> bool:
        return (first_seed, len(by_episode)) == (self.first_seed, self.episodes_of(task))
