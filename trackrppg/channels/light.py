"""Places that see the light but have no pulse: the scene around the subject, and their hair and brows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, Image, IntArray, ratio
from trackrppg._core.opencv import cv2
from trackrppg.channels.base import DARKEST, BlockRegions, Channel, Channels, Sighting, Timeline
from trackrppg.dsp.resample import join_levels
from trackrppg.face.frame import box_pose, compose, width_px
from trackrppg.face.skin import LearnedSkin
from trackrppg.video.frame import Frame
from trackrppg.video.planes import Planes
from trackrppg.video.sampling import PixelGroups, grid_means

_COLUMNS, _ROWS = 8, 4
_CENTRES = np.array(
    [((x + 0.5) / _COLUMNS, (y + 0.5) / _ROWS) for y in range(_ROWS) for x in range(_COLUMNS)]
)

_HEAD_COLUMNS, _HEAD_ROWS, _HEAD_CELL = 4, 3, 18
_HEAD_CELLS = _HEAD_COLUMNS * _HEAD_ROWS
_HEAD_SIZE = (_HEAD_COLUMNS * _HEAD_CELL, _HEAD_ROWS * _HEAD_CELL)
_HEAD_TO_FACE = box_pose(0.06, -0.14, 0.88 / _HEAD_SIZE[0], 0.88 / _HEAD_SIZE[0])
"""From a small picture of the head above the cheeks to the face frame."""
_SKIN_TINT = 0.12
"""A cell whose log colour ratios are this close to the skin's may be skin, and so have the pulse."""
_NO_COLOUR = 0.1
"""A colour below this share of the brightest is mostly noise, as green and blue are behind a fingertip."""


@dataclass(frozen=True, kw_only=True)
class SceneLight(Channel, name="light"):
    """Mean colours of a coarse grid over the picture; NaN where the subject is in a cell.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[SceneLight.name].shape
    (110, 32, 3)
    """

    shape: ClassVar = (None, 3)

    def measure(self, seen: Sighting) -> FloatArray:
        return seen.frame._once(measure_light)

    def finish(self, values: FloatArray, others: Channels, frame_size: tuple[int, int]) -> None:
        hide_subject(values, others["pose"], frame_size)
        values[others["contact"]] = np.nan

    @classmethod
    def resample(cls, values: FloatArray, timeline: Timeline) -> FloatArray | None:
        cells = _visible_cells(values)
        some = np.s_[:: len(timeline.clock.time_s) // 200 + 1]
        seen = np.maximum(timeline.rgb[some][timeline.valid[some]], DARKEST)
        if len(seen) and not timeline.grey:
            skin = _tint(seen)
            cells = [cell for cell in cells if np.ptp(_tint(cell) - skin) > _SKIN_TINT]
        return _resampled(cells, timeline)


@dataclass(frozen=True, kw_only=True)
class HeadLight(Channel, name="head_light"):
    """Mean colours of hair, brows and eyes, which see a screen's glow that the wall does not.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[HeadLight.name].shape
    (110, 12, 3)
    """

    shape: ClassVar = (None, 3)

    def meter(self) -> Callable[[Sighting], FloatArray | None]:
        cells: _HeadCells | None = None

        def measure(seen: Sighting) -> FloatArray | None:
            nonlocal cells
            if seen.starts_block and seen.finder.recognises:
                cells = _HeadCells(seen.layout)
            return cells.measure(seen.frame, seen.face.move.matrix) if cells else None

        return measure

    @classmethod
    def resample(cls, values: FloatArray, timeline: Timeline) -> FloatArray | None:
        return _resampled(_visible_cells(values, timeline.block), timeline)


def _tint(colours: FloatArray) -> FloatArray:
    """The logarithm of the usual one of (n, 3) colours."""
    usual = np.median(colours, axis=0)
    return np.log(np.maximum(usual, _NO_COLOUR * usual.max()))


def _visible_cells(light: FloatArray, block: IntArray | None = None) -> list[FloatArray]:
    """The colours of the cells that are mostly in view, without gaps."""
    return [
        join_levels(np.maximum(cell, DARKEST, dtype=np.float64), block).astype(np.float32)
        for cell in light.swapaxes(0, 1)
        if np.isnan(cell).mean() < 0.5
    ]


def _resampled(cells: list[FloatArray], timeline: Timeline) -> FloatArray | None:
    if not cells:
        return None
    return np.stack([timeline.clock.resample(cell).astype(np.float32) for cell in cells], axis=1)


def measure_light(frame: Frame) -> FloatArray:
    """The mean colour of each cell of a coarse grid, from every other row of a small copy of the picture."""
    planes = frame._planes(frame.level_within(400))
    if len(planes.second) < _ROWS or planes.second.shape[1] < _COLUMNS:
        planes = Planes.from_rgb(cv2.resize(frame.rgb, (_COLUMNS, _ROWS), interpolation=cv2.INTER_AREA))
    return grid_means(planes, _ROWS, _COLUMNS)


def hide_subject(light: FloatArray, poses: FloatArray, frame_size: tuple[int, int]) -> None:
    """Set the cells of (n_frames, n_cells, 3) `light` to NaN wherever the head or the neck may be in them."""
    poses = np.nan_to_num(poses)
    to_face = np.linalg.pinv(poses[..., :2]).swapaxes(1, 2)
    x, y = np.moveaxis((_CENTRES * frame_size - poses[:, None, :, 2]) @ to_face, 2, 0)
    half = ratio(0.5, width_px(poses))[:, None]
    half_x, half_y = half * frame_size[0] / _COLUMNS, half * frame_size[1] / _ROWS
    light[(np.abs(x - 0.5) < 0.55 + half_x) & (y > -0.15 - half_y)] = np.nan


class _HeadCells:
    """Follows hair, brows and eyes through one block."""

    def __init__(self, layout: BlockRegions) -> None:
        self._to_pixels = compose(layout.pose, _HEAD_TO_FACE)
        self._started, self._moves = False, np.empty((_HEAD_CELLS, 2, 3), np.float32)
        skin = cv2.dilate(LearnedSkin(within_face=False).mask(layout.patch).astype(np.uint8), np.ones((3, 3)))
        wanted = (skin == 0) & (layout.patch.distance((0.5, 0.44), (0.45, 0.57)) < 1)
        wanted = _view(wanted.astype(np.float32), compose(layout.to_patch, self._to_pixels)) > 0.99
        y, x = np.nonzero(wanted)
        cells = y // _HEAD_CELL * _HEAD_COLUMNS + x // _HEAD_CELL
        kept = np.bincount(cells)[cells] >= 0.1 * _HEAD_CELL**2
        self._pixels = PixelGroups(np.c_[x, y][kept], cells[kept], _HEAD_CELLS, layout.level)

    def measure(self, frame: Frame, step: FloatArray) -> FloatArray:
        """Each cell's mean colour, or NaN, given the face's motion since the frame before."""
        if self._started:
            self._to_pixels = compose(step, self._to_pixels)
        self._started, self._moves[:] = True, self._to_pixels
        return self._pixels.means(*self._pixels.read(frame, self._moves))


def _view(image: Image, to_image: FloatArray) -> Image:
    return cv2.warpAffine(image, to_image, _HEAD_SIZE, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
