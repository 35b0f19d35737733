import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backend_bases import CloseEvent
from PIL import features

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


def run_script(script, **variables):
    bare = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    return subprocess.run(
        [sys.executable, "-W", "always::RuntimeWarning", "-c", script],
        env=bare | {"MPLBACKEND": ""} | variables,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=120,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be told there is no display")
@pytest.mark.parametrize("backend", ["", "TkAgg"])
def test_with_no_display_human_says_so_once_and_goes_on(backend):
    script = (
        "from slice_env.render.viewer import Viewer; from tests.render.scenes import scene\n"
        "viewer = Viewer('human')\n"
        "print(viewer.show(scene()), viewer.show(scene()), viewer.close())"
    )
    ran = run_script(script, MPLBACKEND=backend)
    assert ran.stdout == "None None None\n", ran.stderr
    assert ran.stderr.count("there is no display") == 1


ON_SCREEN = """
import numpy as np
from PIL import ImageGrab
from slice_env.render.style import colour_of
from slice_env.render.viewer import Viewer
from tests.render.scenes import pixels_of, scene

viewer = Viewer("human")
for step, rate in enumerate([[2.0, 2.0], [2.0, 2.0], [2.0, 1.0]]):
    viewer.show(scene(step=step, panels={"rate": np.array(rate)}))
screen = np.array(ImageGrab.grab().convert("RGB"))
viewer.close()
print(len(pixels_of(screen, colour_of(0))[0]) / len(pixels_of(screen, colour_of(1))[0]))
"""


@pytest.mark.skipif(not (shutil.which("Xvfb") and features.check("xcb")), reason="needs Xvfb")
def test_the_latest_frame_reaches_a_real_screen():
    pytest.importorskip("tkinter")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x720x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            ran = run_script(ON_SCREEN, DISPLAY=f":{server.stdout.readline().strip()}")
        finally:
            server.terminate()
    assert ran.returncode == 0, ran.stderr
    assert float(ran.stdout) == pytest.approx(2, rel=0.1)
