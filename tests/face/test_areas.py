"""Built-in areas, a user's polygons, and the names that choose them."""

import numpy as np
import pytest
from matplotlib.path import Path

from trackrppg import OptionError
from trackrppg.face import Area, facial_areas, get_areas
from trackrppg.face.frame import map_places

TRIANGLE = [[0.2, 0.1], [0.8, 0.2], [0.4, 0.7]]
SQUARE = [[0.3, 0.3], [0.7, 0.3], [0.7, 0.9], [0.3, 0.9]]


def test_overlapping_polygons_cover_the_cells_that_lie_in_either():
    places = map_places().reshape(-1, 2)
    inside = (Path(TRIANGLE).contains_points(places) | Path(SQUARE).contains_points(places)).reshape(96, 96)
    mask = Area("own", [TRIANGLE, SQUARE]).mask
    assert mask[inside].mean() > 0.99
    assert inside[mask].mean() > 0.92  # the cells that an edge crosses count too


def test_areas_are_found_as_users_type_them():
    left, own = get_areas(" Left_Cheek, my patch,", {"My-patch": TRIANGLE})
    assert (left.mask == facial_areas(sides=True)["left cheek"]).all()
    assert {own} == {Area("My-patch", np.array([TRIANGLE]))}


@pytest.mark.parametrize(
    ("names", "polygons", "cause"),
    [
        (["bow"], {"bow": [[0.3, 0.05], [0.7, 0.05], [0.3, 0.22], [0.7, 0.22]]}, "cross"),
        ("cheek", {}, "choose from: face, forehead"),
        ("chin,Chin", {}, "twice"),
        (",", {}, "at least one"),
        ("chin", {"Chin": TRIANGLE}, "taken"),
        ("a", {"a": TRIANGLE, "A": SQUARE}, "rename"),
        ("a", {"a,b": TRIANGLE}, "comma"),
        *[("a", {"a": bad}, "three corners") for bad in ([], 3, "abc", TRIANGLE[:2], [1, 0, 1], {"x": 1})],
        ("a", {"a": [[10, 20], [50, 20], [30, 60]]}, "pixels"),
        ("a", {"a": [[np.nan, 0], [1, 0], [0, 1]]}, "between"),
        ("a", {"a": [[0, 0], [0.5, 0.5], [1, 1]]}, "one line"),
    ],
)
def test_a_wrong_area_is_refused(names, polygons, cause):
    with pytest.raises(OptionError, match=cause):
        get_areas(names, polygons)
