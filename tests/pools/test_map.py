import numpy as np
import pytest
from PIL import Image

from slice_env.errors import InputError
from slice_env.render.pools import draw_pools

SQUARE = [[0, 0], [200, 0], [0, 200], [200, 200], [400, 100]]


def test_cells_have_the_colour_of_their_pool(tmp_path):
    figure = draw_pools(SQUARE, [[4], [0, 3], [1, 2]], tmp_path / "new" / "map.png")
    picture = np.asarray(Image.open(tmp_path / "new" / "map.png"))
    to_figure = figure.axes[0].transData + figure.transFigure.inverted()
    across, up = to_figure.transform(np.array(SQUARE) - 25).T
    rows, columns = (1 - up) * picture.shape[0], across * picture.shape[1]
    colour = [tuple(pixel) for pixel in picture[rows.astype(int), columns.astype(int)]]
    assert (colour[0], colour[1]) == (colour[3], colour[2])
    assert len(set(colour)) == 3


@pytest.mark.parametrize(
    "position", [[[5, 5]], [[0, 0]] * 3, [[0, 0], [1, 0], [2, 0]], [[5e5, 5e6], [5e5, 5e6 + 9]]]
)
def test_every_cell_gets_a_tile_of_its_own_in_degenerate_layouts(tmp_path, position):
    figure = draw_pools(position, [list(range(len(position)))], tmp_path / "map.svg")
    tiles = figure.axes[0].collections[0].get_paths()
    assert len({tile.vertices.tobytes() for tile in tiles}) == len(position)


def test_bad_requests_are_refused(tmp_path):
    whole = [list(range(5))]
    with pytest.raises(InputError, match="must end in"):
        draw_pools(SQUARE, whole, tmp_path / "map.txt")
    with pytest.raises(InputError, match=r"position\[0\]\[1\] is nan"):
        draw_pools([[0, np.nan]], [[0]], tmp_path / "map.png")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        draw_pools(SQUARE, whole, tmp_path / "file" / "map.png")
