"""One bad fix or time is named by its line, and does not stretch the whole file."""

import numpy as np
import pytest

import slice_env
from slice_env.files import read_capture
from slice_env.files.survey import survey
from tests.files.test_kinds import FAULTS

CLOCKS = {
    "unix": (lambda hour: 1_700_000_000 + 3600 * hour, "0"),
    "milliseconds": (lambda hour: 1_700_000_000_000 + 3_600_000 * hour, "-1"),
    "iso": (lambda hour: f"2024-03-14T{hour:02}:00:00Z", "1970-01-01T00:00:00Z"),
    "gps": (lambda hour: f"2024-03-14 {hour:02}:00", "1980-01-06 00:00"),
    "future": (lambda hour: f"2024-03-14 {hour:02}:00", "2099-12-31 00:00"),
    "packed": (lambda hour: f"20240314{hour:02}0000", "0"),
    "serial": (lambda hour: 45365 + hour / 24, "0"),
}
HEADERS = {"load": "time,traffic", "capture": "time,length", "trace": "time,x,y,user"}


def timed(kind, times):
    rest = ",0,a" * (kind == "trace")
    rows = (f"{time},{100 + 50 * at}{rest}" for at, time in enumerate(times))
    return "\n".join([HEADERS[kind], *rows])


def walk(east_m, step_s=1):
    return "time,user,x,y\n" + "".join(f"{step_s * at},a,{x},0\n" for at, x in enumerate(east_m))


def test_a_stray_fix_is_skipped_and_the_scenario_plays():
    summary = survey(FAULTS / "stray_fix.csv", {})
    assert summary.figures["distance_m"] == pytest.approx(620, abs=10)
    with pytest.warns(UserWarning, match="jumps.*line 57"):
        env = slice_env.parallel_env("scpa", scenario=FAULTS / "stray_fix.toml")
        env.reset(seed=0)
    assert summary.figures["count"] == 3


@pytest.mark.parametrize("rows", [[0], [1], [9], [5, 6], [4, 5, 6], [2, 8]])
def test_stray_fixes_are_found_anywhere_on_a_path(write, rows):
    east_m = 500_000 + 10 * np.arange(10)
    east_m[rows] = 480_000
    summary = survey(write(walk(east_m, 60)), {})
    assert summary.figures["distance_m"] <= 90
    (skipped,) = summary.ledger.skipped.values()
    assert skipped.places == [f"line {row + 2}" for row in rows]


@pytest.mark.parametrize(
    ("east_m", "step_s"),
    [
        (7000 * np.arange(20), 1),  # a satellite
        ([0, 10, 20, 30, 5000, 5010, 5020, 5030], 1),  # a world that wraps around
        ([0, 10, 20, 50_000, 30, 40, 50], 3600),  # an outing
    ],
)
def test_real_movement_is_kept(write, east_m, step_s):
    assert not survey(write(walk(east_m, step_s)), {}).ledger.skipped


@pytest.mark.parametrize("kind", HEADERS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("row", [0, 3])
def test_the_time_of_an_unset_clock_is_skipped(write, kind, clock, row):
    spell, unset = CLOCKS[clock]
    times = list(map(spell, range(6)))
    summary = survey(write(timed(kind, [*times[:row], unset, *times[row:]])), {})
    assert (summary.kind, summary.figures["duration_s"]) == (kind, pytest.approx(5 * 3600))
    assert f"(line {row + 2})" in summary.ledger.remarks()[0]


def test_a_capture_warns_of_a_time_of_zero():
    with pytest.warns(UserWarning, match="line 7"):
        assert read_capture(FAULTS / "epoch_zero.csv").time_s[-1] == pytest.approx(0.78)


@pytest.mark.parametrize("kind", HEADERS)
@pytest.mark.parametrize(
    ("form", "odd"),
    [("500{}", "0"), ("14:00:0{}", "00:00:00"), ("2024-03-14 10:0{}", "2023-03-14 10:00")],
)
def test_a_time_that_may_be_wrong_is_kept_and_named(write, kind, form, odd):
    times = [form.format(at) for at in range(8)]
    ledger = survey(write(timed(kind, [*times[:3], odd, *times[3:]])), {}).ledger
    assert "Kept 1 row: the time is far from all the others (line 5)." in ledger.remarks()


def test_a_remote_cell_and_a_spike_of_traffic_are_named(write):
    cells = "lat,lon\n10.5,20.5\n10.51,20.5\n24,31\n10.5,20.51\n10.51,20.51\n"
    load = "hour,traffic\n0,10\n1,12\n2,4294967295\n3,30\n4,25\n"
    for text in (cells, load):
        assert "far from all the others (line 4)" in survey(write(text), {}).ledger.remarks()[0]
