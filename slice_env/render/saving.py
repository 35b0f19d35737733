"""Saves a figure to the file that a user named."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from slice_env._io.writing import write_atomically
from slice_env.errors import InputError

_FORMATS = (".png", ".svg", ".pdf")


def check_picture(path: Path) -> None:
    """Reject a file name without a supported extension, before any work is done."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_FORMATS)}.")


def save_picture(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    try:
        write_atomically(path, picture.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
