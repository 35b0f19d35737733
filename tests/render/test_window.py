import os
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backend_bases import CloseEvent

from slice_env.render.viewer import Viewer
from tests.render import screen
from tests.render.scenes import scene


@pytest.fixture
def display(monkeypatch):
    before = matplotlib.get_backend()
    pyplot.switch_backend("module://tests.render.screen")
    monkeypatch.setattr(screen.FigureCanvas, "required_interactive_framework", "pretended")
    yield
    pyplot.close("all")
    pyplot.switch_backend(before)


def test_one_window_shows_the_latest_frame_at_a_watchable_pace(display):
    viewer, moved = Viewer("human"), scene(step=2, user_m=np.zeros((2, 2)))
    assert viewer.show(scene()) is None
    start_s = time.monotonic()
    viewer.show(moved)
    assert time.monotonic() - start_s > 0.1
    (canvas,) = (pyplot.figure(number).canvas for number in pyplot.get_fignums())
    assert canvas.manager.shown
    assert np.array_equal(np.array(canvas.buffer_rgba())[..., :3], Viewer("rgb_array").show(moved))
    viewer.close()
    assert not pyplot.get_fignums()


def test_a_window_that_the_user_closed_stays_closed(display):
    viewer = Viewer("human")
    viewer.show(scene())
    (canvas,) = (pyplot.figure(number).canvas for number in pyplot.get_fignums())
    canvas.callbacks.process("close_event", CloseEvent("close_event", canvas))
    before = np.array(canvas.buffer_rgba())
    viewer.show(scene(step=2))
    assert np.array_equal(canvas.buffer_rgba(), before)
    viewer.close()


def test_the_users_own_plots_do_not_land_in_the_window(display):
    mine = pyplot.figure()
    Viewer("human").show(scene())
    assert pyplot.gcf() is mine


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be told there is no display")
@pytest.mark.parametrize("backend", ["", "TkAgg"])
def test_with_no_display_human_says_so_once_and_goes_on(backend):
    script = (
        "from slice_env.render.viewer import Viewer; from tests.render.scenes import scene\n"
        "viewer = Viewer('human')\n"
        "print(viewer.show(scene()), viewer.show(scene()), viewer.close())"
    )
    bare = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    ran = subprocess.run(
        [sys.executable, "-W", "always::RuntimeWarning", "-c", script],
        env=bare | {"MPLBACKEND": backend},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ran.stdout == "None None None\n", ran.stderr
    assert ran.stderr.count("there is no display") == 1
