"""The individual typology angle."""

import dataclasses

import numpy as np
import pytest
from skimage.color import lab2rgb

from trackrppg import RegionTraces
from trackrppg.regions import skin_tone, typology_angle_deg


def colour(angle_deg):
    return 255 * lab2rgb(np.array([50 + 16 * np.tan(np.radians(angle_deg)), 12, 16]))


def traces(*colours):
    return RegionTraces.from_arrays(np.tile(colours, (30, 1, 1)), fps=30)


@pytest.mark.parametrize(
    ("angle_deg", "tone"),
    [(57, "very light"), (53, "light"), (39, "intermediate"), (26, "tan"), (8, "brown"), (-32, "dark")],
)
def test_the_angle_is_that_of_the_colour(angle_deg, tone):
    assert typology_angle_deg(traces(colour(angle_deg))) == pytest.approx(angle_deg, abs=1)
    assert skin_tone(traces(colour(angle_deg))) == tone


def test_small_and_unseen_regions_do_not_decide():
    mixed = traces(colour(45), colour(-40), colour(-40), [np.nan] * 3)
    assert skin_tone(dataclasses.replace(mixed, area_px=np.array([[5.0, 1, 1, 9]]))) == "light"


def test_grey_skin_has_no_tone_and_bluish_light_skin_stays_light():
    assert skin_tone(traces([150, 150, 150])) == ""
    assert skin_tone(traces([190, 180, 200])) == "very light"
