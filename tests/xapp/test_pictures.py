"""The timeline."""

import numpy as np
import pytest
from PIL import Image

import slice_env
from slice_env.cli import main
from slice_env.eval.match import Match
from slice_env.render.timeline import timeline_figure
from tests.xapp.scenarios import FULL_BUFFER, one_cell


def test_the_timeline_holds_use_against_ratios_and_kpms_against_slas():
    tenant = FULL_BUFFER | {"users": 2, "min_rate_mbps": 5, "share": 1}
    control = {"traffic": "periodic", "deadline_ms": 4, "reliability": 0.98, "share": 9}
    env = slice_env.parallel_env("xapp", one_cell(tenant, control, header_bytes=0))
    steps = [core.readings(0) for core in Match(env, ["static"]).steps(0)]
    charts = [
        {patch.get_label(): patch.get_data().values[-1] for patch in axes.patches}
        for axes in timeline_figure(steps, 0.1, "static").axes
    ]
    assert charts[0] == {"": 10, "minimum": 10, "maximum": 10, "dedicated": 10}
    assert charts[1] == {"": pytest.approx(7.936, rel=1e-3), "SLA": 5}
    assert charts[4:] == [{"": 0.5, "SLA": 4}, {"": 0, "SLA": pytest.approx(2, rel=1e-5)}]


def test_the_command_draws_a_timeline_of_the_games_that_have_one(tmp_path, capsys):
    words = ["render", "--timeline", "--with", "steps=3", "--out", str(tmp_path / "t.png")]
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert "scpa has no timeline" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--game", "xapp", "--scenario", "coloran"])
    assert np.asarray(Image.open(tmp_path / "t.png")).std() > 10
