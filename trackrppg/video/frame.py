"""One frame of a video."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.opencv import cv2
from trackrppg.video.planes import Planes, halve


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture and its time.

    Attributes
    ----------
    time_s : float
        Counted from the video's first frame.
    rgb : (height, width, 3) array
        uint8, or float32 on the same 0-255 scale where the source is finer than 8 bits.
    is_key : bool
        Whether a codec stored it whole, not as a change from other frames.

    Examples
    --------
    >>> Frame(0.0, np.zeros((48, 64, 3), np.uint8)).grey(1).shape
    (24, 32)
    """

    time_s: float
    rgb: Image
    is_key: bool = False
    _copies: dict[tuple[str, int], Any] = field(default_factory=dict, init=False, repr=False)
    _convert: Callable[[], Image] | None = field(default=None, init=False, repr=False)

    @classmethod
    def _from_planes(
        cls, time_s: float, planes: Planes, convert: Callable[[], Image], is_key: bool
    ) -> "Frame":
        """A decoded frame whose `rgb` is made by `convert` only if it is asked for. Most never are."""
        frame = object.__new__(cls)
        copies = {("planes", 0): planes}
        vars(frame).update(time_s=time_s, is_key=is_key, _copies=copies, _convert=convert)
        return frame

    if not TYPE_CHECKING:  # a type checker would accept any attribute

        def __getattr__(self, name: str) -> Image:
            if name != "rgb":
                raise AttributeError(f"'Frame' object has no attribute {name!r}")
            return self.reduced(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return Frame, (self.time_s, self.rgb, self.is_key)

    @property
    def shape(self) -> tuple[int, ...]:
        """(height, width). Unlike ``rgb.shape`` it never has to convert the picture."""
        return self._copies["planes", 0].first.shape if self._convert else self.rgb.shape[:2]

    @property
    def _nbytes(self) -> int:
        """The size of `rgb`."""
        return 3 * math.prod(self.shape) if self._convert else self.rgb.nbytes

    def reduced(self, level: int) -> Image:
        """The picture halved `level` times by averaging. It is computed once.

        Parameters
        ----------
        level : int
            How often the picture is halved; 0 for its full size.

        Returns
        -------
        (height, width, 3) array
        """
        if ("rgb", level) not in self._copies:
            if level > 0:
                rgb = halve(self.reduced(level - 1))
            elif self._convert:
                rgb = self._convert()
            else:
                rgb = self.rgb
            self._copies["rgb", level] = rgb
        return self._copies["rgb", level]

    def grey(self, level: int) -> Image:
        """The 8-bit brightness of `reduced`. It is computed once.

        Parameters
        ----------
        level : int
            How often the picture is halved; 0 for its full size.

        Returns
        -------
        (height, width) array of uint8
        """
        if ("grey", level) not in self._copies:
            if self._convert:
                grey = self._planes(level).luma()
            else:
                grey = to_bytes(cv2.cvtColor(self.reduced(level), cv2.COLOR_RGB2GRAY))
            self._copies["grey", level] = grey
        return self._copies["grey", level]

    def _luma(self, level: int) -> Image:
        """As `grey`, but with whatever black and white the picture was stored with, which costs nothing."""
        return self._planes(level).first if self._convert else self.grey(level)

    def _planes(self, level: int) -> Planes:
        """The picture halved `level` times, in the colours that are quickest to have."""
        if ("planes", level) not in self._copies:
            if self._convert:
                planes = self._planes(level - 1).halved()
            else:
                planes = Planes.from_rgb(self.reduced(level))
            self._copies["planes", level] = planes
        return self._copies["planes", level]

    def _once(self, measure: Callable[["Frame"], FloatArray]) -> FloatArray:
        """A measure of the picture, computed once for all the front ends that ask."""
        if (measure.__name__, 0) not in self._copies:
            self._copies[measure.__name__, 0] = measure(self)
        return self._copies[measure.__name__, 0]

    def _at(self, time_s: float) -> "Frame":
        """The same picture at another time."""
        frame = object.__new__(Frame)
        vars(frame).update(vars(self), time_s=time_s)
        return frame

    def _as_key(self) -> "Frame":
        """The same picture, marked as a key frame."""
        frame = self._at(self.time_s)
        vars(frame).update(is_key=True)
        return frame

    def _stored(self) -> Image:
        """The picture in whichever form needs no work: its plane of luma, or else `rgb`."""
        return self._luma(0) if self._convert else self.rgb

    def level_within(self, side_px: int) -> int:
        """The first level at which the picture's longer side is at most `side_px`.

        Parameters
        ----------
        side_px : int

        Returns
        -------
        int
        """
        return max(0, math.ceil(math.log2(max(self.shape) / side_px)))


def to_level(level: int) -> FloatArray:
    """The 2 x 3 matrix that takes pixels of the full picture to those of a reduced one."""
    scale = 0.5**level
    return np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2]])


def to_bytes(image: Image) -> Image:
    """The image as uint8."""
    return image if image.dtype == np.uint8 else cv2.convertScaleAbs(image)
