import json

import numpy as np
import pytest
import typer
from PIL import Image
from typer.testing import CliRunner

from slice_env.cli.inspect import inspect
from slice_env.errors import InputError
from tests.files.test_kinds import FAULTS

CELLS = "x,y,radio,azimuth\n0,0,LTE,0\n300,400,GSM,90\n300,400,GSM,90\n100,?,LTE,0\n"
NETWORKS = [{"radio": radio, "operator": None, "count": 1} for radio in ("LTE", "GSM")]
TRACE = "time,user,x,y\n5,a,0,0\n15,a,30,40\n7,b,0,0\n8,b,0,10\n"
LOAD = "time,traffic\n00:00,1\n01:00,\n02:00,3\n"


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def figures(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            CELLS,
            {
                "kind": "cells",
                "count": 2,
                "extent_m": [300, 400],
                "skipped": 1,
                "networks": NETWORKS,
            },
        ),
        (TRACE, {"kind": "trace", "count": 2, "duration_s": 10, "distance_m": 60, "skipped": 0}),
        (LOAD, {"kind": "load", "count": 2, "duration_s": 7200, "peak_to_mean": 1.5, "skipped": 1}),
    ],
)
def test_json_holds_the_figures_alone(write, text, expected):
    assert figures(write(text)) == expected


def test_figures_are_of_the_whole_file_and_the_text_tells_what_the_filter_left(write):
    assert figures(write(CELLS), "--radio", "lte") == figures(write(CELLS))
    text = run(write(CELLS), "--radio", "lte").stdout
    assert "a map of 2 cells, 300 m by 400 m" in text
    assert "1 of the 1 distinct cells that pass the filters" in text
    assert "Skipped 1 row: the position is missing or not a number (line 5)." in text
    assert "Merged 1 repeated row." in text


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("id,lat,lon,date\n1,52.5,13.4,2020-01-05\n2,52.6,13.4,2021-03-09\n", "cells"),
        ("cell_id,lat,lon,timestamp\n1,52.5,13.4,1700000000\n2,52.6,13.4,1700000005\n", "cells"),
        ("name,x,y,load\na,0,0,5\nb,900,0,7\n", "cells"),
        ("LTE,262,2,801,1,,13.4,52.5,1000,7,1,1282569574,1300175362,0\n", "cells"),
        ("time,user,cell,x,y,heading\n0,a,1,0,0,90\n1,a,1,50,0,90\n", "trace"),
        ("id,time,lat,lon\n1,0,52.5,13.4\n1,60,52.501,13.4\n", "trace"),
        ("time,lat,lon\n0,52.5,13.4\n60,52.501,13.4\n", "trace"),
        ("0 0 0\n1 50 0\n", "trace"),
        ("0 0 0\n0 50 0\n", "trace"),
        ("0,5\n3600,7\n", "load"),
        ("2024-01-01 00:00,5\n2024-01-01 01:00,7\n", "load"),
        ("Traffic by hour\n\n,hour,cell,Mbps\n0,0,a,5\n1,1,a,7\n", "load"),
    ],
)
def test_the_kind_is_detected_from_the_content(write, text, kind):
    assert figures(write(text))["kind"] == kind


def test_options_settle_what_is_ambiguous(write):
    path = write("52.51,13.4\n52.52,13.4\n")
    with pytest.raises(InputError, match="--columns"):
        run(path)
    assert figures(path, "--columns", "lat,lon")["extent_m"] == pytest.approx([0, 1112.8], abs=0.1)
    assert figures(path, "--kind", "load", "--time-unit", "h")["duration_s"] == pytest.approx(36)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--radio", "LTE"], "--radio does not apply"),
        (["--date-order", "first"], "day-first"),
        (["--columns", "user=nobody"], 'no column "nobody"'),
        (["--encoding", "base64"], "must be an encoding"),
        (["--draw", "picture.doc"], r"\.png"),
    ],
)
def test_a_bad_option_is_refused(write, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run(write(TRACE), *arguments)


@pytest.mark.parametrize("text", [CELLS, TRACE, LOAD])
def test_it_draws_each_kind(write, tmp_path, text):
    run(write(text), "--draw", tmp_path / "new" / "picture.png")
    pixels = np.asarray(Image.open(tmp_path / "new" / "picture.png").convert("RGB"))
    assert np.all(pixels == (0x00, 0x72, 0xB2), axis=2).sum() > 50


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cells/cell_towers_san_francisco.csv", {"count": 1999, "extent_m": [13_500, 23_300]}),
        ("cells/cell_towers.csv.gz", {"count": 999}),
        ("cells/site-optus-melbCBD.csv", {"count": 125}),
        ("mobility/default.ns_movements", {"count": 2, "duration_s": 100}),
        ("mobility/rwp_10.movements.gz", {"count": 10, "duration_s": 600, "distance_m": 4880}),
        ("mobility/rwp_10.ns_movements", {"count": 10, "duration_s": 600, "distance_m": 4880}),
        ("mobility/trento_fcd.xml", {"count": 7, "duration_s": 2}),
    ],
)
def test_real_files(data, name, expected):
    found = figures(data / name)
    assert (found["count"], found["skipped"]) == (expected["count"], 0)
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=0.005)


def test_a_capture_is_counted_filtered_and_drawn(tmp_path):
    assert figures(FAULTS / "capture_plain.csv", "--draw", tmp_path / "rate.png") == {
        "kind": "capture", "count": 11, "bytes": 11_000, "duration_s": 1.0, "skipped": 0
    }  # fmt: skip
    assert np.asarray(Image.open(tmp_path / "rate.png")).std() > 0
    assert figures(FAULTS / "tunnelled.csv", "--destination", "198.51.100.1")["count"] == 5


def test_a_pcap_file_gets_the_command_that_exports_it(write):
    with pytest.raises(InputError, match="tshark -r"):
        run(write(b"\x0a\x0d\x0d\x0a" + bytes(40), "call.pcapng.gz"))
