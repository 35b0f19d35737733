"""Every game draws, through every view and wrapper, with no display."""

import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import RenderCollection

import slice_env
from slice_env.registry import GAMES
from slice_env.render.frame import HEIGHT, WIDTH
from slice_env.render.style import colour_of
from slice_env.testing.episodes import random_actions
from tests.envs.playing import SETTINGS, arguments
from tests.render.scenes import pixels_of

every_game = pytest.mark.parametrize("game", GAMES)


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


def single(game, mode, steps=2):
    scenario = arguments(game)[1].replace(steps=steps)
    return gymnasium.make(f"slice_env/{game}-v1", scenario=scenario, render_mode=mode)


def play(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    while not env.step(env.action_space.sample())[3]:
        pass


@every_game
def test_frames_pass_through_wrappers_and_are_neither_blank_nor_still(game):
    env = RenderCollection(single(game, "rgb_array"))
    assert env.render_mode == "rgb_array_list"
    play(env)
    frames = env.render()
    assert [(frame.shape, frame.dtype) for frame in frames] == [((HEIGHT, WIDTH, 3), np.uint8)] * 3
    assert all(len(pixels_of(frame, colour_of(1))[0]) for frame in frames)
    assert not np.array_equal(frames[1][50:], frames[2][50:]), "more than the caption must change"


@every_game
@pytest.mark.filterwarnings("ignore:render_mode 'human' shows nothing")
def test_gymnasium_accepts_every_render_mode(game):
    check_env(single(game, "ansi").unwrapped, skip_render_check=False)


@every_game
def test_the_views_draw_the_same_picture_and_survive_pickling(game):
    parallel = slice_env.parallel_env(*arguments(game), render_mode="rgb_array")
    turns = slice_env.aec_env(*arguments(game), render_mode="rgb_array")
    batch = slice_env.vector_env(*arguments(game), num_envs=2, render_mode="rgb_array")
    for env in (parallel, turns, batch):
        env.reset(seed=3)
    actions = random_actions(parallel, 0)
    parallel.step(actions)
    for action in actions.values():
        turns.step(action)
    batch.step(np.array([list(actions.values())] * 2))
    frame, (first, second) = parallel.render(), batch.render()
    assert np.array_equal(turns.render(), frame) and np.array_equal(first, frame)
    assert second.shape == frame.shape
    assert np.array_equal(pickle.loads(pickle.dumps(parallel)).render(), frame)


@pytest.mark.parametrize("setting", SETTINGS)
def test_text_names_every_slice_and_drawing_does_not_change_the_episode(setting):
    watched = slice_env.parallel_env(*arguments(setting), render_mode="ansi")
    unwatched = slice_env.parallel_env(*arguments(setting))
    watched.reset(seed=0), unwatched.reset(seed=0)
    labels = list(watched.core.scene(0).panels)
    while watched.agents:
        text = watched.render()
        assert ("lower bound" in text) == (not watched.core.regret_is_exact)
        assert all(word in text for word in [*watched.core.scene(0).agents, *labels])
        actions = random_actions(watched, watched.core.clock)
        assert watched.step(actions)[1] == unwatched.step(actions)[1]
        assert list(watched.core.scene(0).panels) == labels


def test_matplotlib_loads_only_for_pictures():
    script = (
        "import slice_env, sys; env = slice_env.parallel_env('scpa', 'small', render_mode='ansi')\n"
        "env.reset(); env.render(); sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
