"""Reading packet captures."""

import os
import random
from pathlib import Path

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.files import CaptureOptions, read_capture
from slice_env.files.survey import survey
from tests.files.test_kinds import FAULTS
from tests.packets.scenarios import infos_of, one_cell

WIRESHARK = """\
"No.","Time","Source","Destination","Protocol","Length","Info"
"1","0.000000","10.0.0.1","10.0.0.2","UDP","100","5004 → 5004, Len=58"
"2","0.250000","10.0.0.2","10.0.0.1","UDP","1400","5004 → 5004, Len=1358"
"3","1.500000","10.0.0.1","10.0.0.2","TCP","66","[ACK]"
"""
TABLES = {
    "wireshark": WIRESHARK,
    "tshark": "frame.time_epoch\tframe.len\n"
    "1700000000.5\t100\n1700000000.75\t1400\n1700000002\t66\n",
    "spreadsheet": "Capture of a call\n\nZeit (ms);Länge\n0;100\n250,0;1.400\n1500;66\n",
    "bare": "0 100\n0.25 1400\n1.5 66\n",
    "gaps": "frame.time_delta,frame.len\n0,100\n0.25,1400\n1.25,66\n",
    "bits, out of order": "size_bits,time\n11200,3.25\n800,3\n528,4.5\n",
    "units": "Time,Length\n0,100 bytes\n0.25,1400 bytes\n1.5,66 bytes\n",
    "midnight": "Time,Length\n23:59:59.500,100\n23:59:59.750,1400\n00:00:01.000,66\n",
    "dates": "timestamp,bytes\n2024-01-31 10:00:00.5,100\n2024-01-31 10:00:00.75,1400\n"
    "2024-01-31 10:00:02,66\n",
}


def read(folder, content, **options):
    path = folder / "capture.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_capture(path, CaptureOptions.parse(options, "capture"))


@pytest.mark.filterwarnings("ignore:.*midnight")
@pytest.mark.parametrize("name", TABLES)
def test_tables_of_many_origins_give_the_same_packets(name, tmp_path):
    capture = read(tmp_path, TABLES[name])
    assert capture.time_s == pytest.approx([0, 0.25, 1.5], abs=1e-6)
    assert capture.length_bytes.tolist() == [100, 1400, 66]


def test_a_destination_keeps_one_direction_and_columns_can_be_named(tmp_path):
    assert read(tmp_path, WIRESHARK, destination="10.0.0.2").length_bytes.tolist() == [100, 66]
    table, columns = "a,b,c\nX,0,7\ny,1,8\nx,2,9\n", "destination=a,time=2,length=c"
    assert read(tmp_path, table, columns=columns, destination="x").time_s.tolist() == [0, 2]


def test_rows_that_are_skipped_are_counted_and_named(tmp_path):
    with pytest.warns(UserWarning, match=r"1 row: the time .*line 3.* 1 row: the length .*line 4"):
        assert len(read(tmp_path, "time,length\n0,1\n?,2\n2,-3\n3,4\n").time_s) == 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            "No.,Length\n1,100\n2,200\n",
            {},
            "cannot tell which columns hold the time.*table `capture`.*inspect",
        ),
        ("Time,Length\n,100\n,200\n", {}, "time is missing"),
        ("Time,Length\n0,100\n0,200\n", {}, "same time"),
        ("Time,Protocol\n0,UDP\n1,UDP\n", {}, "cannot tell which columns hold.*length"),
        (WIRESHARK, {"destination": "10.0.0.9"}, r"no packet has.*10.0.0.2. \(2\)"),
        (TABLES["bare"], {"destination": "10.0.0.9"}, "no column holds destinations"),
        (WIRESHARK, {"columns": "size=6"}, "unknown role 'size'"),
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", {}, "pcap file.*tshark"),
        ("", {}, "no usable row|empty"),
    ],
)
def test_a_capture_that_cannot_be_replayed_is_refused_by_name(content, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_any_damage_gives_an_episode_or_an_input_error(tmp_path):
    rng, path, played = random.Random(0), tmp_path / "capture.csv", 0
    pieces = [
        b"",
        b",",
        b"\n",
        b'"',
        b"-",
        b"e308",
        b"e-300",
        b"nan",
        b"\xff",
        b"\0",
        b":",
        b"9" * 9,
    ]
    for _ in range(150):
        content = bytearray(rng.choice(list(TABLES.values())).encode())
        for at in rng.sample(range(len(content)), 2):
            content[at : at + rng.randrange(3)] = rng.choice(pieces)
        path.write_bytes(content)
        try:
            info, _ = infos_of(one_cell({"traffic": str(path)}, steps=2))
        except InputError:
            continue
        played += 1
        assert np.isfinite(list(info.values())).all()
    assert 30 < played < 140


def test_a_capture_is_found_beside_its_scenario(tmp_path):
    (tmp_path / "call.csv").write_text(WIRESHARK, "utf-8")
    (tmp_path / "town.toml").write_text(
        '[[slices]]\nusers = 3\ntraffic = "call.csv"\ncapture.destination = "10.0.0.2"\n'
    )
    core = slice_env.parallel_env("packets", tmp_path / "town.toml").core
    assert core.rules.slices["mean_packets"] == pytest.approx(2 / 3)


@pytest.mark.skipif("SLICE_ENV_DATA" not in os.environ, reason="needs the real captures")
@pytest.mark.parametrize(("name", "packets"), [("urll_2", 891), ("mmtc_05_18", 1000)])
def test_a_real_capture_delivers_each_of_its_packets_once_in_a_loop(name, packets):
    path = Path(os.environ["SLICE_ENV_DATA"], "packets", f"{name}.csv")
    options = {"destination": "172.30.1.250"}
    capture = read_capture(path, CaptureOptions.parse(options, "capture"))
    period_s = round(capture.time_s[-1] * packets / (packets - 1), 3)
    slice_ = {"traffic": str(path), "capture": options, "deadline_ms": 500}
    info, _ = infos_of(one_cell(slice_, steps=2, step_s=np.ceil(500 * period_s) / 1000))
    assert len(capture.time_s) == packets == info["arrived"].sum() == info["delivered"].sum()
    assert info["delivered_mbit"].sum() == pytest.approx(8e-6 * capture.length_bytes.sum())


@pytest.mark.parametrize(("address", "packets"), [("198.51.100.1", 5), ("192.0.2.9", 10)])
@pytest.mark.parametrize("mark", [",", ", ", ";"])
def test_any_address_of_a_tunnelled_packet_is_its_destination(tmp_path, address, packets, mark):
    text = (FAULTS / "tunnelled.csv").read_text().replace(",", mark)
    assert len(read(tmp_path, text, destination=address).time_s) == packets


def test_a_tunnelled_packet_has_the_length_of_its_outer_header(tmp_path):
    text = "frame.time_relative\tip.len\n0.0\t136,100\n0.5\t1036,1000\n1.0\t60\n"
    assert read(tmp_path, text).length_bytes.tolist() == [136, 1036, 60]


EXPORTS = {name: TABLES[name] for name in TABLES.keys() - {"bare", "dates"}} | {
    "columns": "_ws.col.Time\t_ws.col.Length\n0.0\t100\n0.25\t1400\n1.5\t66\n",
    "frame.time": "frame.number\tframe.time\tip.src\tip.dst\tframe.len\n"
    + "".join(
        f"1\tMar 14, 2024 10:00:{second}0000000 CET\t10.0.0.1,10.1.0.1\t10.0.0.2,10.1.0.2\t{size}\n"
        for second, size in (("00.00", 100), ("00.25", 1400), ("01.50", 66))
    ),
}


@pytest.mark.parametrize("name", sorted(EXPORTS))
def test_inspect_knows_a_capture(tmp_path, name):
    (tmp_path / "file.csv").write_text(EXPORTS[name], "utf-8")
    summary = survey(tmp_path / "file.csv", {})
    assert summary.kind == "capture"
    assert summary.figures == {"count": 3, "duration_s": 1.5, "bytes": 1566}
