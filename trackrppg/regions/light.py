"""Places that see the light but have no pulse: the scene around the subject, and their hair and brows."""

import numpy as np

from trackrppg._opencv import cv2
from trackrppg.arrays import FloatArray, Image, ratio
from trackrppg.face.frame import box_pose, compose, width_px
from trackrppg.face.skin import LearnedSkin
from trackrppg.regions.layout import Layout
from trackrppg.video.frame import Frame, to_level

_COLUMNS, _ROWS = 8, 4
_CENTRES = np.array(
    [((x + 0.5) / _COLUMNS, (y + 0.5) / _ROWS) for y in range(_ROWS) for x in range(_COLUMNS)]
)

_HEAD_COLUMNS, _HEAD_ROWS, _HEAD_CELL = 4, 3, 18
_HEAD_SIZE = (_HEAD_COLUMNS * _HEAD_CELL, _HEAD_ROWS * _HEAD_CELL)
_HEAD_TO_FACE = box_pose(0.06, -0.14, 0.88 / _HEAD_SIZE[0], 0.88 / _HEAD_SIZE[0])
"""From a small picture of the head above the cheeks to the face frame."""


def measure_light(frame: Frame) -> FloatArray:
    """The mean colour of each cell of a coarse grid, from every other row of a small copy of the picture."""
    rgb = frame.reduced(frame.level_within(400))[::2]
    if len(rgb) < _ROWS or rgb.shape[1] < _COLUMNS:
        rgb = cv2.resize(rgb, (_COLUMNS, _ROWS), interpolation=cv2.INTER_AREA)
    height, width = len(rgb) // _ROWS, rgb.shape[1] // _COLUMNS
    totals = cv2.integral(rgb)[: height * _ROWS + 1 : height, : width * _COLUMNS + 1 : width]
    bands = totals[1:] - totals[:-1]
    return (bands[:, 1:] - bands[:, :-1]).reshape(-1, 3) / (height * width)


def hide_subject(light: FloatArray, poses: FloatArray, frame_size: list[int]) -> None:
    """Set the cells of (n_frames, n_cells, 3) `light` to NaN wherever the head or the neck may be in them."""
    for first in range(0, len(light), 1024):
        pose = np.nan_to_num(poses[first : first + 1024])
        to_face = np.linalg.pinv(pose[..., :2]).swapaxes(1, 2)
        x, y = np.moveaxis((_CENTRES * frame_size - pose[:, None, :, 2]) @ to_face, 2, 0)
        half = ratio(0.5, width_px(pose))[:, None]
        half_x, half_y = half * frame_size[0] / _COLUMNS, half * frame_size[1] / _ROWS
        light[first : first + 1024][(np.abs(x - 0.5) < 0.55 + half_x) & (y > -0.15 - half_y)] = np.nan


class HeadLight:
    """Follows hair, brows and eyes through one block. They see a screen's glow that the wall does not."""

    def __init__(self, layout: Layout) -> None:
        self._level, self._to_level = layout.level, to_level(layout.level)
        self._to_pixels = compose(layout.pose, _HEAD_TO_FACE)
        self._started = False
        skin = cv2.dilate(LearnedSkin(within_face=False).mask(layout.patch).astype(np.uint8), np.ones((3, 3)))
        wanted = (skin == 0) & (layout.patch.distance((0.5, 0.44), (0.45, 0.57)) < 1)
        wanted = _view(wanted.astype(np.float32), compose(layout.to_patch, self._to_pixels)) > 0.99
        row, column = np.indices(wanted.shape) // _HEAD_CELL
        members = wanted & (
            row * _HEAD_COLUMNS + column == np.arange(_HEAD_ROWS * _HEAD_COLUMNS)[:, None, None]
        )
        members = members.reshape(len(members), -1).astype(np.float32)
        count = members.sum(axis=1, keepdims=True)
        self._shares = ratio(members, np.where(count >= 0.1 * _HEAD_CELL**2, count, 0), otherwise=np.nan)

    def measure(self, frame: Frame, step: FloatArray) -> FloatArray:
        """Each cell's mean colour, or NaN, given the face's motion since the frame before."""
        if self._started:
            self._to_pixels = compose(step, self._to_pixels)
        self._started = True
        view = _view(frame.reduced(self._level), compose(self._to_level, self._to_pixels))
        return self._shares @ view.reshape(-1, 3).astype(np.float32)


def _view(image: Image, to_image: FloatArray) -> Image:
    return cv2.warpAffine(image, to_image, _HEAD_SIZE, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
