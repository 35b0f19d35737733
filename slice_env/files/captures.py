"""A packet capture that was exported as a table: the time and the length of each packet."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from slice_env._jit.arrays import FloatArray
from slice_env.files.advice import flags_explained
from slice_env.files.cache import cached
from slice_env.files.columns import words
from slice_env.files.dates import DAY_S
from slice_env.files.layout import MAX_TITLE_LINES, Sample, Schema, find_layout, sniff_table
from slice_env.files.ledger import Ledger
from slice_env.files.options import TimeOptions
from slice_env.files.rows import split_line
from slice_env.files.source import Source
from slice_env.files.table import Block, read_table
from slice_env.files.times import TimeParser, infer_column_types
from slice_env.files.tracks import check_count
from slice_env.files.user_file import AnyPath, quoted
from slice_env.settings import suggest

MAX_PACKET_BYTES = 1e8
_IN_A_SCENARIO = "in the slice's table `capture`"
_ROLES = ("time", "date", "length", "destination")
# The names of Wireshark, tshark and scripts, without case or punctuation, the most exact first.
_SPELLINGS = {
    "time": "time frametimerelative frametimeepoch frametime timerelative timeepoch timestamp "
    "frametimedelta timedelta deltatime delta interarrivaltime interarrival iat",
    "length": "length framelen len framelength packetlength packetlen pktlen packetsize pktsize "
    "size iplen bytes lange laenge longueur longitud",
    "destination": "destination ipdst wscoldestination wscoldefdst dst dest dstip destip "
    "destinationip destinationaddress ipv6dst ziel destino",
}
_GAP_WORDS = {"delta", "interarrival", "inter", "iat", "gap"}
_BYTE_UNITS = ("bytes", "byte", "octets", "b")
_NAME_UNITS = {*_BYTE_UNITS, "bits", "bit", "in", "s", "sec", "seconds", "ms", "us", "ns"}
_PCAP_STARTS = (b"\xa1\xb2", b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1", b"\x0a\x0d\x0d\x0a")


def _listed(value: Any) -> Any:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else value


class CaptureOptions(TimeOptions):
    """How to read a packet capture, and which of its packets to take."""

    destination: (
        Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)] | None
    ) = None
    """The addresses whose packets count. By default all do, in both directions."""

    @field_validator("columns", mode="before")
    @classmethod
    def _by_role(cls, value: Any) -> Any:
        """Also take "time=Time,length=7"."""
        if isinstance(value, str):
            value = dict(item.partition("=")[::2] for item in _listed(value))
        if not isinstance(value, dict):
            return value
        columns = {str(role).strip().lower(): str(column).strip() for role, column in value.items()}
        for role in columns.keys() - set(_ROLES):
            raise ValueError(f"has the unknown role {role!r}. {suggest(role, _ROLES)}")
        return {
            role: int(column) if column.isdecimal() and len(column) < 7 else column
            for role, column in columns.items()
        }


@dataclass(frozen=True, eq=False)
class Capture:
    """Packets in order of time."""

    time_s: FloatArray
    """(packets,): from the first one."""
    length_bytes: FloatArray
    ledger: Ledger


def read_capture(path: AnyPath, options: CaptureOptions | None = None) -> Capture:
    """The packets in a table of times and lengths. Warns of rows that were skipped."""
    options = options or CaptureOptions()
    source = Source(path, options.encoding, sheet=options.sheet)
    key = "capture", options.model_dump_json()
    with flags_explained(_IN_A_SCENARIO, inspectable=False):
        capture = cached(path, key, lambda: _read(source, options, Ledger(source.name)))
    capture.ledger.warn(_IN_A_SCENARIO)
    return capture


def _guess_roles(names: list[str], sample: Sample) -> dict[str, int]:
    """Without a header, two columns are the time and the length."""
    held = infer_column_types(sample)
    bare = not names and held in (["times", "numbers"], ["numbers", "numbers"])
    return {"time": 0, "length": 1} if bare else {}


_CAPTURE = Schema(
    roles=_ROLES,
    needs=(("time", "length"),),
    wanted="the time and the length of each packet",
    example="time=1,length=2",
    guess=_guess_roles,
)


def _read(source: Source, options: CaptureOptions, ledger: Ledger) -> Capture:
    _refuse_binary(source)
    columns = _named_columns(source, options) | (options.columns or {})
    if options.destination is None:
        columns.pop("destination", None)
    layout = find_layout(source, _CAPTURE, options.model_copy(update={"columns": columns}))
    if options.destination and "destination" not in layout.columns:
        raise source.error(
            "destination is given, but no column holds destinations. "
            f'{sniff_table(source, options)} Say which, as in columns = "destination=3".'
        )
    parser, blocks, count = TimeParser(options, ledger), [], 0
    wanted, destinations = (
        {address.lower() for address in options.destination or ()},
        Counter[str](),
    )
    for block in read_table(source, layout, options, ledger):
        block.reader.learn([block.texts["time"]])
        seconds, length, chosen = parser.read(block), _lengths(block), np.ones(len(block.lines))
        if wanted:
            addresses = [text.strip().lower() for text in block.texts["destination"]]
            chosen = np.array([address in wanted for address in addresses], float)
            destinations.update(addresses)
        blocks.append(np.column_stack([seconds, length, chosen])[block.usable])
        count += len(blocks[-1])
        check_count(count, ledger)
    if not count:
        raise ledger.no_usable_rows_error()
    rows = np.concatenate(blocks)
    time_s = _elapsed(parser, parser.resolve(rows[:, :2]), layout.name_of("time"))
    kept = np.flatnonzero(rows[:, 3])
    ledger.filtered = count - len(kept)
    if not len(kept):
        usual = ", ".join(
            f"{quoted(address)} ({packets:,})" for address, packets in destinations.most_common(5)
        )
        raise ledger.error(
            f"no packet has the destination {' or '.join(map(quoted, sorted(wanted)))}. "
            f"The most frequent destinations are {usual}."
        )
    kept = kept[np.argsort(time_s[kept], kind="stable")]
    if time_s[kept[0]] == time_s[kept[-1]]:
        raise ledger.error("all its packets have the same time, so it has no rate to replay.")
    return Capture(time_s[kept] - time_s[kept[0]], rows[kept, 2], ledger)


def _refuse_binary(source: Source) -> None:
    try:
        start = b""
        if source.path.is_file():  # Reading from a pipe would take its first bytes away.
            with source.path.open("rb") as file:
                start = file.read(4)
    except (OSError, ValueError):
        return  # The source says why.
    if start.startswith(_PCAP_STARTS):
        raise source.error(
            "it is a pcap file, not a table. Export it with `tshark -r FILE -T fields -E header=y "
            "-e frame.time_relative -e frame.len -e ip.dst`."
        )


def _named_columns(source: Source, options: CaptureOptions) -> dict[str, str | int]:
    """The columns by their names, in the first line that names a length among other fields."""
    head = source.head  # It opens a workbook, which sets the delimiter.
    delimiters = source.delimiter or options.delimiter or "\t;|, "
    partial: list[dict[str, str | int]] = [{}]
    for line in head.split("\n")[:MAX_TITLE_LINES]:
        for delimiter in filter(line.__contains__, delimiters):
            names = split_line(line.lstrip("#%/ "), delimiter)[:100]
            by_spelling = {_spelling(name): name.strip() for name in reversed(names)}
            columns: dict[str, str | int] = {}
            for role, spellings in _SPELLINGS.items():
                for spelling in filter(by_spelling.__contains__, spellings.split()):
                    columns.setdefault(role, by_spelling[spelling])
            if {"time", "length"} <= columns.keys():
                return columns
            partial += [columns] * ("length" in columns)
    return partial[-1]


def _spelling(name: str) -> str:
    parts = words(name[:100])
    while len(parts) > 1 and parts[-1] in _NAME_UNITS:
        parts.pop()
    return "".join(parts)


def _lengths(block: Block) -> FloatArray:
    """In bytes. Rows that have none are skipped."""
    texts = block.texts["length"]
    if any(text.rstrip()[-1:].isalpha() for text in texts[:20]):
        block.texts["length"] = list(map(_without_byte_unit, texts))
    in_bits = {"bit", "bits"} & set(words(block.names.get("length", "")))
    length = block.numbers("length") / (8 if in_bits else 1)
    block.skip(np.isnan(length), "the length is missing or not a number")
    block.skip((length < 1) | (length > MAX_PACKET_BYTES), "the length is not 1 B to 100 MB")
    return length


def _without_byte_unit(text: str) -> str:
    text = text.rstrip().lower()
    return text.removesuffix(next(filter(text.endswith, _BYTE_UNITS), ""))


def _elapsed(parser: TimeParser, seconds: FloatArray, name: str) -> FloatArray:
    """Times in the file's order, from gaps between packets or from times of day."""
    if _GAP_WORDS & set(words(name)):
        parser.ledger.understood["time"] = "gaps between packets"
        return seconds.cumsum()
    midnights = np.diff(seconds, prepend=seconds[0]) < -DAY_S / 2
    if parser.undated and np.count_nonzero(midnights) == 1 and seconds[-1] < seconds[0]:
        parser.ledger.assume("The times have no date, and are taken to pass midnight.")
        return seconds + DAY_S * midnights.cumsum()
    return seconds
