"""Readers of users' files: cell maps, mobility traces, load profiles, JSON and TOML."""

from slice_env.files.cells import CellMap, read_cells
from slice_env.files.documents import read_json, read_toml
from slice_env.files.geometry import Origin
from slice_env.files.options import CellOptions, LoadOptions, TraceOptions

__all__ = [
    "CellMap",
    "CellOptions",
    "LoadOptions",
    "Origin",
    "TraceOptions",
    "read_cells",
    "read_json",
    "read_toml",
]
