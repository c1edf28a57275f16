"""A user's box or mask in place of a face: a palm, an animal."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.opencv import cv2, decode_image
from trackrppg.face.base import AREA_SIZE, Detection, FaceFinder
from trackrppg.face.frame import box_pose, compose, map_to_face
from trackrppg.steps import Number
from trackrppg.video.frame import Frame

_SMALLEST_PX = 16


@dataclass(frozen=True, kw_only=True)
class _Marked(FaceFinder):
    """An area that the user marked in the first frame that is analysed."""

    recognises: ClassVar[bool] = False

    def _mask(self, shape: tuple[int, ...]) -> Image:
        raise NotImplementedError

    def search(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        mask = self._mask(frame.shape)
        x, y, width, height = cv2.boundingRect(mask)
        if min(width, height) < _SMALLEST_PX:
            raise InputError(
                f"the {self.name} must cover at least {_SMALLEST_PX} px each way of the "
                f"{mask.shape[1]}x{len(mask)} picture"
            )
        pose = box_pose(x - 0.5, y - 0.5, width, height)
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        area = cv2.warpAffine(
            mask, compose(pose, map_to_face(AREA_SIZE)), (AREA_SIZE, AREA_SIZE), flags=flags
        )
        return [Detection(pose, area)]

    def near(self, frame: Frame, pose: FloatArray) -> None:
        return None

    def upright_box(self, frame: Frame, pose: FloatArray, anchor: FloatArray) -> FloatArray:
        return pose  # there is no detector to ask


@dataclass(frozen=True, kw_only=True)
class UserBox(_Marked, name="box"):
    """Follow a box of the first frame.

    Parameters
    ----------
    box : (x, y, width, height)
        In pixels of the upright picture, from its top left corner.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(face=UserBox(box=(45, 25, 50, 60)))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> bool(traces.valid.all())
    True
    """

    box: tuple[Number, Number, Number, Number] | None = None

    def check(self) -> None:
        if self.box is None:
            raise OptionError("the box is not given; use --box X,Y,W,H or set face.box")

    def _mask(self, shape: tuple[int, ...]) -> Image:
        x, y, width, height = (round(value) for value in self.box or (0, 0, 0, 0))
        mask = np.zeros(shape, np.uint8)
        mask[max(y, 0) : max(y + height, 0), max(x, 0) : max(x + width, 0)] = 1
        return mask


@dataclass(frozen=True, kw_only=True)
class UserMask(_Marked, name="mask"):
    """Follow the area of the first frame that is white in a picture of the same size.

    Parameters
    ----------
    path : str

    Examples
    --------
    >>> import cv2
    >>> mask = np.zeros((112, 144), np.uint8)
    >>> mask[40:80, 50:90] = 255
    >>> cv2.imwrite("mask.png", mask)
    True
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(face=UserMask(path="mask.png"))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> bool(traces.valid.all())
    True
    """

    path: str | None = None

    def check(self) -> None:
        read_mask(self.path)

    def _mask(self, shape: tuple[int, ...]) -> Image:
        return read_mask(self.path, shape)


def read_mask(path: str | None, shape: tuple[int, ...] | None = None) -> Image:
    """Read a user's mask.

    Parameters
    ----------
    path : str or None
    shape : (height, width), optional
        Of the video, to check it against.

    Returns
    -------
    (height, width) uint8 array
        1 where the picture is white.
    """
    if path is None:
        raise OptionError("the mask is not given; use --mask IMAGE, or set face.path or skin.path")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file; check the mask's path")
    grey = decode_image(Path(path).read_bytes(), cv2.IMREAD_GRAYSCALE)
    if grey is None or not grey.any():
        raise InputError(f"{path}: not a mask; give a picture that is white on the skin and black elsewhere")
    if shape is not None and grey.shape != shape:
        raise InputError(
            f"{path}: the mask is {grey.shape[1]}x{len(grey)} but the video is {shape[1]}x{shape[0]}; "
            "draw it on a frame of the video"
        )
    return (grey > grey.max() / 2).astype(np.uint8)
