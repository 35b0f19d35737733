"""A user's file as a stream of text: decompressed, decoded, size-limited, with \\n line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property

from slice_env.errors import InputError
from slice_env.files.archives import Archive
from slice_env.files.user_file import MAX_COMPRESSION_RATIO, MB, AnyPath, UserFile
from slice_env.files.workbook import read_sheet

MAX_BYTES = 8192 * MB
MAX_LINE_BYTES = 32 * MB
_RATIO_CHECK_BYTES = 64 * MB
_CHUNK_BYTES = 2**18
_ENCODINGS = (
    "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32",
    "cp1252", "cp1251", "cp932", "gbk", "cp949",
)  # fmt: skip
"""Tables hold too few letters to tell more code pages apart."""
_ZIP = b"PK\x03\x04"
_PCAP = (b"\xa1\xb2", b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1", b"\x0a\x0d\x0d\x0a")
_NOT_TEXT: dict[bytes | tuple[bytes, ...], str] = {
    _PCAP: "a pcap file, not a table. Export it with `tshark -r FILE -T fields -E header=y "
    "-e frame.time_relative -e frame.len -e ip.dst`",
    _ZIP: "a zip archive or a workbook that is compressed again. Decompress it once",
    b"\xd0\xcf\x11\xe0": "an Excel 97-2003 workbook, or one with a password. "
    "Save it as .xlsx without a password, or as CSV",
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed with bzip2, xz or zstd. "
    "Decompress it, or compress it with gzip",
    b"\x1f\x8b": "compressed twice. Decompress it once",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"%PDF": "a PDF. Give the data as text, such as CSV",
}


class Source(UserFile):
    """One file, which can be read from its start any number of times.

    The text of a KMZ is its KML, and that of a workbook is one `sheet`, with a line for each row.
    """

    def __init__(
        self,
        path: AnyPath,
        encoding: str | None = None,
        max_bytes: int = MAX_BYTES,
        *,
        sheet: str | None = None,
    ) -> None:
        super().__init__(path, sheet)
        self.encoding = encoding or ""
        """The one that was named, or else the one detected, once the file is open."""
        self.delimiter: str | None = None
        """The delimiter between the cells of a sheet, once a workbook is open."""
        self._unpacked: bytes | None = None
        self._errors = "strict" if encoding else "replace"
        self._max_bytes = max_bytes

    def is_folder(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112, which raises for a name that is too long

    @cached_property
    def head(self) -> str:
        """The start of the text, enough to tell its format. The last line may be truncated."""
        with closing(self.chunks()) as chunks:
            text = next(chunks, "")
            if not text.strip() and not any(chunk.strip() for chunk in chunks):
                raise self.error("the file is empty.")
        return text

    def text(self) -> str:
        return "".join(self.chunks())

    def line_chunks(self) -> Iterator[tuple[int, str]]:
        """Chunks of complete lines, each with the number of its first line."""
        line, rest = 1, ""
        for chunk in self.chunks():
            cut = chunk.rfind("\n") + 1
            if cut:
                yield line, rest + chunk[:cut]
                line, rest = line + chunk.count("\n"), ""
            rest += chunk[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise self.error(f"the line is over the limit of {MAX_LINE_BYTES // MB} MB.", line)
        if rest:
            yield line, rest + "\n"

    def lines(self, *, trim: bool = True) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, numbered from 1."""
        for first, chunk in self.line_chunks():
            for number, line in enumerate(chunk.split("\n"), first):
                if text := line.strip():
                    yield number, text if trim else line

    def chunks(self) -> Generator[str, None, None]:
        """The text in pieces of any length."""
        line_ends, decoder = io.IncrementalNewlineDecoder(None, translate=True), None
        try:
            for data in self._bytes():
                decoder = decoder or self._decoder(data)
                yield line_ends.decode(decoder.decode(data).replace("\ufeff", ""))
            yield line_ends.decode(decoder.decode(b"", True) if decoder else "", final=True)
        except UnicodeError:
            raise self.error(
                f"the text is not in {self.encoding}. Correct `encoding`, or leave it out."
            ) from None

    def _decoder(self, start: bytes) -> codecs.IncrementalDecoder:
        for magic, what in _NOT_TEXT.items():
            if start.startswith(magic):
                raise self.error(f"this is {what}.")
        if not self.encoding:
            import chardet

            name = chardet.detect(start, include_encodings=_ENCODINGS)["encoding"]
            self.encoding = codecs.lookup(name).name if name and name != "ascii" else "utf-8"
        text = start[:4000].decode(self.encoding, "replace")
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > 2 + len(text) / 20:
            raise self.error("this is not a text file. If it is, set `encoding` (--encoding).")
        return codecs.getincrementaldecoder(self.encoding)(self._errors)

    def _bytes(self) -> Iterator[bytes]:
        try:
            if self.is_folder():
                raise self.error("this is a folder, but a file is needed.")
            if self.path.exists() and not self.path.is_file():
                raise self.error("this is a pipe or a device. Save the data to a file first.")
            with self.path.open("rb") as file:
                if file.peek(4).startswith(_ZIP):
                    yield from self._unpack(file)
                elif self.sheet is not None:
                    raise self.error("sheet is set, but this is not a workbook. Leave it out.")
                elif file.peek(2).startswith(b"\x1f\x8b"):
                    yield from self._decompress(file)
                else:
                    self._check_size(self.path.stat().st_size)
                    yield from iter(lambda: file.read(_CHUNK_BYTES), b"")
        except InputError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            raise self.error("there is no such file. Check the path.") from None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self.error("the gzip data is corrupt or truncated. Fetch it again.") from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise self.error(f"the file cannot be read ({reason}).") from None

    def _unpack(self, file: io.BufferedReader) -> Iterator[bytes]:
        if self._unpacked is None:
            archive = Archive(self, file)
            if archive.is_workbook:
                self.sheet, self.delimiter, self._unpacked = read_sheet(self, archive)
                self.encoding = "utf-8"
            else:
                self._unpacked = archive.kml()
        self._check_size(len(self._unpacked))
        for start in range(0, len(self._unpacked), _CHUNK_BYTES):
            yield self._unpacked[start : start + _CHUNK_BYTES]

    def _decompress(self, file: io.BufferedReader) -> Iterator[bytes]:
        # Decompression is far faster than parsing, so a dry run of the start detects a
        # decompression bomb early.
        for _ in self._inflate(file):
            if file.tell() > _RATIO_CHECK_BYTES / MAX_COMPRESSION_RATIO:
                break
        file.seek(0)
        yield from self._inflate(file)

    def _inflate(self, file: io.BufferedReader) -> Iterator[bytes]:
        with gzip.GzipFile(fileobj=file) as stream:
            while data := stream.read(_CHUNK_BYTES):
                self._check_size(stream.tell())
                if stream.tell() > max(_RATIO_CHECK_BYTES, MAX_COMPRESSION_RATIO * file.tell()):
                    raise self.error(
                        f"it decompresses to over {MAX_COMPRESSION_RATIO} times its size, "
                        "which is the limit. If it is real data, decompress it first."
                    )
                yield data

    def _check_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise self.error(f"it is larger than the limit of {self._max_bytes // MB:,} MB.")
