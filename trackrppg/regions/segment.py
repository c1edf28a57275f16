"""Ways to divide the face into regions, at the start of each block."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from trackrppg._core.arrays import Arrays, FloatArray, Image, IntArray
from trackrppg._core.errors import OptionError
from trackrppg._core.notebook import drawing_named
from trackrppg._core.opencv import cv2
from trackrppg.face.skin import Patch
from trackrppg.steps import Fraction, Number, Positive, Step

Radius = Annotated[int, msgspec.Meta(ge=0, le=50)]
BlockLength = Annotated[float, msgspec.Meta(ge=1, le=1e9)]


@dataclass(frozen=True, kw_only=True)
class Segmenter(Step):
    """Divides the face and its surroundings into regions.

    Parameters
    ----------
    block_s : float or None
        How long regions are tracked before the face is divided anew. None keeps them while the face stays.
    min_skin : float
        A region with a smaller share of skin pixels is dropped. Only skin pixels are averaged.
    outlier_sd : float or None
        In each frame, leave out pixels further than this many standard deviations from their region's
        mean in any channel (Unakafov 2018, section 2.2.1).
    """

    block_s: BlockLength | None = 10.0
    min_skin: Fraction = 0.8
    outlier_sd: Positive | None = None

    def __call__(self, patch: Patch) -> IntArray:
        """Divide a block's first frame.

        Parameters
        ----------
        patch : Patch

        Returns
        -------
        (rows, columns) array of int
            The region of each pixel, from 1; 0 is no region.
        """
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Watershed(Segmenter, name="watershed"):
    """Micro-regions of even colour: the basins of the smoothed gradient.

    Parameters
    ----------
    bilateral_radius, sigma_space, sigma_colour
        The bilateral filter's reach and distance penalty in pixels, and its colour penalty on a 0-1 scale.
    smoothing_radius : int
        The squared gradient is averaged over a square of twice this plus one pixels.
    spacing : float or None
        If given, a shallow bowl is pressed into each square of this many face widths, and basins that drain
        into one square are merged, so that their number and size do not depend on the camera. None takes
        every minimum, as the thesis does. The filters then work on the video's own pixels, for a face up to
        320 px wide, because the picture that is halved for tracking has only a few large basins.

    References
    ----------
    Sandri 2016, section 4.2 and Table 5.6.

    Examples
    --------
    A wider spacing gives fewer regions:

    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> methods = [get_method("robust").replace(regions=Watershed(spacing=s)) for s in (0.1, 0.2)]
    >>> fine, coarse = trace(Video("clip.mp4", end_s=5), [method.front_end for method in methods])
    >>> fine.rgb.shape[1] > coarse.rgb.shape[1]
    True
    """

    bilateral_radius: Radius = 5
    sigma_space: Positive = 3.0
    sigma_colour: Positive = 0.06
    smoothing_radius: Radius = 6
    spacing: Annotated[float, msgspec.Meta(ge=0.02, le=1)] | None = None

    def __call__(self, patch: Patch) -> IntArray:
        basins = self._basins(self._relief(self._smoothed(self._picture(patch))), patch)
        return cv2.resize(basins.astype(np.int32), patch.rgb.shape[1::-1], interpolation=cv2.INTER_NEAREST)

    def explain(self, patch: Patch) -> Arrays:
        """The ``picture``, it ``smoothed``, the ``relief`` of its squared gradient, and the ``basins``."""
        picture = self._picture(patch)
        smoothed = self._smoothed(picture)
        relief = self._relief(smoothed)
        basins = self._basins(relief, patch)
        return {"picture": picture, "smoothed": smoothed, "relief": relief, "basins": basins}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.sandri.basins")(self, found, sheet)

    def _picture(self, patch: Patch) -> Image:
        return patch.finer() if self.spacing is None and patch.finer else patch.rgb

    def _smoothed(self, rgb: Image) -> FloatArray:
        size, sigma_colour = 2 * self.bilateral_radius + 1, self.sigma_colour
        if self.spacing is None:
            sigma_colour *= np.sqrt(3)  # OpenCV adds the channels' differences; Eq. 4.4 takes their length
        return cv2.bilateralFilter(rgb / np.float32(255), size, sigma_colour, self.sigma_space)

    def _relief(self, smoothed: FloatArray) -> FloatArray:
        luminance = cv2.cvtColor(smoothed, cv2.COLOR_RGB2GRAY)
        gradient = cv2.Sobel(luminance, -1, 1, 0) ** 2 + cv2.Sobel(luminance, -1, 0, 1) ** 2
        return cv2.blur(gradient, (2 * self.smoothing_radius + 1,) * 2)

    def _basins(self, relief: FloatArray, patch: Patch) -> IntArray:
        if self.spacing is None:
            lowest = drain(relief)
            # Minima that touch are one flat basin, as on overexposed skin.
            minima = (lowest == np.arange(relief.size).reshape(relief.shape)).astype(np.uint8)
            return cv2.connectedComponents(minima)[1].ravel()[lowest]
        height, side = np.sqrt(np.abs(relief)), max(4, round(self.spacing * patch.width))
        (row, down), (column, across) = (np.divmod(index, side) for index in np.indices(relief.shape))
        bowls = np.hypot(down - (side - 1) / 2, across - (side - 1) / 2) / side
        square = 1 + row * (column.max() + 1) + column
        return square.ravel()[drain(height + (4 * np.median(height) + 1e-6) * bowls)]


@dataclass(frozen=True, kw_only=True)
class Grid(Segmenter, name="grid"):
    """Squares over the face's box.

    Parameters
    ----------
    size_px : float
        Their side, in pixels of the video.

    References
    ----------
    Liu et al. 2020, section II-B. :doi:`10.1109/TBME.2020.2984881`

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("daomp").replace(regions=Grid(size_px=10))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(np.nanmedian(traces.area_px).round(-2))
    100
    """

    block_s: BlockLength | None = 20.0
    size_px: Positive = 20.0

    def __call__(self, patch: Patch) -> IntArray:
        across = max(1, min(round(patch.width * patch.pixel_px / self.size_px), int(patch.width / 4)))
        side = max(self.size_px / patch.pixel_px, 4) / patch.width
        cell = np.floor((patch.face_xy - 0.5) / side + across / 2).astype(int)
        inside = ((cell >= 0) & (cell < across)).all(axis=2)
        return np.where(inside, 1 + cell[..., 1] * across + cell[..., 0], 0)


@dataclass(frozen=True, kw_only=True)
class Box(Segmenter, name="box"):
    """One rectangle, centred on the face's box.

    Parameters
    ----------
    width : float
        In face widths.
    top, bottom : float
        Its edges, where the face's box runs from 0 to 1. Below the eyes is ``top=0.5``.

    Examples
    --------
    The forehead alone:

    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(regions=Box(width=0.5, top=0.05, bottom=0.25))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> traces.rgb.shape
    (50, 1, 3)
    """

    block_s: BlockLength | None = None
    min_skin: Fraction = 0.0
    width: Positive = 1.0
    top: Number = 0.0
    bottom: Number = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.top >= self.bottom:
            raise OptionError("box: top must be less than bottom")

    def __call__(self, patch: Patch) -> IntArray:
        return patch.within(0.5 - self.width / 2, 0.5 + self.width / 2, self.top, self.bottom).astype(int)


def drain(relief: FloatArray) -> IntArray:
    """Follow the steepest descent from each pixel to its minimum: a rainfall watershed.

    scikit-image floods the same basins, but takes longer to import than a minute of video takes to divide.

    Parameters
    ----------
    relief : (rows, columns) array

    Returns
    -------
    (rows, columns) array of int
        The flat index of that minimum.
    """
    rows, columns = relief.shape
    around = np.pad(relief, 1, constant_values=np.inf)
    step, lowest = np.zeros(relief.shape, np.intp), relief
    for down, across in itertools.product((-1, 0, 1), repeat=2):
        neighbour = around[1 + down : 1 + down + rows, 1 + across : 1 + across + columns]
        step[neighbour < lowest] = down * columns + across
        lowest = np.minimum(lowest, neighbour)
    target = np.arange(relief.size) + step.ravel()
    while not np.array_equal(further := target[target], target):
        target = further
    return target.reshape(relief.shape)
