import gzip
import subprocess
import sys
import tracemalloc

import pytest

from slice_env.errors import InputError
from slice_env.eval.bench.files import write_country
from slice_env.files import (
    CellOptions,
    read_cells,
    read_json,
    read_load,
    read_toml,
    read_trace,
    table,
    tracks,
)
from slice_env.files.cell_rows import read_cell_rows
from slice_env.files.ledger import Ledger
from slice_env.files.source import Source
from slice_env.files.user_file import MB

READERS = [read_cells, read_trace, read_load, read_json, read_toml]


@pytest.mark.parametrize("read", READERS)
def test_a_decompression_bomb_is_refused(write, read):
    path = write(gzip.compress(b"1,2\n" * MB) * 1000)
    with pytest.raises(InputError, match="limit"):
        read(path)


@pytest.mark.parametrize("read", READERS)
def test_a_missing_or_damaged_file_is_refused(write, tmp_path, read):
    with pytest.raises(InputError, match=r"nowhere\.csv: there is no such file"):
        read(tmp_path / "nowhere.csv")
    with pytest.raises(InputError, match="truncated"):
        read(write(gzip.compress(b"lat,lon\n1,2\n")[:-10]))
    with pytest.raises(InputError, match="not a text file"):
        read(write(bytes(range(256)) * 9))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_json, "[" * 100_000),
        (read_cells, '{"features": ' + "[" * 100_000),
        (read_toml, "a = " + "[" * 100_000),
        (read_toml, "a." * 100_000 + "a = 1"),
        (read_trace, "<a>" * 100_000),
    ],
    ids=["json", "geojson", "toml", "toml keys", "xml"],
)
def test_deep_nesting_is_refused(write, read, text):
    with pytest.raises(InputError, match="limit of 64 levels"):
        read(write(text))


@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "beside.txt"'])
def test_xml_entities_are_refused(write, entity):
    write("beside", "beside.txt")
    with pytest.raises(InputError, match="entities"):
        read_trace(write(f'<!DOCTYPE a [<!ENTITY e {entity}>]><a><timestep time="0"/>&e;</a>'))


@pytest.mark.parametrize(
    ("read", "start", "piece", "times", "cause"),
    [
        (read_cells, "lat,lon\n", "1", 33 * MB, "line 2: the line is over the limit"),
        (read_cells, "lat,lon", ",a", 3000, "columns, but the limit"),
        (read_trace, '<a b="', "c", 5 * MB, "tag or comment is over the limit"),
        (read_toml, "", "#", 17 * MB, "larger than the limit of 16 MB"),
    ],
)
def test_what_is_too_long_is_refused(write, read, start, piece, times, cause):
    with pytest.raises(InputError, match=cause):
        read(write(start + piece * times))


@pytest.mark.parametrize(("module", "limit"), [(table, "MAX_ROWS"), (tracks, "MAX_WAYPOINTS")])
def test_too_many_rows_are_refused(write, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(InputError, match="limit of 5"):
        read_trace(write("t,user,x,y\n" + "1,a,2,3\n" * 9))


def test_a_deep_or_empty_folder_is_refused(write, tmp_path):
    with pytest.raises(InputError, match="holds no trace"):
        read_trace(tmp_path)
    write("0 0 0\n", "a/" * 9 + "walk.txt")
    with pytest.raises(InputError, match="8 levels"):
        read_trace(tmp_path)


def test_a_message_escapes_terminal_control_characters(write):
    with pytest.raises(InputError) as raised:
        read_cells(write("a\x1b[2J,b\n1,2\n", "cells\u202e.csv"))
    assert str(raised.value).isprintable()


def test_a_map_is_streamed_and_only_its_positions_are_kept(tmp_path):
    write_country(tmp_path / "country.csv", 100_000)
    tracemalloc.start()
    rows = read_cell_rows(Source(tmp_path / "country.csv"), CellOptions(), Ledger("country"))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(rows.columns["x"]) == 100_000
    assert kept < 30 * 100_000
    assert peak < 12 * MB


def test_the_readers_import_nothing_heavy():
    script = "import sys, slice_env.files; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "numba", "matplotlib", "pyproj", "pandas", "torch"} & set(loaded)
