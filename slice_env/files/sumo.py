"""SUMO's floating-car data, as rows of a table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

import numpy as np

from slice_env._jit.arrays import IntArray
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import NumberParser
from slice_env.files.source import Source
from slice_env.files.table import Block
from slice_env.files.user_file import quoted
from slice_env.files.xml_parser import XmlParser

_USER_TAGS = ("vehicle", "person", "container")
_ROLES = ("time", "user", "x", "y")


def declares_degrees(source: Source) -> bool:
    """Whether the settings that SUMO copies into a comment ask for longitude and latitude."""
    return bool(re.search(r"""(?i)<fcd-output\.geo\s+value=["'](true|1)""", source.head))


def read_sumo(source: Source, ledger: Ledger) -> Iterator[tuple[Block, IntArray]]:
    """Blocks of rows, and each row's visit: a label that changes when its user has been absent."""
    ledger.understood["format"] = "SUMO floating-car data"
    reader, numbers = _Reader(source), NumberParser(ledger, ".")
    for chunk in source.chunks():
        reader.parser.feed(chunk.encode(errors="replace"))
        if reader.rows:
            lines, visits, *columns = zip(*reader.rows, strict=True)
            reader.rows.clear()
            texts = dict(zip(_ROLES, map(list, columns), strict=True))
            names = {"time": "time (s)", "user": "id"}
            yield Block(np.array(lines), texts, names, numbers, ledger), np.array(visits)
    reader.parser.feed(b"", final=True)
    if not reader.steps:
        raise source.error(
            f"this is XML with the root {quoted(reader.root)}, but has no timestep. "
            "Of XML, only GPX, KML and SUMO's floating-car data are read."
        )


class _Reader:
    def __init__(self, source: Source) -> None:
        self.rows: list[tuple[int, int, str, str, str, str]] = []
        self.root, self.steps = "", 0
        self.parser = XmlParser(source, self._open)
        self._time = ""
        self._appearances: Counter[str] = Counter()
        self._kinds: dict[str, str] = {}

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self.root = self.root or tag
        if "x" not in attributes or "id" not in attributes:
            attributes = {key.lower(): value for key, value in attributes.items()}
        if tag == "timestep":
            self._time, self.steps = attributes.get("time", ""), self.steps + 1
        elif tag in _USER_TAGS and self.steps:
            name = unicodedata.normalize("NFC", attributes.get("id", "").strip())
            if name and self._kinds.setdefault(name, tag) != tag:
                name = f"{name} ({tag})"
            self._appearances[name] += 1
            missed_steps = self.steps - self._appearances[name]
            x, y = attributes.get("x", ""), attributes.get("y", "")
            self.rows.append((self.parser.line, missed_steps, self._time, name, x, y))
