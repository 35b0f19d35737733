import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from slice_env.cli import main
from slice_env.eval.studies.findings import Claim, Findings
from slice_env.eval.studies.scpa import study as scpa


def tiny_study(context):
    squares = list(context.map(lambda number: number**2, range(context.seed, context.seed + 2)))
    claims = [
        Claim(
            "Squares grow", "always", f"{squares}", "A rule.", np.bool_(context.quick), "Unused."
        ),
        Claim("Squares [fall]", "never", "no", "Another rule.", False, "A tested cause."),
        Claim("Squares are big", "yes", "4 to 9", "A third.", False, omitted_setting="the roots"),
    ]
    figure = Figure()
    figure.subplots().plot(squares)
    return Findings(claims, {"squares": [{"square": value} for value in squares]}, figure)


@pytest.fixture
def study(monkeypatch, capsys):
    monkeypatch.setattr(scpa, "run", tiny_study)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["study", *map(str, arguments), "--quick", "--seed", "2", "--workers", "1"])
        return stopped.value.code, *capsys.readouterr()

    return run


def test_claims_data_and_figure_are_saved_and_json_stands_alone(study, tmp_path):
    code, printed, _ = study("scpa", "--out", tmp_path, "--json")
    first = {"claim": "Squares grow", "published": "always", "measured": "[4, 9]", "holds": True}
    assert (code, json.loads(printed)[0]) == (
        0,
        {"study": "scpa", **first, "verdict": "reproduced"},
    )
    saved = json.loads((tmp_path / "claims.json").read_text())
    assert (saved["version"], saved["seed"], saved["quick"]) == (2, 2, True)
    assert [claim["cause"] for claim in saved["claims"]] == ["", "A tested cause.", ""]
    verdicts = [claim["verdict"] for claim in saved["claims"]]
    assert verdicts == ["reproduced", "not reproduced", "undetermined"]
    assert (tmp_path / "scpa-squares.csv").read_text().split() == ["square", "4", "9"]
    assert np.asarray(Image.open(tmp_path / "scpa.png")).std() > 0


def test_a_claim_that_fails_is_printed_with_its_rule_and_cause(study):
    _, printed, _ = study("scpa")
    assert "Of 3 claims: 1 reproduced, 1 not reproduced, 1 undetermined." in printed
    assert "Squares [fall] (not reproduced). Rule: Another rule. A tested cause." in printed
    assert "The text does not give the roots." in printed


def test_an_earlier_run_is_kept_unless_asked(study, tmp_path):
    (tmp_path / "claims.json").write_text("earlier")
    code, _, message = study("scpa", "--out", tmp_path)
    assert (code, (tmp_path / "claims.json").read_text()) == (2, "earlier")
    assert "--overwrite" in message
    assert study("scpa", "--out", tmp_path, "--overwrite")[0] == 0


def test_an_unknown_study_is_refused(study):
    code, _, message = study("scap")
    assert code == 2
    assert "Did you mean scpa?" in message


def test_a_real_study_runs_from_its_samples_to_its_figure(command):
    result = command("study", "radio", "--quick", "--workers", 1, "--out", "study", "--json")
    verdicts = [claim["verdict"] for claim in json.loads(result.out)]
    assert (result.code, verdicts) == (0, ["reproduced"] * 5)
    assert len(Path("study/radio-percentiles.csv").read_text().splitlines()) == 1 + 6 * 99
    assert np.asarray(Image.open("study/radio.png")).std() > 0
