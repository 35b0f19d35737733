"""A run folder's checkpoint: `checkpoint.json`, and the safetensors file that it names.

The tensors go under a new name first, and then the JSON is replaced in one step. So a crash at any
moment leaves a whole checkpoint, and nothing is ever unpickled.
"""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from slice_env.agents.availability import require_learning
from slice_env.envs.policy import Factory
from slice_env.errors import InputError
from slice_env.settings import Count, NonNegative, Settings
from slice_env.storage import read_stored, write_whole

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_VERSION = 1
CHECKPOINT_FILE = "checkpoint.json"


class Checkpoint(Settings):
    version: int = FORMAT_VERSION
    game: str
    scenario: dict[str, Any]
    algorithm: str
    settings: dict[str, Any]
    """The learner's."""
    network: str
    network_settings: dict[str, Any]
    seed: int
    steps: Count = 0
    episodes: Count = 0
    """Batches of episodes begun."""
    seconds: NonNegative = 0.0
    learning_curve: list[dict[str, float]] = Field(default_factory=list)
    command: str
    versions: dict[str, str]
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] = "0" * 64

    @property
    def tensor_file(self) -> str:
        return f"weights-{self.sha256[:12]}.safetensors"


def save_checkpoint(folder: Path, checkpoint: Checkpoint, tensors: dict[str, "Tensor"]) -> None:
    from safetensors.torch import save

    content = save({name: tensor.contiguous() for name, tensor in tensors.items()})
    checkpoint = checkpoint.model_copy(update={"sha256": hashlib.sha256(content).hexdigest()})
    write_whole(folder / checkpoint.tensor_file, content)
    write_whole(folder / CHECKPOINT_FILE, checkpoint.model_dump_json(indent=1) + "\n")
    for old in folder.glob(f"weights-{'[0-9a-f]' * 12}.safetensors"):
        if old.name != checkpoint.tensor_file:
            old.unlink()


def load_checkpoint(folder: Path) -> tuple[Checkpoint, dict[str, "Tensor"]]:
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        raise InputError(f"{folder} holds no {CHECKPOINT_FILE}. Give the --out folder of `train`.")
    checkpoint = Checkpoint.parse(read_stored(path, FORMAT_VERSION), str(path))
    require_learning(f"The trained policy in {folder}")
    from safetensors.torch import load

    weights = folder / checkpoint.tensor_file
    if not weights.is_file():
        raise InputError(f"{weights} is missing, though {CHECKPOINT_FILE} names it.")
    content = weights.read_bytes()
    if hashlib.sha256(content).hexdigest() != checkpoint.sha256:
        raise InputError(f"{weights} is damaged: it does not match the checksum in {path.name}.")
    return checkpoint, load(content)


def factory_of(folder: Path) -> Factory:
    """Makes the policy that was trained into `folder`."""
    checkpoint, tensors = load_checkpoint(folder)
    from slice_env.agents.policy import LearnedPolicy

    return lambda env, agent: LearnedPolicy(env, agent, checkpoint, tensors, folder)


def pretrained(game: str) -> Factory:
    """Makes the policy that comes with the package. Its checkpoint has the command that made it."""
    return factory_of(Path(__file__).with_name("pretrained") / game)
