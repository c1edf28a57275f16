"""Tracking, against motion that is known."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from skimage.data import astronaut

from trackrppg import Video, get_method
from trackrppg.face import Cascade, Detection, LearnedSkin
from trackrppg.face.follow import Follower
from trackrppg.face.frame import compose, invert, transform
from trackrppg.regions import Fate, Redetect, RegionPoints, SharedPoints, Tracer, Watershed, WholeFace, trace
from trackrppg.regions.layout import Layout
from trackrppg.regions.region_points import fit_affine, polynomial_filter
from trackrppg.video import Frame

FPS = 20
PHOTO = cv2.resize(astronaut()[:260, 90:360], None, fx=1.4, fy=1.4, interpolation=cv2.INTER_CUBIC)


def motion(time_s):
    """Sway, roll, zoom and shear, which start from nothing."""
    wave = np.sin(time_s * np.array([1.3, 2.1, 0.9, 1.7, 2.6]))
    matrix = cv2.getRotationMatrix2D((190, 160), 10 * wave[0], 1 + 0.08 * wave[1])
    return compose(matrix, np.array([[1, 0.04 * wave[2], 25 * wave[3]], [0, 1, 12 * wave[4]]]))


def film(photo=PHOTO, seconds=10, move=motion):
    rng = np.random.default_rng(0)
    for time_s in np.arange(seconds * FPS) / FPS:
        rgb = cv2.warpAffine(photo, move(time_s), photo.shape[1::-1], borderMode=cv2.BORDER_REFLECT)
        yield Frame(time_s, (rgb + 1.5 * rng.standard_normal(rgb.shape, "f4")).clip(0, 255).astype(np.uint8))


def follow(frames, tracker):
    """The layout, the track, and every region's distance from its skin in every frame."""
    follower, first = Follower(Cascade()), next(frames)
    pose = follower.update(first).pose
    layout = Layout(first, Detection(pose), pose, Watershed(), LearnedSkin())
    track = tracker.start(first, layout, Cascade())
    placed = [item for frame in frames for item in track.push(frame, follower.update(frame))] + track.finish()
    centres = layout.centres[:, None]
    errors = [
        transform(moves, centres) - transform(motion(frame.time_s), centres) for frame, _, moves in placed
    ]
    return layout, track, np.linalg.norm(errors, axis=-1)[..., 0]


@pytest.mark.parametrize("tracker", [RegionPoints(), SharedPoints(), WholeFace()], ids=lambda step: step.name)
def test_regions_stay_on_their_skin_within_a_pixel_over_a_block(tracker):
    layout, track, errors = follow(film(), tracker)
    assert errors.shape == (10 * FPS - 1, len(layout))
    assert len(layout) >= 10
    assert not track.failed.any()
    assert errors.max() < 1


def test_detecting_in_a_thread_places_the_regions_as_detecting_in_turn_does(monkeypatch):
    in_thread = follow(film(seconds=1), Redetect())[2]
    monkeypatch.setattr(Cascade, "is_thread_safe", False)
    np.testing.assert_array_equal(in_thread, follow(film(seconds=1), Redetect())[2])
    assert len(in_thread) == FPS - 1


def test_skin_without_corners_borrows_its_neighbours():
    smooth = PHOTO.copy()
    for part in np.s_[90:120, 150:230], np.s_[158:190, 135:165], np.s_[158:190, 212:240]:
        smooth[part] = cv2.GaussianBlur(PHOTO, (0, 0), 5)[part]
    _, track, errors = follow(film(smooth, 4), RegionPoints(affine="rigid"))
    assert not track.failed.any()
    assert errors.max() < 1.5


def test_the_area_rule_drops_a_region_for_its_whole_block():
    def approach(time_s):  # the area doubles after about three seconds
        return cv2.getRotationMatrix2D((190, 160), 0, 1 + 0.13 * min(time_s, 4.5))

    method = get_method("hr-mrt").replace({"regions.block_s": 5})
    tracer = Tracer(method.front_end)
    for frame in film(seconds=7, move=approach):
        tracer.push(frame)
    tracer.finish()
    traces = tracer.traces()
    used = traces.area_px > 0
    assert (traces.fate[0, used[0]] == Fate.TRACKING).all()
    assert not traces.valid[traces.block == 0].any()
    assert (traces.fate[1, used[1]] == Fate.KEPT).all()


def test_colours_are_the_means_of_the_interpolated_pixels():
    frame = Frame(0.0, PHOTO)
    pose = Follower(Cascade()).update(frame).pose
    layout = Layout(frame, Detection(pose), pose, Watershed(), LearnedSkin())
    move = motion(0.3)
    colours, moments = layout.measure(frame, np.tile(move, (len(layout), 1, 1)), moments=True)
    for region in range(len(layout)):
        x, y = transform(
            compose(move, invert(layout.to_patch)), np.argwhere(layout.labels == region)[:, ::-1]
        ).T
        pixels = np.stack(
            [map_coordinates(PHOTO[..., c].astype(float), [y, x], order=1) for c in range(3)], 1
        )
        np.testing.assert_allclose(colours[region], pixels.mean(axis=0), atol=0.05)
        np.testing.assert_allclose(moments[region], pixels.T @ pixels / len(pixels), rtol=1e-3)


def test_front_ends_give_the_same_traces_together_as_alone():
    video = Video([frame.rgb for frame in film(seconds=4)], fps=FPS)
    front_ends = [get_method(name).front_end for name in ("robust", "daomp")]
    for together, front_end in zip(trace(video, front_ends), front_ends, strict=True):
        np.testing.assert_array_equal(together.rgb, trace(video, [front_end])[0].rgb)


def test_a_column_stays_near_its_place_from_block_to_block():
    method = get_method("robust").replace({"regions.block_s": 2})
    traces = trace(Video([frame.rgb for frame in film(seconds=4)], fps=FPS), [method.front_end])[0]
    both = np.flatnonzero((traces.area_px > 0).all(axis=0))
    places = np.array(
        [[np.argwhere(labels == column).mean(axis=0) for column in both] for labels in traces.labels]
    )
    assert np.median(np.linalg.norm(places[0] - places[1], axis=1)) < 0.06 * traces.labels.shape[1] / 1.3


TIMES = np.array([0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6.0])  # Sandri's Eq. 4.10
AT = np.arange(1.0, 6)


def test_the_polynomial_filter_is_the_papers_matrix():
    def rows(t):
        return np.stack([t**0, t, t**2 / 2, t**3 / 6], axis=1)

    literal = rows(AT) @ np.linalg.inv(rows(TIMES).T @ rows(TIMES)) @ rows(TIMES).T
    np.testing.assert_allclose(polynomial_filter(TIMES, AT, 3), literal, atol=1e-9)


@pytest.mark.parametrize("order", range(8))
def test_the_polynomial_filter_passes_a_path_of_its_order(order):
    path = np.polynomial.Polynomial(np.random.default_rng(order).normal(size=min(order, 6) + 1))
    smoothed = polynomial_filter(3000 + TIMES / 30, 3000 + AT / 30, order) @ path(TIMES)
    np.testing.assert_allclose(smoothed, path(AT), rtol=1e-6, atol=1e-5)


def test_the_polynomial_filter_reduces_noise():
    noise = np.random.default_rng(0).normal(size=(len(TIMES), 5000))
    spread = [(polynomial_filter(TIMES, AT, order) @ noise).std() for order in (2, 3, 4)]
    assert spread[0] < spread[1] < spread[2]
    assert spread[1] < 0.55


@pytest.mark.parametrize("seed", range(5))
def test_the_affine_fits_equal_least_squares(seed):
    rng = np.random.default_rng(seed)
    before = rng.uniform(200, 230, (20, 2))
    after = transform(np.eye(2, 3) + rng.normal(0, 0.2, (2, 3)), before) + rng.normal(size=(20, 2))
    members = np.array([rng.permutation(20) < 12 for _ in range(3)])
    full, rigid = (fit_affine(before, after, members * 1.0, rigid=flag) for flag in (False, True))
    for index, used in enumerate(members):
        (x, y), one = before[used].T, np.ones(12)
        np.testing.assert_allclose(
            full[index], np.linalg.lstsq(np.c_[x, y, one], after[used])[0].T, atol=1e-5
        )
        design = np.vstack([np.c_[x, -y, one, 0 * one], np.c_[y, x, 0 * one, one]])
        a, b, dx, dy = np.linalg.lstsq(design, after[used].T.ravel())[0]
        np.testing.assert_allclose(rigid[index], [[a, -b, dx], [b, a, dy]], atol=1e-5)


def test_one_point_gives_a_pure_shift():
    fitted = fit_affine(np.array([[5.0, 7]]), np.array([[6.0, 9]]), np.ones((1, 1)))
    np.testing.assert_allclose(fitted[0], [[1, 0, 1], [0, 1, 2]], atol=1e-6)
