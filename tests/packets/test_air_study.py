"""The study `air`, which needs neither Sionna nor the testbed's logs."""

import os

import pytest

from slice_env.eval.studies.air import testbed
from slice_env.eval.studies.runner import run_studies


def test_all_five_comparisons_hold_without_the_logs(tmp_path, monkeypatch):
    monkeypatch.delenv("SLICE_ENV_DATA", raising=False)
    claims = run_studies(["air"], quick=True, out=tmp_path / "study", workers=1)
    assert [claim["holds"] for claim in claims] == [True] * 5
    assert "stored summary" in claims[0]["published"]
    assert (
        len(list(tmp_path.glob("study/air-*.csv"))) == 5 and (tmp_path / "study/air.png").exists()
    )


@pytest.mark.skipif("SLICE_ENV_DATA" not in os.environ, reason="needs the real testbed logs")
def test_the_stored_summary_is_that_of_the_logs_with_each_report_once():
    runs = testbed.logged_runs()
    assert runs == testbed.stored_runs()
    assert [round(run.mbps, 2) for run in runs if run.reports > 1000] == [4.59]
