"""Small pictures of the face, which is what video networks take."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import msgspec
import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.opencv import cv2
from trackrppg.channels.base import Channel, DeferredMeter, Sighting, Timeline
from trackrppg.channels.spool import Spool
from trackrppg.face.frame import box_pose, compose, transform, width_px
from trackrppg.video.frame import Frame, to_bytes, to_level

CropBox = Literal["tracked", "fixed", "redetected"]
CropSize = Annotated[int, msgspec.Meta(ge=4, le=256)]
Enlargement = Annotated[float, msgspec.Meta(ge=0.25, le=4)]

_EASING_S = 3.0
"""The time constant with which a tracked crop returns to the detector's box: far slower than a pulse."""
_DETECTION_FRAMES = 30
"""How long rPPG-Toolbox keeps a box, where it detects more than once."""
_OVERSAMPLING = 2
"""A crop is cut this much finer than it is wanted, then averaged down, so that every pixel counts."""


@dataclass(frozen=True, kw_only=True)
class Crops(Channel, name="crops"):
    """A square picture of the face in each frame, black where there is none. The array lies on disk.

    Parameters
    ----------
    size : int
        Its side in pixels.
    enlargement : float
        Its side in face widths.
    box : {"tracked", "fixed", "redetected"}
        Follow the face's motion, stay on its upright box in the first frame that shows it, or stay on a
        square that is detected anew every 30 frames.
    keep : bool
        Write the pictures into ``traces.npz`` and the cache. By default they are never stored.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> front_end = replace(get_method("pos-ola").front_end, channels=(Crops(size=36),))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [front_end])
    >>> traces.channels[Crops.name].shape
    (50, 36, 36, 3)
    """

    shape: ClassVar = (None, None, 3)
    dtype: ClassVar = np.uint8
    holds_pictures: ClassVar = True
    size: CropSize = 72
    enlargement: Enlargement = 1.5
    box: CropBox = "tracked"
    keep: bool = False

    def meter(self) -> DeferredMeter:
        return _CropRecord(self)

    @classmethod
    def resample(cls, values: Image, timeline: Timeline) -> Image:
        spool = Spool(values.shape[1:])
        for frame in timeline.clock.before:
            spool.append(values[frame])
        return spool.mapped()


class Cropper:
    """Cuts the crops of one video, frame after frame."""

    def __init__(self, crops: Crops) -> None:
        self._crops = crops
        self._box: tuple[slice, slice] | None = None
        self._visit: int | None = None
        self._time_s = 0.0
        self._level = 0
        self._frames = 0
        self._pose: FloatArray = np.eye(2, 3)
        self._aim: FloatArray = self._pose

    def __call__(self, seen: Sighting) -> Image:
        """The (size, size, 3) crop of the next frame."""
        if self._crops.box == "fixed":
            self._box = self._box or self._square(seen.frame, seen.face.pose, float(width_px(seen.face.pose)))
            picture = seen.frame.rgb[self._box]
        elif self._crops.box == "redetected":
            picture = seen.frame.rgb[self._redetected(seen)]
        else:
            self._follow(seen)
            picture = self._warp(seen.frame)
        return to_bytes(cv2.resize(picture, (self._crops.size,) * 2, interpolation=cv2.INTER_AREA))

    def _redetected(self, seen: Sighting) -> tuple[slice, slice]:
        """The square on the longer side of the latest detection. The tracked face stands in for a miss."""
        face = seen.face
        if self._box is None or face.visit != self._visit or self._frames == _DETECTION_FRAMES:
            found = seen.finder.upright_box(seen.frame, face.pose, face.pose)
            pose = face.pose if found is None else found
            self._box = self._square(seen.frame, pose, round(np.hypot(*pose[:, :2]).max()))
            self._visit, self._frames = face.visit, 0
        self._frames += 1
        return self._box

    def _square(self, frame: Frame, pose: FloatArray, face_px: float) -> tuple[slice, slice]:
        """As in rPPG-Toolbox, it is pushed in at the picture's top and left, and cut at the other sides."""
        side = self._crops.enlargement * face_px
        corner = transform(pose, np.array([0.5, 0.5])) - (side - 1) / 2
        height, width = frame.rgb.shape[:2]
        left, top = np.clip(corner.round(), 0, [width - 1, height - 1]).astype(int)
        return np.s_[top : top + math.ceil(side), left : left + math.ceil(side)]

    def _follow(self, seen: Sighting) -> None:
        """Move with the tracked corners. The detector's corrections are jumps, so they are smoothed twice."""
        face = seen.face
        if face.visit != self._visit:
            self._pose = self._aim = face.pose
        else:
            share = -math.expm1((self._time_s - seen.frame.time_s) / _EASING_S)
            aim, pose = compose(face.move.matrix, self._aim), compose(face.move.matrix, self._pose)
            self._aim = aim + share * (face.pose - aim)
            self._pose = pose + share * (self._aim - pose)
        self._visit, self._time_s = face.visit, seen.frame.time_s

    def _warp(self, frame: Frame) -> Image:
        side = _OVERSAMPLING * self._crops.size
        cell = self._crops.enlargement / side
        first = 0.5 - (self._crops.enlargement - cell) / 2
        to_pixels = compose(self._pose, box_pose(first, first, cell, cell))
        octaves = math.log2(max(float(width_px(to_pixels)), 1))
        if abs(octaves - self._level) > 0.75:  # not at 0.5, or a face of that size would flicker
            self._level = round(octaves)
        return cv2.warpAffine(
            frame.reduced(self._level),
            compose(to_level(self._level), to_pixels),
            (side, side),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )


class _CropRecord(DeferredMeter):
    def __init__(self, crops: Crops) -> None:
        self._crop = Cropper(crops)
        self._black = np.zeros((crops.size, crops.size, 3), np.uint8)
        self._spool = Spool(self._black.shape)
        self._numbers: dict[float, int] = {}

    def __call__(self, seen: Sighting) -> None:
        self._numbers[seen.frame.time_s] = len(self._spool)
        self._spool.append(self._crop(seen))

    def values(self, time_s: FloatArray) -> Image:
        self._numbers = {time: number for time, number in self._numbers.items() if time >= time_s[0]}
        self._spool.forget_before(min(self._numbers.values(), default=len(self._spool)))
        ordered = Spool(self._black.shape)
        for number in map(self._numbers.get, time_s.tolist()):
            ordered.append(self._black if number is None else self._spool.read(number, number + 1))
        return ordered.mapped()
