"""Faces from MediaPipe's face mesh networks, with no MediaPipe library."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.opencv import cv2
from trackrppg.face.base import CENTRE, Detection, FaceFinder, distinct, offset, upright_view
from trackrppg.face.cascade import halved_faces, small_faces
from trackrppg.face.frame import box_pose, compose, square_pose, transform, width_px
from trackrppg.face.landmarker import DETECTOR_PX, LANDMARKER_PX, Landmarker, load_landmarker
from trackrppg.face.landmarks import Landmarks
from trackrppg.video.frame import Frame

_MESH_CENTRE = np.array([0.5, 0.555])
"""Midway between the mesh's top and the chin, in the face frame."""
_BOX_TO_FACE = box_pose(0, 0.5 - _MESH_CENTRE[1], 1, 1)
"""The detector centres its box there too."""
_MARGIN = 0.25
"""The landmark network was trained on crops with this share of the face's size added on each side."""
_OFF_CENTRE = 0.1
"""Landmarks that lie further than this from the crop's middle, in face widths, are placed a second time."""
_SAME_PLACE = 0.4
"""A face further than this from where it was expected, in face widths, is another."""
_NEW_PRESENCE, _CLEAR_PRESENCE = 4.0, 14.0
"""The log odds that a new face needs, and that most clear faces pass. A hand can reach 3."""
_TURNS_DEG = (90, -90, 180)
"""The detector copes with about 45 degrees of roll, so these cover the full circle."""
_CLOSE_UP = 1.8
"""A face that fills the picture is shrunk by this factor, so that the detector sees it whole."""
_SMALLEST_TILE_PX = 64


@dataclass(frozen=True, kw_only=True)
class Mesh(FaceFinder, name="mesh"):
    """The face mesh: 468 landmarks, at any roll, nearly into profile, and under a mask.

    These are the networks of ``--face mediapipe``, but OpenCV runs them, and nothing is sent anywhere.

    Parameters
    ----------
    model : str or None
        The path of ``face_landmarker.task``. None takes the copy that ``trackrppg fetch face-mesh`` made.

    References
    ----------
    Bazarevsky et al. 2019, arXiv:1907.05047, and Kartynnik et al. 2019, arXiv:1907.06724.

    Examples
    --------
    Running this method needs the model of ``trackrppg fetch face-mesh``:

    >>> from trackrppg import get_method
    >>> get_method("hr-mrt").replace(face=Mesh(index=2)).face.describe()
    {'step': 'mesh', 'index': 2, 'model': None}
    """

    model: str | None = None

    gives_landmarks: ClassVar[bool] = True
    tried: ClassVar[str] = (
        "the face mesh looked for one at every roll, from 40 px wide to the size of the picture"
    )

    def check(self) -> None:
        load_landmarker(self.model)

    def search(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        networks = load_landmarker(self.model)
        found: list[Detection] = []
        for poses in itertools.islice(_proposals(networks, frame), None if thorough else 1):
            for pose in poses:
                if all(offset(face.pose, pose) > _SAME_PLACE for face in found):
                    found += filter(None, [_confirm(networks, frame, pose)])
            found = distinct(found)
            if len(found) >= (self.index or 1):
                return found
        # The networks cannot place landmarks on half a face, but it can be followed until more is seen.
        return distinct([*found, *map(Detection, halved_faces(frame))]) if thorough else found

    def near(self, frame: Frame, pose: FloatArray) -> Detection | None:
        return _fit(load_landmarker(self.model), frame, pose, passes=1)[0]


def _confirm(networks: Landmarker, frame: Frame, pose: FloatArray) -> Detection | None:
    """The face that the detector proposes, if the landmark network is sure enough of it."""
    face, presence = _fit(networks, frame, pose, passes=2)
    if 0 < presence < _CLEAR_PRESENCE:  # both networks half accept a face that is upside down
        other = _fit(networks, frame, compose(pose, square_pose(CENTRE, 1, math.pi)), passes=3)
        face, presence = max((face, presence), other, key=lambda fit: fit[1])
    return face if presence >= _NEW_PRESENCE else None


def _fit(
    networks: Landmarker, frame: Frame, pose: FloatArray, *, passes: int
) -> tuple[Detection | None, float]:
    """The face at about `pose`, and its log odds. Each pass crops by the landmarks of the pass before."""
    expected = pose
    for done in range(1, passes + 2):
        view, to_pixels = upright_view(frame, _crop(expected), LANDMARKER_PX, margin=_MARGIN)
        points, presence = networks.locate(view)
        if not presence > 0:
            return None, -math.inf
        landmarks = Landmarks(transform(to_pixels, points), networks.head)
        centred = offset(_crop(expected), _crop(landmarks.pose)) < _OFF_CENTRE
        expected = landmarks.pose
        if centred and done >= passes:
            break
    if offset(_crop(pose), _crop(expected)) > _SAME_PLACE:
        return None, -math.inf
    return Detection.from_landmarks(landmarks), presence


def _crop(pose: FloatArray) -> FloatArray:
    """The square around a face that may be foreshortened, level with its eyes."""
    across, down = pose[:, 0], pose[:, 1]
    roll_rad = math.atan2(across[1] - down[0], across[0] + down[1])
    side = max(math.hypot(*down), 0.85 * math.hypot(*across))
    return square_pose(transform(pose, _MESH_CENTRE), side, roll_rad)


def _proposals(networks: Landmarker, frame: Frame) -> Iterator[list[FloatArray]]:
    """The poses of possible faces, from ever more thorough searches."""
    height, width = frame.shape
    whole = square_pose(np.array([width - 1, height - 1]) / 2, max(width, height), 0)
    tiles = _tiles(width, height, min(width, height))

    def detect(squares: list[FloatArray]) -> list[FloatArray]:
        return [pose for square in squares for pose in _detect(networks, frame, square)]

    yield detect(tiles if len(tiles) == 1 else [whole, *tiles])
    for angle_deg in _TURNS_DEG:
        yield detect([compose(tile, square_pose(CENTRE, 1, math.radians(angle_deg))) for tile in tiles])
    yield detect([compose(whole, square_pose(CENTRE, _CLOSE_UP, 0))])
    if min(width, height) >= 2 * _SMALLEST_TILE_PX:
        yield detect(_tiles(width, height, min(width, height) / 2))
    yield small_faces(frame)


def _tiles(width: int, height: int, side: float) -> list[FloatArray]:
    """Squares that cover the picture, and overlap by a third or more."""
    xs, ys = (
        np.linspace(0, size - side, 1 + math.ceil(1.5 * (size - side) / side)) for size in (width, height)
    )
    return [box_pose(x - 0.5, y - 0.5, side, side) for y in ys for x in xs]


def _detect(networks: Landmarker, frame: Frame, square: FloatArray) -> list[FloatArray]:
    """The poses of the faces that the detector sees in one square of the picture."""
    view, to_pixels = upright_view(frame, square, DETECTOR_PX, border=cv2.BORDER_CONSTANT)
    poses = []
    for centre, side, (left_eye, right_eye) in networks.detect(view):
        across, down = right_eye - left_eye
        box = square_pose(centre, side, math.atan2(down, across))
        poses.append(compose(to_pixels, compose(box, _BOX_TO_FACE)))
    return [pose for pose in poses if width_px(pose) > 1]
