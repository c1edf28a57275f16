import numpy as np
import pytest

from trackrppg.face.frame import invert, transform
from trackrppg.face.motion import _at_full_size, _robust_affine
from trackrppg.video.frame import to_level

MOVE = np.array([[1.01, 0.02, 3.0], [-0.015, 0.99, -2.0]])


def fit(before, after, usable):
    matrix, residual, inliers = np.zeros((2, 3)), np.empty_like(after), np.empty_like(usable)
    assert _robust_affine(before, after, usable, 1.0, matrix, residual, inliers) == inliers.sum()
    assert residual == pytest.approx(after - transform(matrix, before))
    return matrix, inliers


@pytest.mark.parametrize("seed", range(3))
def test_corners_that_leave_the_face_do_not_pull_its_motion(seed):
    rng = np.random.default_rng(seed)
    before = rng.uniform(100, 200, (50, 2))
    after = transform(MOVE, before) + rng.normal(0, 0.02, (50, 2))
    after[:8] += 6
    matrix, inliers = fit(before, after, np.arange(50) != 8)
    assert np.array_equal(inliers, np.arange(50) > 8)
    assert transform(matrix, before) == pytest.approx(transform(MOVE, before), abs=0.05)


def test_corners_in_a_line_or_all_lost_give_their_median_shift():
    line = np.arange(9.0)[:, None] * [3, 2] + 50
    for usable in (True, False):
        matrix, inliers = fit(line, np.add(line, [2, -1]), np.full(9, usable))
        assert matrix == pytest.approx(np.array([[1, 0, 2], [0, 1, -1]]))
        assert inliers.all() == inliers.any() == usable


@pytest.mark.parametrize("level", [0, 1, 3])
def test_a_motion_in_a_reduced_picture_moves_the_same_places_of_the_full_one(level):
    before, to_full = np.random.default_rng(0).uniform(0, 100, (5, 2)), invert(to_level(level))
    after = transform(MOVE, before)
    matrix, points, shifts = _at_full_size(2**level, MOVE, after, after - before)
    assert points == pytest.approx(transform(to_full, after))
    assert transform(matrix, transform(to_full, before)) == pytest.approx(points)
    assert points - shifts == pytest.approx(transform(to_full, before))
