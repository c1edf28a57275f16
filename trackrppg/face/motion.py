"""The face's motion from one frame to the next, from corners spread over it."""

from dataclasses import dataclass

import numpy as np

from trackrppg._opencv import cv2
from trackrppg.arrays import BoolArray, FloatArray
from trackrppg.face.flow import corners, detail, flow
from trackrppg.face.frame import OVAL_CENTRE, OVAL_RADII, compose, invert, transform, width_px
from trackrppg.video.frame import Frame, to_level

_POINTS = 52
_FEWEST = 6
_SURPRISE_PX = 1.0
_REFERENCE_S = 0.3
"""How long frames are compared with the same earlier one. Each change of it adds a little drift."""
_SMALLEST_WORKING_PX = 80
"""A large face is halved for as long as it stays this wide, so its cost does not grow with its pixels."""

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_OVAL = np.array(OVAL_CENTRE) + np.array(OVAL_RADII) * 0.85 * np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


def working_level(pose: FloatArray) -> int:
    """How many times the picture is halved before this face is tracked and measured."""
    return int(np.log2(max(float(width_px(pose)) / _SMALLEST_WORKING_PX, 1.0)))


@dataclass(frozen=True, eq=False)
class Move:
    """How the face moved since the frame before, in pixels of the full picture.

    Attributes
    ----------
    matrix : (2, 3) array
        The affine motion of the whole face.
    points : (n, 2) array
        Where the corners that were followed are now.
    extra : (n, 2) array
        How much further each of them moved than `matrix` says.
    same_points : bool
        Whether they are the very corners of the move before.
    """

    matrix: FloatArray
    points: FloatArray
    extra: FloatArray
    same_points: bool = False


STILL = Move(np.eye(2, 3), np.zeros((0, 2)), np.zeros((0, 2)))


class PointCloud:
    """Corners on one face. Those that part from the rest are dropped."""

    def __init__(self, frame: Frame, pose: FloatArray) -> None:
        self._frame = frame
        self._last = STILL.matrix
        self.seed(pose)

    @property
    def share_left(self) -> float:
        """The share of the corners last seeded that are still followed."""
        return len(self._points) / max(self._seeded, 1)

    def seed(self, pose: FloatArray) -> None:
        """Choose corners afresh in the latest frame."""
        self._level = working_level(pose)
        self._to_level = to_level(self._level)
        self._to_full = invert(self._to_level)
        grey, pose = self._frame.grey(self._level), compose(self._to_level, pose)
        self._width = float(width_px(pose))
        mask = cv2.fillConvexPoly(np.zeros_like(grey), transform(pose, _OVAL).round().astype(np.int32), 1)
        self._points = corners(detail(grey), mask, most=_POINTS, quality=0.002, spacing=self._width / 13)
        self._seeded, self._moved = len(self._points), 0
        self._anchor()

    def _anchor(self) -> None:
        """Make the latest frame the one that the next are compared with."""
        self._reference, self._reference_points, self._since = self._frame, self._points, STILL.matrix

    def advance(self, frame: Frame) -> Move | None:
        """Follow the corners into `frame`. None means that they were lost."""
        points, after = self._points, frame.grey(self._level)
        if len(points) < _FEWEST:
            self._frame = frame
            return None

        def look(step: FloatArray, levels: int) -> tuple[FloatArray, FloatArray, BoolArray]:
            before, expected = self._reference.grey(self._level), compose(step, self._since)
            moved, followed = flow(
                before,
                after,
                self._reference_points,
                expected,
                window=16,
                levels=levels,
                detail_only=levels < 2,
            )
            return moved, *self._consensus(moved, followed)

        # Most frames go on as the last did, and then no coarser level of the pyramid is needed.
        moved, matrix, agree = look(self._last, 0)
        if np.abs(transform(matrix - self._last, points)).max() > _SURPRISE_PX or not agree.all():
            moved, matrix, agree = look(self._last, 1)
        agreeing = np.count_nonzero(agree)
        if agreeing < 0.75 * len(points):  # a jerk: look further from the frame before, then close in again
            self._anchor()
            if (again := look(look(STILL.matrix, 4)[1], 1))[2].sum() > agreeing:
                (moved, matrix, agree), agreeing = again, again[2].sum()
        self._frame = frame
        if agreeing < max(_FEWEST, 0.3 * len(points)) or not 0.7 < width_px(matrix) < 1.4:
            return None
        if agreeing < len(points):
            points, moved, self._reference_points = points[agree], moved[agree], self._reference_points[agree]
        self._points = moved
        self._last, self._since = matrix, compose(matrix, self._since)
        if frame.time_s - self._reference.time_s >= _REFERENCE_S:
            self._anchor()
        same_points, self._moved = self._moved == len(moved), len(moved)
        return Move(
            compose(self._to_full, compose(matrix, self._to_level)),
            transform(self._to_full, moved),
            (moved - transform(matrix, points)) * 2**self._level,
            same_points,
        )

    def _consensus(self, moved: FloatArray, followed: BoolArray) -> tuple[FloatArray, BoolArray]:
        """An affine motion that blinks, lips and passing hands do not pull, and the points near it."""
        design = np.ones((len(moved), 3))
        design[:, :2] = self._points
        shift = moved - self._points
        left = shift - np.sort(shift, axis=0)[len(shift) // 2]
        error = np.hypot(left[:, 0], left[:, 1])
        for _ in range(2):
            scale = 2 * np.sort(error)[len(error) // 2] + 0.02
            weighted = design.T * (followed / (1 + (error / scale) ** 2) ** 2)
            change = cv2.solve(weighted @ design, weighted @ shift)[1]  # zero if the points are in a line
            left = shift - design @ change
            error = np.hypot(left[:, 0], left[:, 1])
        return change.T + STILL.matrix, followed & (error < max(0.012 * self._width, 1.0))
