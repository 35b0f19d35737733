"""Properties of the one table reader."""

import contextlib
import csv
import gzip
import io
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slice_env.errors import InputError
from slice_env.files import TraceOptions, source
from slice_env.files.layout import find_layout
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import parse_angle, parse_number
from slice_env.files.source import Source
from slice_env.files.survey import survey
from slice_env.files.table import read_table
from slice_env.files.trace_tables import TRACE

ROLES = ("time", "user", "x", "y")


@dataclass
class Dialect:
    """One of the ways in which the same table gets saved."""

    marks: tuple[str, str]
    encoding: str
    line_end: str
    order: list[int]
    case: object
    padding: str
    title: str
    index: bool
    blank_rows: bool
    quote_all: bool
    compressed: bool

    def save(self, rows):
        delimiter, decimal = self.marks
        text = io.StringIO()
        quoting = csv.QUOTE_ALL if self.quote_all else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
        for number, row in enumerate([list(map(self.case, ROLES)), *rows]):
            fields = [v if isinstance(v, str) else f"{v:.2f}".replace(".", decimal) for v in row]
            fields = [self.padding + fields[at] + self.padding for at in self.order]
            writer.writerow([number - 1 if number else ""] * self.index + fields)
            text.write(["\n", delimiter * 3 + "\n", "  \n"][number % 3] * self.blank_rows)
        data = (self.title + text.getvalue()).replace("\n", self.line_end).encode(self.encoding)
        return gzip.compress(data) if self.compressed else data


dialects = st.builds(
    Dialect,
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(4)),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    padding=st.sampled_from(["", " "]),
    title=st.sampled_from(["", "Walks, 2024\n\n", "# time, x and y\n", "Export\nRows;12\n"]),
    index=st.booleans(),
    blank_rows=st.booleans(),
    quote_all=st.booleans(),
    compressed=st.booleans(),
)
hundredths = st.integers(-(10**8), 10**8).map(lambda number: number / 100)
users = st.sampled_from(["7", "ann", "Zoë", "a,b", "c;d", 'the "bus"', "two\nlines", "van 3"])
tables = st.lists(st.tuples(hundredths, users, hundredths, hundredths), min_size=1, max_size=30)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def read(path):
    """The rows that have all their numbers, and the ledger."""
    file, options, ledger, rows = Source(path), TraceOptions(), Ledger("table"), []
    for block in read_table(file, find_layout(file, TRACE, options), options, ledger):
        time, x, y = (block.numbers(role) for role in ("time", "x", "y"))
        block.skip(np.isnan(time + x + y), "no number")
        found = zip(time, map(str.strip, block.texts["user"]), x, y, strict=True)
        rows += [row for row, usable in zip(found, block.usable, strict=True) if usable]
    return rows, ledger


@settings(max_examples=300)
@given(tables, dialects)
def test_every_way_of_saving_a_table_gives_its_values(path, rows, dialect):
    path.write_bytes(dialect.save(rows))
    found, ledger = read(path)
    assert found == rows
    assert ledger.skipped_count == 0


@given(tables, dialects, st.integers(7, 90))
def test_the_values_do_not_depend_on_where_the_stream_is_cut(path, rows, dialect, size):
    path.write_bytes(dialect.save(rows))
    whole = Source.chunks

    def in_pieces(file):
        text = "".join(whole(file))
        return (text[at : at + size] for at in range(0, len(text), size))

    head = Source(path).head
    with mock.patch.multiple(Source, chunks=in_pieces, head=head):
        assert read(path)[0] == rows


@settings(max_examples=150)
@given(tables, dialects, st.data())
def test_every_row_is_either_read_or_reported(path, rows, dialect, data):
    corrupted = data.draw(st.sets(st.integers(1, len(rows)), max_size=len(rows) // 2))
    junk = data.draw(st.sampled_from(["", "n/a", "#N/A", "inf", "1.2.3", "12 or so"]))
    table = [(*row[:2], junk, row[3]) if at in corrupted else row for at, row in enumerate(rows, 1)]
    path.write_bytes(dialect.save(table))
    found, ledger = read(path)
    assert found == [row for at, row in enumerate(rows, 1) if at not in corrupted]
    assert ledger.skipped_count == len(corrupted)


VALID = [
    b"lat,lon,azimuth,power\n52.5,13.4,90,43\n52.6,13.5,180,40\n",
    b"time;user;x;y\n13/01/2024 10:00;a;1,5;200\n13/01/2024 10:01;a;300;4\n",
    b"date,hour,load\n2024-01-01,1,5\n2024-01-01,2,7\n",
    b"0 1 2 5 30 40\n0 5 5 9 60 60 12 0 0\n",
    b"0\t10\t20\n1\t30\t40\n",
    b'$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_(0) setdest 30 40 5"\n',
    b'<a><timestep time="0"><vehicle id="v" x="1" y="2"/></timestep></a>',
    b'{"features": [{"geometry": {"type": "Point", "coordinates": [13.4, 52.5]}}]}',
]
PIECES = [b"", b"\n", b'"', b",", b";", b" ", b"\0", b"\xff", b"1e308", b"-", b"nan", b":", b"#"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=500)
@given(st.sampled_from(VALID), st.randoms(use_true_random=False))
def test_a_damaged_file_gives_finite_figures_or_an_input_error(path, content, random):
    for _ in range(random.randint(1, 4)):
        at = random.randrange(len(content) + 1)
        content = content[:at] + random.choice(PIECES) + content[at + random.randint(0, 8) :]
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert np.isfinite(np.hstack(list(survey(path, {}).figures.values()))).all()


def test_a_skipped_row_is_named_by_its_line_far_into_a_file(write, monkeypatch):
    monkeypatch.setattr(source, "_CHUNK_BYTES", 1000)
    rows = [f'{n},"two\nlines",1,2' if n % 50 == 1 else f"{n},ann,1,2" for n in range(500)]
    text = "\n".join(["Title", "time,user,x,y", *rows, "500,ann,?,2", "501,ann,1,2,3"])
    remarks = " ".join(read(write(text))[1].remarks())
    assert "no number (line 513)" in remarks
    assert "more fields than the table's 4 columns (line 514)" in remarks


def test_an_unclosed_quote_spoils_only_its_own_row(write):
    rows, ledger = read(write('time,user,x,y\n0,"ann,1,2\n1,bob,1,2\n2,bob,3,4\n'))
    assert (len(rows), ledger.skipped_count) == (2, 1)


def test_a_last_row_of_totals_is_reported_and_not_used(write):
    rows, ledger = read(write("user,time,x,y\nann,0,1,2\nann,1,3,4\nTotal,1,4,6\n\n"))
    assert len(rows) == 2
    assert ledger.remarks() == ["Skipped 1 row: it holds totals (line 4)."]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "cp1252", "gbk"])
def test_angles_and_names_are_read_in_any_encoding(write, encoding):
    text = "operator,lat,lon\nTélé,48°06'N,11°30'E\nTélé,48°07'N,11°30'E\n"
    if encoding == "gbk":
        text = text.replace("Télé", "中国移动").replace("lat,lon", "纬度,经度")
    figures = survey(write(text, encoding=encoding), {}).figures
    assert figures["extent_m"] == pytest.approx([0, 1853], abs=1)
    assert figures["networks"][0]["operator"] in ("tele", "中国移动")


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "Zoë"), ("cp1252", "Zo\ufffd")])
def test_a_late_accent_costs_no_row(write, encoding, name):
    text = "time,user,x,y\n" + "0,ann,1,2\n" * 30_000 + "3,Zoë,4,5\n"
    assert read(write(text, encoding=encoding))[0][-1] == (3, name, 4, 5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 234,5", 1234.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1'234", 1234),
     ("\u22123", -3), ("(3)", -3), ("1,5E3", 1500), ("12%", 12), (" +.5 ", 0.5)],
)  # fmt: skip
def test_numbers_as_spreadsheets_show_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["37.815 S", "S 37,815", "37°48'54\"S", "-37:48:54", "37 48.9 S"])
def test_angles_with_minutes_and_hemispheres(text):
    assert parse_angle(text) == pytest.approx(-37.815)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", '"Main St {n} at 4 Mill Rd",{x},500'),
        ("", '"Main St, {n}; 4" {x} 500'),
        ('"the x and y of it","x","y"', '"at 1 2 3 4 5 {n}",{x},500'),
        ('"a x y b";x;y', '"{n} 1 2 3";{x};500'),
        ("name x y", '"Main St, {n}, 4, 5" {x} 500'),
    ],
)
def test_no_delimiter_is_taken_from_inside_quotes(write, header, row):
    text = "\n".join([header, *(row.format(n=n, x=300 * n) for n in range(4))])
    figures = survey(write(text), {} if header else {"columns": "-,x,y"}).figures
    assert figures == {"count": 4, "extent_m": [900, 0]}


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
def test_a_spreadsheets_error_in_the_first_row_is_no_comment(write, error):
    found = survey(write(f"{error},5\n0,0\n300,400\n"), {"columns": "x,y"})
    assert (found.figures["count"], found.ledger.skipped_count) == (2, 1)
