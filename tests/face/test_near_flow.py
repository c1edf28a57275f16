"""The tracker's own Lucas-Kanade, on pictures whose motion is known exactly, and against OpenCV's."""

import cv2
import numpy as np
import pytest

from trackrppg.face.flow import flow
from trackrppg.face.frame import invert, transform
from trackrppg.face.near_flow import near_flow

WAVES = np.random.default_rng(0).uniform([-0.7, -0.7, 0], [0.7, 0.7, 6], (40, 3))
POINTS = np.random.default_rng(1).uniform(20, 100, (30, 2))
STILL = np.eye(2, 3)


def picture(move=STILL, *, gain=1.0, offset=0):
    places = transform(invert(move), np.stack(np.meshgrid(np.arange(120.0), np.arange(120.0)), axis=-1))
    pattern = np.cos(places @ WAVES[:, :2].T + WAVES[:, 2]).sum(axis=-1)
    return (gain * (110 + 5 * pattern) + offset).round().astype(np.uint8)


def moved(angle_deg, growth):
    return cv2.getRotationMatrix2D((60, 60), angle_deg, growth) + np.array([[0, 0, 2.3], [0, 0, -1.6]])


def roughly(move):
    return move + np.array([[0, 0, 0.7], [0, 0, -0.5]])


@pytest.mark.parametrize(("angle_deg", "growth"), [(0, 1), (2, 1), (0, 1.035), (-1.5, 0.98)])
def test_points_are_followed_as_well_as_by_opencv(angle_deg, growth):
    move = moved(angle_deg, growth)
    arguments = picture(), picture(move), POINTS, roughly(move)
    places, followed = near_flow(*arguments)
    assert followed.all()
    assert places == pytest.approx(transform(move, POINTS), abs=0.04)
    assert places == pytest.approx(flow(*arguments, window=16, levels=0)[0], abs=0.07)


def test_a_change_of_light_is_no_motion():
    places, followed = near_flow(picture(), picture(gain=0.8, offset=40), POINTS, STILL)
    assert followed.all()
    assert places == pytest.approx(POINTS, abs=0.02)


@pytest.mark.parametrize("flat", [0, 1])
def test_a_plain_or_covered_window_is_not_followed(flat):
    pictures = [picture(), picture()]
    pictures[flat][:] = 90
    places, followed = near_flow(*pictures, POINTS, roughly(STILL))
    assert not followed.any()
    assert places == pytest.approx(transform(roughly(STILL), POINTS))


def test_windows_that_leave_the_picture_are_not_followed():
    points = np.array([[60, 60], [5, 60], [60, 113], [109, 60], [-40, 900], [np.nan, 60]])
    move = moved(0, 1)
    assert near_flow(picture(), picture(move), points, move)[1].tolist() == [True] + [False] * 5


def test_a_wide_turn_is_left_to_the_pyramid():
    move = moved(8, 1)
    assert not near_flow(picture(), picture(move), POINTS, move)[1].any()
