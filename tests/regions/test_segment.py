import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, sobel, uniform_filter
from skimage.data import astronaut
from skimage.segmentation import watershed

from trackrppg.face import AllPixels, Detection, SkinModel, find_faces
from trackrppg.face.frame import box_pose
from trackrppg.regions import Box, Grid, Watershed
from trackrppg.regions.layout import Layout
from trackrppg.regions.segment import drain
from trackrppg.video import Frame

PHOTO = astronaut()
POSE = box_pose(174.5, 64.5, 100, 100)
ALL = AllPixels()


def lay_out(segmenter, skin=ALL, rgb=PHOTO, pose=POSE):
    return Layout(Frame(0.0, rgb), Detection(pose), pose, segmenter, skin)


def test_draining_gives_the_basins_that_flooding_gives():
    relief = gaussian_filter(np.random.default_rng(0).normal(size=(120, 150)), 5)
    ours, theirs = drain(relief), watershed(relief, connectivity=2)
    assert len(np.unique(ours)) == theirs.max()
    assert np.mean(theirs.ravel()[ours] == theirs) > 0.9


def test_the_basins_are_those_of_the_thesis_in_the_videos_own_pixels():
    rgb = cv2.resize(PHOTO[40:200, 140:300], None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    rgb = np.random.default_rng(0).normal(rgb, 3).clip(0, 255).astype(np.uint8)
    layout = lay_out(Watershed(), rgb=rgb, pose=box_pose(69, 49, 200, 200))
    assert layout.patch.pixel_px == 2
    (left, top), (right, bottom) = layout.patch.image_xy[[0, -1], [0, -1]].astype(int)
    picture = rgb[top : bottom + 2, left : right + 2] / 255
    padded, total, weights = np.pad(picture, ((5, 5), (5, 5), (0, 0)), "reflect"), 0, 0
    for down, across in np.ndindex(11, 11):  # Eqs. 4.3 and 4.4
        other = padded[down : down + len(picture), across : across + picture.shape[1]]
        apart = ((down - 5) ** 2 + (across - 5) ** 2) / 3**2 + ((other - picture) ** 2).sum(axis=2) / 0.06**2
        total, weights = total + np.exp(-apart / 2)[..., None] * other, weights + np.exp(-apart / 2)
    luminance = total @ [0.299, 0.587, 0.114] / weights
    relief = uniform_filter(sobel(luminance, 0) ** 2 + sobel(luminance, 1) ** 2, 13)
    expected = watershed(relief, connectivity=2).max()
    assert len(np.unique(Watershed()(layout.patch))) == pytest.approx(expected, rel=0.1)


def test_a_flat_picture_is_one_basin():
    assert len(lay_out(Watershed(), rgb=np.full_like(PHOTO, 255))) == 1


def test_micro_regions_do_not_cross_an_edge():
    rgb = np.random.default_rng(0).normal(90, 2, PHOTO.shape)
    rgb[:, 220:] += 100
    layout = lay_out(Watershed(), rgb=rgb.astype(np.uint8))
    colours = layout.measure(
        Frame(0.0, rgb.astype(np.uint8)), np.tile(np.eye(2, 3), (len(layout), 1, 1)), moments=False
    )[0]
    assert np.median(np.minimum(abs(colours - 89.5), abs(colours - 189.5))) < 0.5


class LeftOf(SkinModel):
    def mask(self, patch):
        return patch.image_xy[..., 0] < 191 + 20 * (patch.image_xy[..., 1] > 124.5) - 1.5 * (
            patch.image_xy[..., 1] > 124.5
        )


def test_a_region_needs_eighty_per_cent_of_skin_and_averages_only_that():
    layout = lay_out(Grid(), LeftOf())
    # The upper three rows have one square with 16 of 20 columns; the lower two a whole one and 15 of 20.
    assert sorted(layout.area_px) == [320] * 3 + [400] * 2
    assert layout.not_skin == 20


def test_the_grid_has_squares_of_the_videos_pixels_at_any_working_level():
    large = cv2.resize(PHOTO, None, fx=4, fy=4)
    layout = lay_out(Grid(), rgb=large, pose=box_pose(699.5, 259.5, 400, 400))
    assert layout.level == 2
    assert layout.area_px.tolist() == [400] * 400


@pytest.mark.parametrize("zoom", [1.3, 2, 5])
def test_spacing_gives_about_as_many_regions_at_any_size(zoom):
    rgb = cv2.resize(PHOTO[:260, 90:360], None, fx=zoom, fy=zoom)
    layout = lay_out(Watershed(spacing=0.1, smoothing_radius=2), rgb=rgb, pose=find_faces(rgb)[0])
    assert 150 < len(layout) < 260


def test_a_box_rejects_outliers_as_unakafov_does():
    layout = lay_out(Box(width=0.8, outlier_sd=1.5))
    pixels = PHOTO[65:165, 185:265].reshape(-1, 3).astype(float)
    near = (np.abs(pixels - pixels.mean(axis=0)) < 1.5 * pixels.std(axis=0)).all(axis=1)
    colours = layout.measure(Frame(0.0, PHOTO), np.eye(2, 3)[None], moments=False)[0]
    np.testing.assert_allclose(colours[0], pixels[near].mean(axis=0), atol=1e-3)


def test_a_region_outside_the_picture_is_not_seen():
    layout = lay_out(Box())
    moves = np.array([[[1.0, 0, 900], [0, 1, 0]]])
    assert np.isnan(layout.measure(Frame(0.0, PHOTO), moves, moments=False)[0]).all()
