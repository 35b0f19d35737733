"""Learning is an extra, which may not be installed."""

from importlib.util import find_spec

from slice_env.errors import InputError

HOW_TO_ADD = "pip install torch safetensors"


def can_learn() -> bool:
    try:
        return all(find_spec(name) for name in ("torch", "safetensors"))
    except (ImportError, ValueError):
        return False


def require_learning(what: str) -> None:
    if not can_learn():
        raise InputError(f"{what} needs the extra `train`. Add it with: {HOW_TO_ADD}")
