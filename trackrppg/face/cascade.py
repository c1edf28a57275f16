"""Faces from OpenCV's Viola-Jones cascades, which need no download."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.errors import MissingDependencyError
from trackrppg._core.models import get_model
from trackrppg._core.opencv import cv2, reinstall_advice
from trackrppg.face.base import CENTRE, Detection, FaceFinder, distinct, upright_view
from trackrppg.face.frame import box_pose, compose, invert, square_pose, transform, width_px
from trackrppg.video.frame import Frame, to_bytes, to_level

_FRONTAL, _SECOND_FRONTAL, _PROFILE = "frontalface_alt2", "frontalface_alt", "profileface"
"""OpenCV's cascades. The last knows faces that look to the picture's left."""
_WINDOW_PX = 20
"""The size that the cascades were trained at, and so the smallest face that they can see."""
_COARSE_PX, _FINE_PX = 400, 1000
"""The longer side of the pictures that are searched for faces of any size, and for small ones."""
_TILTS_DEG = (30, -30)
_TURNS_DEG = (0, 90, -90, 30, -30, 60, -60, 180, 120, -120, 150, -150)
"""A cascade copes with about 15 degrees of roll, so these cover the circle."""
_ROLLS_RAD = np.radians([-20, -10, 0, 10, 20])
_SMALL_PX = 130
"""The shorter side of the picture that is searched at all those turns."""
_VIEW_SIZES = (22, 40)
"""Boxes in a close view. Above 40 px OpenCV places its windows four times as densely, skewing the votes."""
_SHADING_PX, _REFLECTANCE_GAIN, _DARK_LEVEL = 12, 150, 10
"""Shading is what varies more slowly than this; the rest is stretched by this gain about mid-grey."""
_VOTES = 4
"""How many windows must agree on a new face. A face that is tracked needs `_TRACKED_VOTES`."""
_TRACKED_VOTES = 2
_UNSHADED_VOTES = 5
_MIRRORED_VOTES = 7
"""Any mirrored pattern is a little like a face, so a face that a mirror completes needs more."""
_PROFILE_TO_FACE = box_pose(-0.07, 0.07, 0.9, 0.9)
"""The face frame within the profile cascade's box, which also holds the ear."""
_MIRROR = box_pose(1, 0, -1, 1)
_local = threading.local()  # a classifier keeps scratch state, so threads cannot share one


@dataclass(frozen=True, kw_only=True)
class Cascade(FaceFinder, name="cascade"):
    """OpenCV's Haar cascades. The plain frontal search comes first; the others run only where it fails.

    References
    ----------
    Viola and Jones 2001, :doi:`10.1109/CVPR.2001.990517`, as trained by Lienhart.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> from trackrppg.video import Frame
    >>> (face,) = Cascade().search(Frame(0.0, astronaut()), thorough=False)
    >>> (face.pose @ [0.5, 0.5, 1]).round(-2)  # the centre of the face, in pixels
    array([200., 100.])
    """

    is_thread_safe: ClassVar[bool] = True
    tried: ClassVar[str] = (
        "OpenCV's frontal cascades looked for an uncovered one, 40 px wide or more, at every roll, "
        "and its profile cascade for an upright one"
    )

    def check(self) -> None:
        _classifier(_FRONTAL)

    def remedy(self) -> str:
        if get_model("face-mesh").is_at_hand():
            return "--face mesh also holds turned and masked faces"
        return "the face mesh also holds turned and masked faces: run `trackrppg fetch face-mesh`"

    def search(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        found: list[Detection] = []
        for poses in itertools.islice(_searches(frame), None if thorough else 1):
            found = distinct([*found, *(Detection(pose) for pose in poses if pose is not None)])
            if len(found) >= (self.index or 1):
                break
        return found

    def near(self, frame: Frame, pose: FloatArray) -> Detection | None:
        box = _redetect(frame, pose)
        if box is None:
            box = _unshaded_box(frame, pose)[0]
        return None if box is None else Detection(box)

    def upright_box(self, frame: Frame, pose: FloatArray, anchor: FloatArray) -> FloatArray | None:
        x, y = transform(anchor, CENTRE)
        return _plain_box(frame, float(x), float(y), float(width_px(anchor)))


def find_faces(rgb: Image) -> list[FloatArray]:
    """Find the faces in a picture with the cascades.

    Parameters
    ----------
    rgb : (height, width, 3) array

    Returns
    -------
    list of (2, 3) array
        The pose of each face (see `trackrppg.face.frame`), the largest first.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> len(find_faces(astronaut()))
    1
    """
    return [face.pose for face in Cascade().search(Frame(0.0, np.ascontiguousarray(rgb)), thorough=True)]


def small_faces(frame: Frame) -> list[FloatArray]:
    """Propose upright faces of up to a sixth of the picture's height, for another back end to confirm.

    Parameters
    ----------
    frame : Frame

    Returns
    -------
    list of (2, 3) array
    """
    level = max(frame.level_within(_FINE_PX) - 1, 0)
    grey = frame.grey(level)
    return _candidates(grey, invert(to_level(level)), sizes=(30, max(len(grey) // 6, 48)))


def _searches(frame: Frame) -> Iterator[Sequence[FloatArray | None]]:
    """The faces that each search finds, the likeliest search first. None is a rejected candidate."""
    coarse, fine = frame.level_within(_COARSE_PX), frame.level_within(_FINE_PX)
    grey, to_pixels = frame.grey(coarse), invert(to_level(coarse))
    rejected: list[FloatArray] = []

    def confirmed(candidates: list[FloatArray]) -> list[FloatArray | None]:
        faces = [_confirm_by_symmetry(frame, pose) for pose in candidates]
        rejected.extend(pose for pose, face in zip(candidates, faces, strict=True) if face is None)
        return faces

    yield confirmed(_candidates(grey, to_pixels))
    yield confirmed(_candidates(cv2.equalizeHist(grey), to_pixels))
    if fine < coarse:
        sizes = (_WINDOW_PX, 32 << (coarse - fine))
        yield confirmed(_candidates(frame.grey(fine), invert(to_level(fine)), sizes=sizes))
    for tilt_deg in _TILTS_DEG:
        yield confirmed(_candidates(*_turned(grey, to_pixels, tilt_deg, whole=False)))
    if fine > 0:
        yield confirmed(_candidates(frame.grey(fine - 1), invert(to_level(fine - 1)), sizes=(34, 48)))
    yield halved_faces(frame)

    # The many searches that remain are for larger faces only, in a small picture with its shading removed.
    scale = min(_SMALL_PX / min(grey.shape), 1.0)
    small = _without_shading(cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
    from_small = compose(to_pixels, box_pose(0.5 / scale - 0.5, 0.5 / scale - 0.5, 1 / scale, 1 / scale))
    yield [_confirm_by_votes(frame, pose) for pose in rejected]
    for turn_deg in _TURNS_DEG:
        picture = _turned(small, from_small, turn_deg, whole=True)
        yield [_confirm_by_votes(frame, pose) for pose in _candidates(*picture)]
    yield [_confirm_by_votes(frame, pose) for pose in _close_ups(small, from_small)]
    yield _profiles(frame, small, from_small)


def _without_shading(grey: Image) -> Image:
    """A homomorphic filter. The cascades were trained on evenly lit faces, and miss one beside a window."""
    log = np.log(grey.astype(np.float32) + _DARK_LEVEL)
    reflectance = log - cv2.GaussianBlur(log, (0, 0), _SHADING_PX)
    return np.clip(128 + _REFLECTANCE_GAIN * reflectance, 0, 255).astype(np.uint8)


def _candidates(
    grey: Image, to_pixels: FloatArray, *, sizes: tuple[int, int] | None = None, cascade: str = _FRONTAL
) -> list[FloatArray]:
    """The poses, in the frame's pixels, of what a quick pass over one picture takes for faces."""
    smallest, largest = sizes or (_WINDOW_PX, min(grey.shape))
    return [compose(to_pixels, box) for box, _ in _boxes(grey, 1.15, 2, smallest, largest, cascade)]


def _turned(grey: Image, to_pixels: FloatArray, angle_deg: float, *, whole: bool) -> tuple[Image, FloatArray]:
    """The picture turned about its centre, with or without its corners; and its matrix to pixels."""
    size = np.array(grey.shape[::-1])
    turn = cv2.getRotationMatrix2D(tuple(size / 2), angle_deg, 1)
    canvas = (np.abs(turn[:, :2]) @ size).round().astype(int) if whole else size
    turn[:, 2] += (canvas - size) / 2
    border = cv2.BORDER_CONSTANT if whole else cv2.BORDER_REPLICATE  # the cascade skips plain corners at once
    turned = cv2.warpAffine(grey, turn, tuple(canvas), borderMode=border, borderValue=128)
    return turned, compose(to_pixels, invert(turn))


def _close_ups(grey: Image, to_pixels: FloatArray) -> list[FloatArray]:
    """Candidates whose boxes would reach beyond the picture, since the face fills it."""
    side = min(grey.shape)
    padded = cv2.copyMakeBorder(grey, *[side // 3] * 4, cv2.BORDER_REPLICATE)
    to_padded = compose(to_pixels, box_pose(-(side // 3), -(side // 3), 1, 1))
    return _candidates(padded, to_padded, sizes=(int(0.7 * side), min(padded.shape)))


def _profiles(frame: Frame, grey: Image, to_pixels: FloatArray) -> list[FloatArray]:
    """Faces that are turned to either side. A mirror makes those that look right look left."""
    flip = box_pose(grey.shape[1] - 1, 0, -1, 1)
    faces = []
    for picture, matrix, unflip in [
        (grey, to_pixels, np.eye(2, 3)),
        (cv2.flip(grey, 1), compose(to_pixels, flip), _MIRROR),
    ]:
        for rough in _candidates(picture, matrix, cascade=_PROFILE):
            box, votes = _unshaded_box(frame, rough, _PROFILE)
            if box is not None and votes >= _UNSHADED_VOTES:
                faces.append(compose(compose(box, _PROFILE_TO_FACE), unflip))
    return faces


def halved_faces(frame: Frame) -> list[FloatArray]:
    """Find faces that the picture's left or right edge halves. A mirror at the edge makes them whole.

    Parameters
    ----------
    frame : Frame

    Returns
    -------
    list of (2, 3) array
    """
    level = frame.level_within(_COARSE_PX)
    rgb = frame.reduced(level)
    reach = min(len(rgb) // 2, rgb.shape[1])
    padded = cv2.copyMakeBorder(rgb, 0, 0, reach, reach, cv2.BORDER_REFLECT)
    faces = []
    for left, inwards in [(0, 1), (rgb.shape[1], -1)]:
        strip = Frame(0.0, padded[:, left : left + 2 * reach])
        for rough in _candidates(strip.grey(0), np.eye(2, 3), sizes=(30, len(rgb))):
            box = _closer_look(strip, rough, votes=_MIRRORED_VOTES)
            if box is None:
                continue
            width, from_edge = box[0, 0], abs(transform(box, CENTRE)[0] - reach + 0.5)
            box[0, 2] = left - 0.5 + inwards * from_edge - width / 2
            if from_edge < 0.4 * width:
                faces.append(compose(invert(to_level(level)), box))
    return faces


def _confirm_by_symmetry(frame: Frame, pose: FloatArray) -> FloatArray | None:
    """A second, closer look, which weeds out the patterns that pass for a face at one scale only."""
    box = _closer_look(frame, _levelled(frame, pose, sorted(range(-24, 25, 3), key=abs)), votes=_VOTES)
    return None if box is None else _redetect(frame, box)


def _confirm_by_votes(frame: Frame, pose: FloatArray) -> FloatArray | None:
    """The same for a face that side light or a turn makes lopsided: both frontal cascades must see it.

    Its roll is the mean of the rolls that were tried, weighted by their votes.
    """
    tried = [_unshaded_box(frame, compose(pose, square_pose(CENTRE, 1, roll))) for roll in _ROLLS_RAD]
    votes = [count for _, count in tried]
    if max(votes) < _UNSHADED_VOTES:
        return None
    level = compose(pose, square_pose(CENTRE, 1, np.average(_ROLLS_RAD, weights=votes)))
    if _unshaded_box(frame, level, _SECOND_FRONTAL)[1] < _UNSHADED_VOTES:
        return None
    return _unshaded_box(frame, level)[0]


def _redetect(frame: Frame, pose: FloatArray) -> FloatArray | None:
    box = _closer_look(frame, pose, votes=_TRACKED_VOTES)
    return None if box is None else _levelled(frame, box, (0, -3, 3))


def _classifier(cascade: str) -> Any:
    if not hasattr(_local, cascade):
        file = Path(getattr(getattr(cv2, "data", None), "haarcascades", ""), f"haarcascade_{cascade}.xml")
        if not (hasattr(cv2, "CascadeClassifier") and file.is_file()):
            raise MissingDependencyError(
                f"OpenCV {cv2.__version__} has no face cascade; {reinstall_advice()}"
            )
        setattr(_local, cascade, cv2.CascadeClassifier(str(file)))
    return getattr(_local, cascade)


def _boxes(
    grey: Image, step: float, votes: int, smallest: int, largest: int, cascade: str = _FRONTAL
) -> list[tuple[FloatArray, int]]:
    """The pose of each box that the cascade finds, and how many windows voted for it."""
    if min(grey.shape) < max(smallest, _WINDOW_PX):
        return []
    boxes, counts = _classifier(cascade).detectMultiScale2(
        _stretched(grey), step, votes, minSize=(smallest, smallest), maxSize=(largest, largest)
    )
    found = sorted(zip(map(tuple, boxes), counts, strict=True))  # its threads finish in any order
    return [(box_pose(x - 0.5, y - 0.5, w, h), int(count)) for (x, y, w, h), count in found]


def _stretched(grey: Image) -> Image:
    """The cascade skips dim windows. A whole-number gain adds no rounding that differs between frames."""
    darkest, brightest = int(grey.min(initial=255)), int(grey.max(initial=0))
    return (grey - darkest) * (255 // max(brightest - darkest, 1))


def _plain_box(frame: Frame, x: float, y: float, width: float) -> FloatArray | None:
    """The cascade with OpenCV's usual settings, on the frame's own pixels around a face's centre."""
    level = int(np.log2(max(width / 64, 1)))
    x, y, width = (value / 2**level for value in (x, y, width))
    left, top, right, bottom = (max(round(at + side * width), 0) for side in (-0.7, 0.7) for at in (x, y))
    grey = _stretched(frame.grey(level)[top:bottom, left:right])
    smallest, largest = int(0.75 * width), int(1.35 * width)
    if min(grey.shape) < max(smallest, _WINDOW_PX):
        return None
    # OpenCV would average the windows that agree in the same way, but round the box to whole pixels.
    windows = _classifier(_FRONTAL).detectMultiScale(
        grey, 1.1, minNeighbors=0, minSize=(smallest, smallest), maxSize=(largest, largest)
    )
    if len(windows):
        windows = windows[np.abs(windows - np.median(windows, axis=0)).max(axis=1) < 0.3 * width]
    if len(windows) <= 3:
        return None
    x, y, width, height = windows.mean(axis=0).tolist()
    return compose(invert(to_level(level)), box_pose(left + x - 0.5, top + y - 0.5, width, height))


def _closer_look(frame: Frame, pose: FloatArray, *, votes: int) -> FloatArray | None:
    """The cascade's box in a small upright view of `pose`."""
    grey, to_pixels = _grey_view(frame, pose, 48, margin=0.3)
    # Equalising brings out the features of a dark face before a bright wall, and of an overexposed one.
    for picture in (grey, cv2.equalizeHist(grey)):
        boxes = _boxes(picture, 1.08, votes, *_VIEW_SIZES)
        if boxes:
            return compose(to_pixels, max(boxes, key=lambda box: box[1])[0])
    return None


def _unshaded_box(frame: Frame, pose: FloatArray, cascade: str = _FRONTAL) -> tuple[FloatArray | None, int]:
    """The same with the shading removed, and the box's votes."""
    grey, to_pixels = _grey_view(frame, pose, 52, margin=0.35)
    boxes = _boxes(_without_shading(grey), 1.08, _TRACKED_VOTES, *_VIEW_SIZES, cascade)
    if not boxes:
        return None, 0
    box, votes = max(boxes, key=lambda box: box[1])
    return compose(to_pixels, box), votes


def _grey_view(frame: Frame, pose: FloatArray, size: int, *, margin: float) -> tuple[Image, FloatArray]:
    view, to_pixels = upright_view(frame, pose, size, margin=margin)
    return to_bytes(cv2.cvtColor(view, cv2.COLOR_RGB2GRAY)), to_pixels


def _levelled(frame: Frame, pose: FloatArray, angles_deg: Sequence[int]) -> FloatArray:
    """Turn `pose` to where the face best matches its mirror image; the cascade itself cannot see roll."""

    def symmetry(turned: FloatArray) -> float:
        grey = cv2.cvtColor(upright_view(frame, turned, 48)[0], cv2.COLOR_RGB2GRAY).astype(np.float32)
        detail = (cv2.blur(grey, (3, 3)) - cv2.blur(grey, (11, 11)))[8:44]
        return float(cv2.matchTemplate(detail, cv2.flip(detail[:, 8:40], 1), cv2.TM_CCOEFF_NORMED).max())

    turns = (cv2.getRotationMatrix2D((0.5, 0.5), angle, 1) for angle in angles_deg)
    return max((compose(pose, turn) for turn in turns), key=symmetry)
