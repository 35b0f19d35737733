"""A packet capture that was exported as a table: the time and the length of each packet."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.files.cache import read_cached
from slice_env.files.columns import words
from slice_env.files.dates import DAY_S
from slice_env.files.layout import MAX_TITLE_LINES, Sample, Schema, find_layout, sniff_table
from slice_env.files.ledger import Ledger
from slice_env.files.options import Names, TimeOptions
from slice_env.files.rows import split_line
from slice_env.files.source import Source
from slice_env.files.table import Block, read_table
from slice_env.files.times import TimeParser, infer_column_types
from slice_env.files.user_file import AnyPath, quoted

MAX_PACKET_BYTES = 1e8
_IN_A_SCENARIO = "in the slice's table `capture`"
# The names of Wireshark, tshark and scripts, without case or punctuation, the most exact first.
_SPELLINGS = {
    "time": "time frametimerelative frametimeepoch frametime timerelative timeepoch timestamp "
    "wscoltime wscolclstime frametimeutc frametimedeltadisplayed "
    "frametimedelta timedelta deltatime delta interarrivaltime interarrival iat",
    "length": "length framelen len framelength packetlength packetlen pktlen packetsize pktsize "
    "wscollength framecaplen size iplen bytes lange laenge longueur longitud",
    "destination": "destination ipdst wscoldestination wscoldefdst dst dest dstip destip "
    "destinationip destinationaddress ipv6dst ziel destino",
}
_GAP_WORDS = {"delta", "interarrival", "inter", "iat", "gap"}
_NAME_UNITS = re.compile("bytes?|octets|b|bits?|in|s|sec|seconds|[mun]s")


class CaptureOptions(TimeOptions):
    """How to read a packet capture, and which of its packets to take."""

    destination: Names | None = None
    """The addresses whose packets count. By default all do, in both directions."""


@dataclass(frozen=True, eq=False)
class Capture:
    """Packets in order of time."""

    time_s: FloatArray
    """(packets,): from the first one."""
    length_bytes: FloatArray
    ledger: Ledger


def read_capture(path: AnyPath, options: CaptureOptions | None = None) -> Capture:
    """The packets in a table of times and lengths. Warns of rows that were skipped."""
    capture, ledger = read_cached(read_packets, path, options or CaptureOptions(), _IN_A_SCENARIO)
    ledger.warn(_IN_A_SCENARIO)
    return capture


def _guess_roles(names: list[str], sample: Sample) -> dict[str, int]:
    """Without a header, two columns are the time and the length."""
    held = infer_column_types(sample)
    bare = not names and held in (["times", "numbers"], ["numbers", "numbers"])
    return {"time": 0, "length": 1} if bare else {}


_CAPTURE = Schema(
    roles=("time", "date", "length", "destination"),
    needs=(("time", "length"),),
    wanted="the time and the length of each packet",
    example="time=1,length=2",
    guess=_guess_roles,
)


def read_packets(source: Source, options: CaptureOptions, ledger: Ledger) -> Capture:
    columns = named_columns(source, options) | (options.columns or {})
    layout = find_layout(source, _CAPTURE, options.model_copy(update={"columns": columns}))
    if options.destination and "destination" not in layout.columns:
        raise source.error(
            f"destination is set, but no column holds destinations. {sniff_table(source, options)}"
            ' Say which, as in columns = "destination=3" (--columns).'
        )
    parser, destinations = TimeParser(options, ledger), Counter[str]()
    wanted = {address.lower() for address in options.destination or ()}

    def read(block: Block) -> list[FloatArray]:
        texts = block.texts.get("destination", [""] * len(block.lines))
        addresses = list(map(_addresses, texts))
        destinations.update(chain.from_iterable(addresses))
        unwanted = np.array(list(map(wanted.isdisjoint, addresses))) & bool(wanted)
        return [_lengths(block), 1.0 - unwanted]

    time_s, _, length, chosen = parser.gather(read_table(source, layout, options, ledger), read)
    time_s, kept = _elapsed(parser, time_s, layout.name_of("time")), np.flatnonzero(chosen)
    ledger.filtered = len(time_s) - len(kept)
    usual = ", ".join(f"{quoted(name)} ({count:,})" for name, count in destinations.most_common(5))
    ledger.understood["sent to"] = usual or "addresses that no column names"
    if not len(kept):
        raise ledger.error(
            f"no packet has the destination {' or '.join(map(quoted, sorted(wanted)))}. "
            f"The most frequent destinations are {usual}."
        )
    kept = kept[np.argsort(time_s[kept], kind="stable")]
    if time_s[kept[0]] == time_s[kept[-1]]:
        raise ledger.error("all its packets have the same time, so it has no rate to replay.")
    return Capture(time_s[kept] - time_s[kept[0]], length[kept], ledger)


def named_columns(source: Source, options: TimeOptions) -> dict[str, str | int]:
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


@lru_cache(maxsize=4096)
def _addresses(text: str) -> set[str]:
    """In a tunnel such as GTP-U, tshark lists the address of each IP header."""
    return {address.strip() for address in re.split("[,;]", text.lower())} - {""}


def _spelling(name: str) -> str:
    parts = words(name[:100])
    while len(parts) > 1 and _NAME_UNITS.fullmatch(parts[-1]):
        parts.pop()
    return "".join(parts)


def _lengths(block: Block) -> FloatArray:
    """In bytes. Rows that have none are skipped."""
    texts = block.texts["length"]
    if "iplen" in _spelling(block.names.get("length", "")):  # The outer header's is first.
        block.texts["length"] = [re.sub(r"^(\s*\d\d+),.*", r"\1", text) for text in texts]
    elif any(text.rstrip()[-1:].isalpha() for text in texts[:20]):
        block.texts["length"] = [re.sub(r"(?i)(bytes?|octets|b)\s*$", "", text) for text in texts]
    in_bits = {"bit", "bits"} & set(words(block.names.get("length", "")))
    length = block.numbers("length") / (8 if in_bits else 1)
    block.skip(np.isnan(length), "the length is missing or not a number")
    block.skip((length < 1) | (length > MAX_PACKET_BYTES), "the length is not 1 B to 100 MB")
    return length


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
