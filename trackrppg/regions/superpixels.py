"""Segmenters from scikit-image, to compare with Sandri's watershed.

The library is imported on first use, because the other segmenters should not wait for it.
"""

from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from trackrppg._core.arrays import IntArray
from trackrppg.face.skin import Patch
from trackrppg.regions.segment import Segmenter
from trackrppg.steps import NonNegative

_Blur = Annotated[float, msgspec.Meta(ge=0, le=50)]
_SMALLEST_SIDE_PX = 4
"""A smaller region is mostly sensor noise."""


@dataclass(frozen=True, kw_only=True)
class _Superpixels(Segmenter):
    """Regions that grow from the nodes of a square grid."""

    spacing: Annotated[float, msgspec.Meta(ge=0.02, le=1)] = 0.1
    smoothing_px: _Blur = 1.0

    def _side_px(self, patch: Patch) -> int:
        return max(_SMALLEST_SIDE_PX, round(self.spacing * patch.width))

    def _count(self, patch: Patch) -> int:
        return max(1, round(patch.rgb[..., 0].size / self._side_px(patch) ** 2))


@dataclass(frozen=True, kw_only=True)
class Slic(_Superpixels, name="slic"):
    """Simple linear iterative clustering: k-means of the pixels in CIELAB colour and position.

    Parameters
    ----------
    spacing : float
        The distance between the regions' seeds, in face widths.
    smoothing_px : float
        The standard deviation of the Gaussian blur that comes first, in working pixels.
    compactness : float
        The difference of colour, in CIELAB units, that counts as much as a distance of `spacing`. Higher
        values give squarer regions.

    References
    ----------
    Achanta et al. 2012, as implemented by `skimage.segmentation.slic`. :doi:`10.1109/TPAMI.2012.120`

    Examples
    --------
    >>> from trackrppg import get_method
    >>> get_method("robust").replace(regions=Slic(spacing=0.08)).regions.name
    'slic'
    """

    smoothing_px: _Blur = 0.0
    compactness: Annotated[float, msgspec.Meta(ge=0.01, le=10_000)] = 20.0

    def __call__(self, patch: Patch) -> IntArray:
        from skimage.segmentation import slic

        return slic(
            patch.rgb / 255,
            n_segments=self._count(patch),
            compactness=self.compactness,
            sigma=self.smoothing_px,
            start_label=1,
        )


@dataclass(frozen=True, kw_only=True)
class CompactWatershed(_Superpixels, name="compact-watershed"):
    """The basins of the luminance gradient, flooded from a grid of markers.

    Parameters
    ----------
    spacing : float
        The distance between the markers, in face widths.
    smoothing_px : float
        The standard deviation of the Gaussian blur that comes first, in working pixels.
    compactness : float
        The gradient, on a luminance scale of 0-1, that counts as much as a distance of `spacing` from the
        marker. Higher values give squarer regions, and 0 is the classical marker-controlled watershed.

    References
    ----------
    Neubert and Protzel 2014, as implemented by `skimage.segmentation.watershed`.
    :doi:`10.1109/ICPR.2014.181`

    Examples
    --------
    A wider spacing gives fewer regions:

    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> methods = [get_method("robust").replace(regions=CompactWatershed(spacing=s)) for s in (0.1, 0.2)]
    >>> fine, coarse = trace(Video("clip.mp4", end_s=5), [method.front_end for method in methods])
    >>> fine.rgb.shape[1] > coarse.rgb.shape[1]
    True
    """

    compactness: NonNegative = 0.05

    def __call__(self, patch: Patch) -> IntArray:
        from skimage.color import rgb2gray
        from skimage.filters import gaussian, sobel
        from skimage.segmentation import watershed

        gradient = sobel(gaussian(rgb2gray(patch.rgb / 255), sigma=self.smoothing_px))
        per_pixel = self.compactness / self._side_px(patch)
        return np.asarray(watershed(gradient, markers=self._count(patch), compactness=per_pixel))
