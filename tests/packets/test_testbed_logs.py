"""Slices that follow testbed logs, and `inspect` on such logs."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import slice_env
from slice_env import InputError
from slice_env.cli import app
from slice_env.files.testbed import read_testbed_log
from tests.packets.scenarios import ONE_CELL, infos_of

HEADER = (
    "Timestamp,IMSI,,slice_id,slice_prb,,dl_buffer [bytes],tx_brate downlink [Mbps],dl_cqi,"
    "sum_granted_prbs"
)
EPOCH_MS = 1_677_000_000_000
pytestmark = pytest.mark.filterwarnings("error")


def write_log(folder, user, *runs, header=HEADER):
    """A run is its start and length in seconds, its CQI, its Mbit/s and maybe its buffers."""
    lines = [header]
    for start_s, length_s, cqi, mbps, *buffers in runs:
        for report in range(4 * length_s):
            time_ms = EPOCH_MS + 1000 * start_s + 250 * (report + 1)
            buffer = buffers[report % len(buffers)] if buffers else 0
            lines.append(f"{time_ms},{user},,0,14,,{buffer},{mbps},{cqi},3500")
    folder.mkdir(exist_ok=True)
    (folder / f"{user}_metrics.csv").write_text("\n".join(lines) + "\n")
    return folder / f"{user}_metrics.csv"


def logged(*slices, steps=8, **packets):
    slices = [keys | {"log": str(keys["log"])} for keys in slices]
    packets = {"air": "lte"} | packets
    return {
        "steps": steps,
        "step_s": 0.25,
        "network": ONE_CELL,
        "packets": packets,
        "slices": slices,
    }


def test_the_offered_load_is_what_was_sent_plus_the_growth_of_the_buffer(tmp_path):
    path = write_log(tmp_path, 1, (0, 1, 9, 0.032, 0, 500, 2500, 0), (60, 1, 9, 0.032, 9000))
    log = read_testbed_log(path)
    assert log.offered_bytes == pytest.approx([1000, 1500, 3000, 0, 1000, 1000, 1000, 1000])
    assert log.runs_s - EPOCH_MS / 1000 == pytest.approx(np.array([[0, 1], [60, 61]]))


@pytest.mark.parametrize("air", ["ideal", "lte", "nr"])
def test_each_file_is_a_user_with_its_cqi_and_load_at_a_time_that_all_cover(air, tmp_path):
    folder = tmp_path / "trial [1]"
    write_log(folder, 1, (0, 10, 3, 9), (100, 20, 9, 1))
    write_log(folder, 2, (50, 10, 3, 9), (105, 30, 12, 2))
    write_log(folder, 3, (0, 200, 7, 0))
    scenario = logged({"log": folder / "*_metrics.csv"}, air=air) | {"network": {"rings": 0}}
    for seed in range(4):
        info, core = infos_of(scenario, seed)
        assert core.scenario.slices[0].users == 3
        assert info["delivered_mbit"].sum() == pytest.approx(3 * 2, rel=0.01)
        assert core.user_rates(0)[0] == pytest.approx([1, 2, 0], abs=0.1)
        assert core.queues.users["pin"].tolist() == [[90, 120, 70]]
        assert not info["nacks"].any() and not core.queues.users["cell"].any()


def test_a_slices_traffic_replaces_the_logged_load_and_a_mean_cqi_need_not_be_whole(tmp_path):
    for cqi, bits in ((9, 4648), (8.5, 4168)):  # 16-QAM at 616/1024, and at 553/1024
        path = write_log(tmp_path, 1, (0, 10, cqi, 0.1, 160_000))
        slice_ = {"log": path, "traffic": "full-buffer", "packet_bytes": 1}
        info, _ = infos_of(logged(slice_, blocks=14, header_bytes=0))
        assert info["delivered_mbit"][1:] == pytest.approx(250e-6 * bits)


def test_slices_share_a_clock_that_is_drawn_for_each_episode(tmp_path):
    ramp = [(second, 1, 1 + second, 0.1) for second in range(15)]
    slices = ({"log": write_log(tmp_path, user, *ramp)} for user in (1, 2))
    env, pins = slice_env.parallel_env("packets", logged(*slices)), []
    for seed in (*range(30), 0):
        env.reset(seed=seed)
        pins.append(env.core.links.pin[0].tolist())
    first, second = np.array(pins).T
    assert np.array_equal(first, second) and first[0] == first[-1]
    assert first.min() < 40 and 100 < first.max() <= 135
    assert pickle.loads(pickle.dumps(env)).core.links.pin.tolist() == [pins[-1]]


def test_a_long_episode_loops_and_a_full_buffer_is_told(tmp_path):
    write_log(tmp_path, 1, (0, 2, 9, 1, 160_000), (60, 3, 9, 2))
    with pytest.warns(UserWarning) as caught:
        info, _ = infos_of(logged({"log": tmp_path}, steps=40))
    loops, full = (str(warning.message) for warning in caught)
    assert "lasts 10 s" in loops and "at most 3 s" in loops and "8 of 20 reports, or 40.0%" in full
    assert info["delivered_mbit"].sum() == pytest.approx(2 * (2 + 6), rel=0.01)


def test_a_stored_scenario_takes_another_log(tmp_path):
    paths = [write_log(tmp_path, user, (0, 5, 9, 1)) for user in (1, 2)]
    scenario = slice_env.load_scenario(logged({"log": tmp_path}))
    stored = scenario.stored()
    assert slice_env.load_scenario(stored) == scenario
    stored["slices"][0]["log"] = str(paths[0])
    assert slice_env.load_scenario(stored).slices[0].users == 1


def test_a_run_in_two_folders_is_warned_of(tmp_path):
    for name in "ab":
        write_log(tmp_path / name, 1, (0, 5, 9, 1))
    with pytest.warns(UserWarning, match="repeats 20 reports of"):
        slice_env.parallel_env("packets", logged({"log": tmp_path / "*" / "*.csv"}))


def test_a_log_as_a_spreadsheet_saves_it_is_read_alike(tmp_path):
    path = write_log(tmp_path, 1, (0, 5, 8.5, 1.25, 0, 700))
    clean, (header, *rows) = read_testbed_log(path), path.read_text().splitlines()
    text = "\r\n".join(["Trial 1", "", header.upper(), *rows[::-1], "", rows[0]])
    path.write_text(text.replace(",", ";").replace(".", ","), "utf-8-sig")
    with pytest.warns(UserWarning, match="Merged 1 repeated row"):
        log = read_testbed_log(path)
    assert np.array_equal(log.offered_bytes, clean.offered_bytes) and set(log.cqi) == {8.5}


def test_what_cannot_be_followed_is_refused(tmp_path):
    def refuses(message, log, **keys):
        with pytest.raises(InputError, match=message):
            slice_env.parallel_env("packets", logged({"log": log} | keys))

    refuses(r"slices\[0\].log is .*no file matches", tmp_path / "*.csv")
    first = write_log(tmp_path, 1, (0, 5, 9, 1), (100, 5, 9, 1))
    refuses("a user for each of its 1 files. Leave out users", first, users=5)
    refuses("Leave out holding_s", first, holding_s=5)
    refuses("cqi and log each fix", first, cqi=5)
    write_log(tmp_path, 2, (50, 5, 9, 1))
    refuses("the 2 files of its log have no time in common.*2_metrics.csv runs from 2023", tmp_path)
    path = write_log(tmp_path, 2, (0, 5, 9, 1), header=HEADER.replace("dl_cqi", "cqi"))
    refuses('2_metrics.csv: there is no column "dl_cqi"', path)
    refuses(
        "no usable row.*dl_cqi is no number from 0 to 15", write_log(tmp_path, 2, (0, 5, 99, 1))
    )
    path.write_text(HEADER + "\n" + 20 * "1.677E+12,2,,0,14,,0,1,9,0\n")
    refuses("Timestamp must count milliseconds", path)
    refuses("more than 20,000,000 packets", write_log(tmp_path, 2, (0, 99, 9, 9000)))


def test_inspect_knows_a_log_and_a_folder_of_them(tmp_path):
    path = write_log(tmp_path, 1, (0, 10, 9, 1, 160_000), (100, 10, 7, 3))
    write_log(tmp_path, 2, (5, 100, 8, 2))

    def inspect(*arguments):
        result = CliRunner().invoke(app, ["inspect", *map(str, arguments), "--json"])
        return json.loads(result.stdout)

    figures = {"kind": "log", "count": 80, "users": 1, "runs": 2, "duration_s": 20, "mean_cqi": 8}
    assert inspect(path) == figures | {"offered_mbps": 2, "full_buffer": 0.5, "skipped": 0}
    both = inspect(tmp_path, "--draw", tmp_path / "logs.png")
    assert (both["users"], both["duration_s"]) == (2, 10) and (tmp_path / "logs.png").exists()


@pytest.mark.skipif("SLICE_ENV_DATA" not in os.environ, reason="needs the real testbed logs")
def test_six_real_users_are_offered_what_they_were_sent():
    folder = Path(os.environ["SLICE_ENV_DATA"], "kpm", "six-users")
    with pytest.warns(UserWarning, match="buffer was full"):
        info, core = infos_of(logged({"log": folder, "deadline_ms": 2000}, steps=260))
    logs = [read_testbed_log(path) for path in sorted(folder.iterdir())]
    begin_ms = (
        max(log.runs_s[np.searchsorted(log.runs_s[:, 1], 1690903350), 0] for log in logs) * 1e3
    )
    begin_ms += core.links.log_start[0, 0]
    sent = sum(
        log.sent_mbps[np.abs(log.time_ms - begin_ms - 32_500) < 32_500].sum() for log in logs
    )
    assert len(logs) == 6 and info["delivered_mbit"].sum() == pytest.approx(sent / 4, rel=0.03)
