"""The zip archives that are read: workbooks and KMZ. Nothing is extracted to the disk."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from slice_env.files.user_file import MAX_COMPRESSION_RATIO, MB, UserFile, quoted

MAX_PARTS = 10_000
MAX_UNPACKED_BYTES = 512 * MB
_RATIO_CHECK_BYTES = 4 * MB
"""Lower than for gzip, since what an archive holds is kept in memory."""
_CHUNK_BYTES = 2**18
_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # One read of bzip2 or LZMA has no bound.
_DAMAGE = zipfile.BadZipFile, zlib.error, struct.error, EOFError, NotImplementedError, OverflowError


class Archive:
    def __init__(self, source: UserFile, file: BinaryIO) -> None:
        self._source, self._size = source, file.seek(0, 2)
        with self._damage_explained():
            self._zip = zipfile.ZipFile(file)
        self.names = list(dict.fromkeys(self._zip.namelist()))
        if len(self.names) > MAX_PARTS:
            raise source.error(f"it holds more files than the limit of {MAX_PARTS:,}.")

    @property
    def is_workbook(self) -> bool:
        return "xl/workbook.xml" in self.names

    def kml(self) -> bytes:
        """The document of a KMZ."""
        documents = [name for name in self.names if name.lower().endswith(".kml")]
        documents = [name for name in documents if not name.startswith("__MACOSX/")]
        if not documents or self._source.sheet is not None:
            fix = ": leave out sheet" if documents else " or a KMZ. Extract it, or save it as .xlsx"
            raise self._source.error(f"this zip archive is not an .xlsx workbook{fix}.")
        if len(documents) > 1:
            raise self._source.error(
                f"it holds {len(documents):,} KML files, such as {quoted(documents[0])} and "
                f"{quoted(documents[1])}. Extract the one to read."
            )
        self.check_size(documents)
        return b"".join(self.chunks(documents[0]))

    def check_size(self, names: list[str]) -> None:
        """Refuse a zip bomb. The stated sizes suffice, since `chunks` never reads past them."""
        size = sum(self._zip.getinfo(name).file_size for name in names)
        if size > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES // MB} MB"
            raise self._source.error(f"it unpacks to more than {limit}. Save the data as CSV.")
        if size > max(_RATIO_CHECK_BYTES, MAX_COMPRESSION_RATIO * self._size):
            raise self._source.error(
                f"it unpacks to over {MAX_COMPRESSION_RATIO} times its size, which is the limit. "
                "If it is real data, save it as CSV or KML."
            )

    def chunks(self, name: str) -> Iterator[bytes]:
        part = self._zip.getinfo(name)
        if part.flag_bits & 1 or part.compress_type not in _METHODS:
            raise self._source.error(
                "it has a password, or a compression other than deflate. Save it again without."
            )
        with self._damage_explained(), self._zip.open(part) as stream:
            yield from iter(lambda: stream.read(_CHUNK_BYTES), b"")

    @contextmanager
    def _damage_explained(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, ValueError):
            problem = "the zip data is corrupt or truncated. Fetch it again."
            raise self._source.error(problem) from None
