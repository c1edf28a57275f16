import csv
import pickle

import av
import cv2
import numpy as np
import pytest
import skimage.data

from trackrppg import InputError, OptionError
from trackrppg.simulator import Scene, SimulatedClip, simulate, standard_scenes

LEFT_CHEEK, RIGHT_CHEEK, WALL = (0.27, 0.61), (0.73, 0.61), (-0.75, 1.1)


def small(**settings):
    return SimulatedClip(Scene(**{"size": (160, 120), "fps": 10, "duration_s": 6, "noise": 0.5} | settings))


def colours(clip, *points):
    """(n_points, n_frames, 3): the mean of a patch that stays where each point is in the first frame."""
    frames = np.array(list(clip))
    corners = clip.to_pixels(points, 0).round().astype(int) - 4
    return np.array([frames[:, y : y + 9, x : x + 9].mean(axis=(1, 2)) for x, y in corners])


def test_a_frame_depends_only_on_the_scene_and_its_index():
    clip = small(motion="turn", expression="talking", lighting="flicker", occlusion="hand")
    last, frame = clip[-1], clip[35]
    assert np.array_equal(SimulatedClip(clip.scene)[35], frame)
    assert np.array_equal(pickle.loads(pickle.dumps(clip))[59], last)
    assert not np.array_equal(SimulatedClip(clip.scene.replace(seed=1))[35], frame)
    with pytest.raises(IndexError):
        clip[60]


def test_skin_darkens_with_blood_volume_by_the_stated_amount():
    clip = small(pulse_strength=0.01)
    cheek, wall = colours(clip, LEFT_CHEEK, WALL)
    slopes = np.polyfit(clip.ppg, cheek / cheek.mean(axis=0), 1)[0]
    assert slopes == pytest.approx([-0.0043, -0.01, -0.0069], rel=0.25)  # gloss carries no pulse
    assert abs(np.polyfit(clip.ppg, wall[:, 1] / wall[:, 1].mean(), 1)[0]) < 3e-4


@pytest.mark.parametrize(
    ("settings", "pulsing"),
    [({"pulse_area": "left-cheek"}, [True, False]), ({"pulse_area": "right-cheek"}, [False, True])],
)
def test_the_pulse_can_be_in_one_cheek(settings, pulsing):
    clip = small(**settings)
    green = colours(clip, LEFT_CHEEK, RIGHT_CHEEK)[..., 1]
    assert [np.corrcoef(clip.ppg, cheek)[0, 1] < -0.8 for cheek in green] == pulsing


def test_a_scene_with_no_pulse_has_no_truth():
    clip = small(pulse_strength=0, noise=0)
    assert np.array_equal(clip[0], clip[17])
    assert not len(clip.beats_s) and not clip.ppg.any() and np.isnan(clip.bpm)


def test_beats_have_the_stated_rate_and_variability_and_are_the_peaks_of_the_ppg():
    clip = small(duration_s=300, bpm=60, variability=0.05)
    intervals = np.diff(clip.beats_s)
    assert (intervals.mean(), intervals.std()) == pytest.approx((1, 0.05), rel=0.1)
    around = clip.ppg_at(clip.beats_s[:, None] + np.linspace(-0.2, 0.2, 41))
    assert (around.argmax(axis=1) == 20).all()
    assert (around[:, 0] < around[:, -1]).all()  # it rises faster than it falls
    falling = 60 / np.diff(small(duration_s=60, bpm=(160, 100), variability=0).beats_s)
    assert falling[[0, -1]] == pytest.approx([160, 100], abs=1.5)


@pytest.mark.parametrize("motion", ["turn", "exercise", "roll"])
def test_the_stated_positions_are_where_the_picture_shows_them(motion):
    clip = SimulatedClip(Scene(motion=motion, noise=0, duration_s=3))
    points = np.stack(np.meshgrid(np.linspace(0.2, 0.8, 64), np.linspace(0.3, 0.9, 64)), axis=-1)

    def unwarped(index):
        places = clip.to_pixels(points, index).astype(np.float32)
        green = cv2.remap(clip[index][..., 1], places, None, cv2.INTER_CUBIC).astype(np.float32)
        return green / cv2.GaussianBlur(green, (0, 0), 4)  # texture without shading

    moved = clip.to_pixels(points, 65)
    assert np.linalg.norm(moved - clip.to_pixels(points, 0), axis=-1).mean() > 4
    assert clip.to_face(moved, 65) == pytest.approx(points, abs=1e-6)
    likeness, shift = cv2.findTransformECC(
        unwarped(0), unwarped(65), np.eye(2, 3, dtype=np.float32), cv2.MOTION_TRANSLATION
    )
    assert likeness > 0.97 and np.abs(shift[:, 2]).max() < 0.15
    assert np.array_equal(clip[0][:, :30], clip[65][:, :30])  # the wall stays put


def test_twists_are_brief():
    clip = small(motion="twist", duration_s=16)
    shift = np.array(
        [np.ptp(clip.to_pixels((0.5, 0.5), 0) - clip.to_pixels((0.5, 0.5), i)) for i in range(160)]
    )
    assert 0.05 < (shift > 0.01).mean() < 0.2 and min(shift[:80].max(), shift[80:].max()) > 10


def test_exercise_bobs_at_the_cadence():
    clip = small(motion="exercise", cadence_bpm=150, duration_s=10)
    height = np.array([clip.to_pixels((0.5, 0.5), index)[1] for index in range(len(clip))])
    assert np.abs(np.fft.rfft(height - height.mean())).argmax() * 6 == 150


@pytest.mark.parametrize(
    ("lighting", "on_face", "on_wall", "alike"),
    [
        ("flicker", True, True, True),
        ("face-flicker", True, False, False),
        ("background-flicker", False, True, False),
        ("mixed-flicker", True, True, False),
    ],
)
def test_flicker_falls_where_it_should(lighting, on_face, on_wall, alike):
    face, wall = np.log(colours(small(lighting=lighting, pulse_strength=0), LEFT_CHEEK, WALL)[..., 1])
    assert (face.std() > 0.005, wall.std() > 0.005) == (on_face, on_wall)
    assert (np.corrcoef(face, wall)[0, 1] > 0.9) == alike


def test_tone_noise_expression_and_occlusion_show():
    def face(index=0, **settings):
        return small(**{"noise": 0, "pulse_strength": 0} | settings)[index][45:85, 62:98].astype(float)

    plain = face()
    assert face(skin_tone=1).mean() < 0.5 * plain.mean()
    assert (face(noise=4) - plain).std() == pytest.approx(4, rel=0.15)
    assert np.abs(face(40, occlusion="hand") - plain).mean() > 5
    assert np.ptp(face(30, occlusion="hidden"), axis=(0, 1)).max() == 0
    assert np.array_equal(face(55, occlusion="hidden"), plain)
    eye, mouth = colours(small(expression="talking", pulse_strength=0), (0.315, 0.39), (0.5, 0.87))
    assert np.ptp(eye[:, 1]) > 3 and np.ptp(mouth[:, 1]) > 3


def test_simulate_writes_videos_truth_and_a_manifest(tmp_path):
    scene = Scene(duration_s=2, fps=29.97, size=(96, 64), motion="turn")
    manifest = simulate([scene, scene.replace(bitrate_kbps=50)], tmp_path / "é b")
    lossless, lossy = csv.DictReader(manifest.read_text().splitlines())
    assert list(lossless.values()) == ["turn-01/video.avi", "turn-01/reference.csv", "01", "turn"]
    clip = SimulatedClip(scene)
    for row, low, high in [(lossless, 0, 0), (lossy, 0.5, 12)]:
        with av.open(manifest.parent / row["video"]) as container:
            frames = list(container.decode(video=0))
        assert [frame.time for frame in frames] == pytest.approx(clip.time_s, abs=1e-3)
        assert low <= np.abs(frames[20].to_ndarray(format="rgb24") - clip[20].astype(int)).mean() <= high
    time_s, ppg = np.loadtxt(manifest.parent / lossy["reference"], delimiter=",", skiprows=1).T
    assert np.interp(clip.time_s, time_s, ppg) == pytest.approx(clip.ppg, abs=0.02)
    assert np.loadtxt(manifest.parent / "turn-01/beats.csv", skiprows=1) == pytest.approx(
        clip.beats_s, abs=1e-4
    )


def test_a_portrait_of_the_users_is_found_and_animated(tmp_path):
    cv2.imwrite(str(tmp_path / "face.png"), skimage.data.astronaut()[:256, 350:100:-1, ::-1])
    clip = small(portrait=tmp_path / "face.png")
    assert np.corrcoef(clip.ppg, colours(clip, LEFT_CHEEK)[0, :, 1])[0, 1] < -0.8


def test_a_portrait_that_cannot_be_used_is_named(tmp_path):
    cv2.imwrite(str(tmp_path / "wall.png"), np.full((99, 99, 3), 128, np.uint8))
    (tmp_path / "empty.png").touch()
    for name, cause in [("wall.png", "no face"), ("empty.png", "not a picture"), ("gone.png", "cannot read")]:
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            small(portrait=tmp_path / name)


@pytest.mark.parametrize(
    "settings",
    [
        {"motion": "dance"},
        {"bpm": (60, 70, 80)},
        {"subject": "../up"},
        {"size": (65, 64), "bitrate_kbps": 99},
    ],
)
def test_wrong_scenes_are_refused(settings):
    with pytest.raises(OptionError):
        Scene(**settings)


def test_standard_scenes_cross_subjects_with_conditions():
    scenes = standard_scenes(subjects=2, fps=15)
    assert scenes == standard_scenes(subjects=2, fps=15)
    assert len({(scene.subject, scene.condition) for scene in scenes}) == len({s.seed for s in scenes}) == 12
    assert {scene.fps for scene in scenes} == {15}


def test_a_compressed_video_is_the_same_every_time(tmp_path):
    scene = Scene(duration_s=3, size=(144, 112), motion="turn", bitrate_kbps=400)
    videos = {
        next(simulate(scene, tmp_path / str(take)).parent.glob("*/video.mp4")).read_bytes()
        for take in range(6)
    }
    assert len(videos) == 1
