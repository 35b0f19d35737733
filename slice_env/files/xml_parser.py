"""The one XML parser: Expat, with limits, no entity declarations and no external references."""

from collections.abc import Callable
from typing import NoReturn
from xml.parsers import expat

from slice_env.files.user_file import MAX_DEPTH, MB, UserFile

MAX_TAG_BYTES = 4 * MB


class XmlParser:
    """Calls its handlers with tags in lower case and without their namespace prefix.

    It is fed UTF-8, unless it reads the `part` of an archive, which declares its own encoding.
    """

    def __init__(
        self,
        source: UserFile,
        on_open: Callable[[str, dict[str, str]], object],
        on_close: Callable[[], object] | None = None,
        on_text: Callable[[str], object] | None = None,
        part: str = "",
    ) -> None:
        self._source, self._on_open, self._on_close, self._part = source, on_open, on_close, part
        self.bytes_fed, self._depth, self._blank_lines = 0, 0, 0
        self._parser = expat.ParserCreate(None if part else "utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CharacterDataHandler = on_text
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._reject_declaration

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._blank_lines

    def feed(self, data: bytes, *, final: bool = False) -> None:
        if not self.bytes_fed and not self._part:  # XML allows nothing before its declaration
            self._blank_lines += data.count(b"\n") - data.lstrip().count(b"\n")
            data = data.lstrip()
        self.bytes_fed += len(data)
        try:
            self._parser.Parse(data, final)
        except expat.ExpatError as error:
            problem = "it is truncated" if final else expat.ErrorString(error.code)
            self.fail(f"not valid XML: {problem}.")
        if self.bytes_fed - self._parser.CurrentByteIndex > MAX_TAG_BYTES:
            self.fail(f"a tag or comment is over the limit of {MAX_TAG_BYTES // MB} MB.")

    def fail(self, problem: str) -> NoReturn:
        if self._part:
            raise self._source.error(f"in its part {self._part}, {problem}") from None
        raise self._source.error(problem, self.line) from None

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.fail(f"its nesting is deeper than the limit of {MAX_DEPTH} levels.")
        self._on_open(tag.rpartition(":")[2].lower(), attributes)

    def _close(self, _tag: str) -> None:
        self._depth -= 1
        if self._on_close:
            self._on_close()

    def _reject_declaration(self, *_: object) -> NoReturn:
        self.fail("XML entities and attribute lists are not allowed. Remove the DOCTYPE.")
