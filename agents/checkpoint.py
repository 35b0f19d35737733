"""A run folder's checkpoint: `checkpoint.json`, and the safetensors file that it names.

The tensors go under a new name first, and then the JSON is replaced in one step. So a crash at any
moment leaves a complete checkpoint, which can be read while training goes on. Nothing is ever
unpickled.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from slice_env._io.storage import read_stored
from slice_env._io.writing import discard, write_atomically
from slice_env.agents.availability import require_learning
from slice_env.aliases import LearnerSettings, standard_tensor_name, with_standard_keys
from slice_env.envs import FULL
from slice_env.errors import InputError
from slice_env.settings import Count, NonNegative, Settings

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_VERSION = 2
CHECKPOINT_FILE = "checkpoint.json"

_LearnerSettings = Annotated[dict[str, Any], AfterValidator(LearnerSettings)]
COST = "cost"
"""The key of the learning curve that the setting `cost_limit` bounds, in a constrained run."""
_FINAL_FRACTION = 0.1  # of a run's steps, over which its final cost is averaged


def _check_point(point: dict[str, float]) -> dict[str, float]:
    if "steps" not in point:
        raise ValueError("has no `steps`")
    for key in ("steps", "seconds"):
        if not 0 <= point.get(key, 0) <= 2**40:
            raise ValueError(f"has {point[key]:g} {key}, which no run can have taken")
    return point


class Constraint(NamedTuple):
    """The mean `cost` at the end of a run, and the `limit` that it was to keep."""

    cost: float
    limit: float

    @property
    def met(self) -> bool:
        return self.cost <= self.limit


def limits_by_key(cost_limit: Any) -> dict[str, float]:
    """The setting `cost_limit`, by the key of what it bounds: `cost`, or each `cost/SLICE`."""
    limits = {COST: cost_limit}
    if isinstance(cost_limit, dict):
        limits = {f"{COST}/{name}": limit for name, limit in cost_limit.items()}
    return {key: limit for key, limit in limits.items() if isinstance(limit, int | float)}


class Checkpoint(Settings):
    version: int = FORMAT_VERSION
    game: str
    scenario: dict[str, Any]
    task: dict[str, str] = Field(default_factory=dict)
    """The names of the task's reward and plug-ins, for people to read. They are never imported."""
    features: list[str] = Field(default_factory=list)
    """The columns that the task's `features` added to the observation."""
    algorithm: str
    settings: _LearnerSettings
    """The learner's."""
    network: str
    network_settings: _LearnerSettings
    seed: Annotated[int, Field(ge=0)]
    steps: Count = 0
    episodes: Count = 0
    """Batches of episodes begun."""
    seconds: NonNegative = 0.0
    learning_curve: list[Annotated[dict[str, float], AfterValidator(_check_point)]] = Field(
        default_factory=list
    )
    validation_curve: list[Annotated[dict[str, float], AfterValidator(_check_point)]] = Field(
        default_factory=list
    )
    """With `eval_every`: the deterministic policy's scores, and the rule's, on validation seeds."""
    command: str
    versions: dict[str, str]
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] = "0" * 64

    @property
    def form(self) -> str:
        return self.task.get("form", FULL)

    @property
    def constraint(self) -> Constraint | None:
        """None unless the learner had one limit on the cost of all slices together."""
        return self.constraints.get(None)

    @property
    def constraints(self) -> dict[str | None, Constraint]:
        """By the name of the slice that each limits, or by None for all together."""
        constraints = {}
        for key, limit in limits_by_key(self.settings.get("cost_limit")).items():
            if points := [point for point in self.learning_curve if key in point]:
                start = (1 - _FINAL_FRACTION) * points[-1]["steps"]
                cost = fmean(point[key] for point in points if point["steps"] >= start)
                constraints[key.partition("/")[2] or None] = Constraint(cost, limit)
        return constraints

    @property
    def tensor_file(self) -> str:
        return f"weights-{self.sha256[:12]}.safetensors"


def save_checkpoint(
    folder: Path, checkpoint: Checkpoint, tensors: dict[str, "Tensor"]
) -> Checkpoint:
    """Returns `checkpoint` as it was saved, with the checksum of the tensors."""
    from safetensors.torch import save

    if name := first_not_finite(checkpoint, tensors):
        raise InputError(f"Nothing was saved in {folder}, because {name} is not finite.")
    content = save({name: tensor.contiguous() for name, tensor in tensors.items()})
    checkpoint = checkpoint.model_copy(update={"sha256": hashlib.sha256(content).hexdigest()})
    weights = folder / checkpoint.tensor_file
    is_new = not weights.exists()
    write_atomically(weights, content)
    try:
        write_atomically(folder / CHECKPOINT_FILE, checkpoint.model_dump_json(indent=1) + "\n")
    except OSError:
        if is_new:
            discard(weights)
        raise
    for old in folder.glob(f"weights-{'[0-9a-f]' * 12}.safetensors"):
        if old.name != checkpoint.tensor_file:
            discard(old)
    return checkpoint


def load_checkpoint(folder: Path) -> tuple[Checkpoint, dict[str, "Tensor"]]:
    checkpoint, content = _read_files(folder)
    require_learning(f"The trained policy in {folder}")
    from safetensors import SafetensorError
    from safetensors.torch import load

    weights = folder / checkpoint.tensor_file
    if hashlib.sha256(content).hexdigest() != checkpoint.sha256:
        raise InputError(
            f"{weights} is damaged: it does not match the checksum in {CHECKPOINT_FILE}."
        )
    try:
        tensors = load(content)
    except (SafetensorError, KeyError) as error:
        raise InputError(f"{weights} is damaged: {error}") from None
    if name := first_not_finite(checkpoint, tensors):
        raise InputError(
            f"The run in {folder} diverged: {name} is not finite. Train again with a lower "
            "learning_rate."
        )
    return checkpoint, {standard_tensor_name(name): tensor for name, tensor in tensors.items()}


def first_not_finite(checkpoint: Checkpoint, tensors: dict[str, "Tensor"]) -> str | None:
    """The name of a tensor that holds NaN, or what is infinite in the networks' 32 bits.

    A user's own game or actor may keep infinities on purpose, as a mask of logits does.
    """
    may_mask = bool({"actor", "core"} & checkpoint.task.keys())
    for name, tensor in sorted(tensors.items()):
        if tensor.isnan().any() or (not may_mask and tensor.float().isinf().any()):
            return name
    return None


def _read_files(folder: Path) -> tuple[Checkpoint, bytes]:
    """If a run removes the weights before they are read, its JSON names newer ones by then."""
    path, missing = folder / CHECKPOINT_FILE, None
    if not path.exists():
        raise InputError(
            f"{folder} holds no {CHECKPOINT_FILE}. Give the --out folder of `train`, once that has "
            "played its first episodes."
        )
    while True:
        stored = read_stored(path, FORMAT_VERSION, {1: _from_format_1})
        checkpoint = Checkpoint.parse(stored, str(path))
        weights = folder / checkpoint.tensor_file
        with suppress(FileNotFoundError):
            if weights.is_file():
                return checkpoint, weights.read_bytes()
        if weights == missing:
            raise InputError(f"{weights} is missing, though {CHECKPOINT_FILE} names it.")
        missing = weights


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no plug-ins, and other names for the settings and for some tensors."""
    tables = [key for key in ("settings", "network_settings") if isinstance(content.get(key), dict)]
    return content | {key: with_standard_keys(content[key]) for key in tables}
