"""A run folder's checkpoint: `checkpoint.json`, and the safetensors file that it names.

The tensors go under a new name first, and then the JSON is replaced in one step. So a crash at any
moment leaves a complete checkpoint, and nothing is ever unpickled.
"""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    learning_curve: list[dict[str, float]] = Field(default_factory=list)
    command: str
    versions: dict[str, str]
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] = "0" * 64

    @property
    def form(self) -> str:
        return self.task.get("form", FULL)

    @property
    def tensor_file(self) -> str:
        return f"weights-{self.sha256[:12]}.safetensors"


def save_checkpoint(
    folder: Path, checkpoint: Checkpoint, tensors: dict[str, "Tensor"]
) -> Checkpoint:
    """Returns `checkpoint` as it was saved, with the checksum of the tensors."""
    from safetensors.torch import save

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
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        raise InputError(f"{folder} holds no {CHECKPOINT_FILE}. Give the --out folder of `train`.")
    checkpoint = Checkpoint.parse(read_stored(path, FORMAT_VERSION, {1: _from_format_1}), str(path))
    require_learning(f"The trained policy in {folder}")
    from safetensors import SafetensorError
    from safetensors.torch import load

    weights = folder / checkpoint.tensor_file
    if not weights.is_file():
        raise InputError(f"{weights} is missing, though {CHECKPOINT_FILE} names it.")
    content = weights.read_bytes()
    if hashlib.sha256(content).hexdigest() != checkpoint.sha256:
        raise InputError(f"{weights} is damaged: it does not match the checksum in {path.name}.")
    try:
        tensors = load(content)
    except (SafetensorError, KeyError) as error:
        raise InputError(f"{weights} is damaged: {error}") from None
    return checkpoint, {standard_tensor_name(name): tensor for name, tensor in tensors.items()}


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no plug-ins, and other names for the settings and for some tensors."""
    tables = [key for key in ("settings", "network_settings") if isinstance(content.get(key), dict)]
    return content | {key: with_standard_keys(content[key]) for key in tables}
