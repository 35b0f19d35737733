import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

from slice_env.cli import main
from slice_env.registry import GAMES
from slice_env.render.frame import HEIGHT, WIDTH
from slice_env.render.style import colour_of
from tests.render.scenes import pixels_of


def run(*words):
    with pytest.raises(SystemExit) as left:
        main(["render", *map(str, words)])
    return left.value.code


def frames_of(path):
    with Image.open(path) as image:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)]


@pytest.mark.parametrize("game", GAMES)
def test_every_game_becomes_a_gif_in_true_colours(game, tmp_path, capsys):
    out = tmp_path / "new" / "episode.gif"
    options = "--game", game, "--scenario", "small", "--policy", "random", "--frames", 2
    assert run(*options, "--out", out, "--json") == 0
    frames = frames_of(out)
    assert len(frames) == json.loads(capsys.readouterr().out)["frames"] == 2
    assert frames[1].shape == (HEIGHT, WIDTH, 3) and (frames[1][0, 0] == 255).all()
    assert len(pixels_of(frames[1], colour_of(0))[0]) and not np.array_equal(*frames)


def test_the_seed_and_the_policy_decide_the_picture(tmp_path):
    def picture(*options):
        assert run("--scenario", "small", "--out", tmp_path / "a.PNG", "--overwrite", *options) == 0
        return (tmp_path / "a.PNG").read_bytes()

    usual = picture()
    assert usual.startswith(b"\x89PNG") and picture("--policy", "rule") == usual
    assert picture("--seed", 1) != usual != picture("--policy", "static")


def test_a_real_map_is_drawn_whole(data, tmp_path):
    cells = data / "cells" / "cell_towers_san_francisco.csv"
    assert run("--scenario", "frozen", "--cells", cells, "--out", tmp_path / "map.png") == 0
    (frame,) = frames_of(tmp_path / "map.png")
    assert (frame[60:490, 80:514] != 255).any(axis=2).mean() > 0.4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", "old.gif"], "--overwrite"),
        (["--out", "film.mp4"], "must end in .gif"),
        (["--out", "folder.gif", "--overwrite"], "is a folder"),
        (["--out", "old.gif/new.gif"], "old.gif is a file"),
        (["--policy", "nsah"], "nash"),
        (["--game", "chess"], "no game"),
        (["--frames", "0"], "--frames"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.gif").write_text("mine")
    (tmp_path / "folder.gif").mkdir()
    assert run("--scenario", "small", *words) == 2
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.rglob("*"))) == 2 and (tmp_path / "old.gif").read_text() == "mine"
