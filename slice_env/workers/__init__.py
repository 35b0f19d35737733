"""One ordered `map`, over local processes or a Ray cluster."""

from slice_env.workers.spreading import Workers

__all__ = ["Workers"]
