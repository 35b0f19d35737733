import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from slice_env.render.ground import Ground, tiles
from tests.render.scenes import scene

places = st.lists(st.tuples(st.integers(-6, 6), st.integers(-6, 6)), min_size=1, max_size=30)


def inside(tiles_m, point_m):
    return np.array([Path(tile).contains_points(point_m) for tile in tiles_m])


@given(places)
def test_a_covered_point_lies_in_one_tile_of_its_nearest_site(places):
    cell_m = 50.0 * np.array(places)
    point_m = np.random.default_rng(0).uniform(-450, 450, (500, 2))
    distance_m = np.linalg.norm(cell_m[:, None] - point_m, axis=2)
    nearest_m = distance_m.min(axis=0)
    within = inside(tiles(cell_m, np.full(len(cell_m), np.nan), 120.0), point_m)
    assert (within.sum(axis=0)[nearest_m < 119] == 1).all()
    assert not within[:, nearest_m > 121].any()
    assert ((distance_m - nearest_m)[within] < 1).all()


def test_sectors_face_their_azimuths_clockwise_from_north():
    sectors = tiles(np.zeros((3, 2)), np.array([90.0, 0.0, 225.0]), 100.0)
    east, north, south_west = [50, 0], [0, 50], [-30, -30]
    assert (inside(sectors, [east, north, south_west]) == np.eye(3)).all()


def test_cells_that_face_the_same_way_each_get_ground():
    stacked = tiles(np.zeros((4, 2)), np.array([10.0, 10.0, 370.0, np.nan]), 100.0)
    shares = inside(stacked, np.random.default_rng(0).uniform(-50, 50, (4000, 2))).mean(axis=1)
    assert np.allclose(shares, 0.25, atol=0.03)


def test_the_map_holds_all_the_coverage():
    ground = Ground.of(scene(coverage_m=500.0))
    assert ground.holds(np.vstack(ground.tiles_m)).all()
    assert ground.holds(np.array([[-499.0, 0.0], [0.0, 5000.0]])).tolist() == [True, False]
