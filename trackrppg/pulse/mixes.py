"""Extractors that add up the colours with set weights (Unakafov 2018, section 2.2.3).

Blood darkens the skin, green most of all, so several of the paper's formulas are negated here.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.channels.base import DARKEST
from trackrppg.dsp.windows import running_std, samples_in
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.filters import Butterworth
from trackrppg.pulse.levels import absolute_colours, relative_colours
from trackrppg.regions.signals import Colours
from trackrppg.steps import Positive

POS_AXES = np.array([[0.0, -1.0, 1.0], [2.0, -1.0, -1.0]])
"""Wang's two axes in the plane orthogonal to the skin's tone, both turned to rise with blood volume."""
_CHROM_AXES = np.array([[0.77, -0.51, 0.0], [-0.77, -0.51, 0.77]])


@dataclass(frozen=True, kw_only=True)
class Green(Extractor, name="green"):
    """The relative change of green.

    Examples
    --------
    Green alone takes a lamp that flickers at 120 bpm for the pulse, which is 72:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Green())).bpm)
    120
    """

    needs_colour: ClassVar[bool] = False

    def __call__(self, colours: Colours) -> FloatArray:
        return -relative_colours(colours)[..., 1]


@dataclass(frozen=True, kw_only=True)
class Grd(Extractor, name="grd"):
    """The difference between the relative changes of green and red (Hülsbusch 2008).

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Grd())).bpm)
    72
    """

    def __call__(self, colours: Colours) -> FloatArray:
        change = relative_colours(colours)
        return change[..., 0] - change[..., 1]


@dataclass(frozen=True, kw_only=True)
class LogRatio(Extractor, name="log-ratio"):
    """The logarithm of red over green, without its mean. Brightness cancels in it.

    By the Beer-Lambert law it is proportional to the amount of haemoglobin, so it is also known as the
    erythema index.

    References
    ----------
    Xu, Sun and Rohde 2014, as described by Sandri 2016, section 2.3.1.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=LogRatio())).bpm)
    72
    """

    def __call__(self, colours: Colours) -> FloatArray:
        rgb = np.maximum(absolute_colours(colours), DARKEST)
        index = np.log(rgb[..., 0] / rgb[..., 1])
        index -= index[0].copy()  # so that a flat signal stays exactly flat
        return index - index.mean(axis=0)


@dataclass(frozen=True, kw_only=True)
class Agrd(Extractor, name="agrd"):
    """The adaptive green-red difference: each filtered colour is divided by its unfiltered value.

    Colours that the pre-filters have not detrended are band-passed first.

    References
    ----------
    Feng et al. 2015, as Eq. 2 of Unakafov 2018.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Agrd())).bpm)
    72
    """

    def __call__(self, colours: Colours) -> FloatArray:
        rgb = Butterworth()(colours.rgb, colours.fs_hz) if colours.has_level else colours.rgb
        share = rgb / colours.raw
        return np.linalg.norm(colours.raw, axis=2) * (share[..., 0] - share[..., 1])


@dataclass(frozen=True, kw_only=True)
class _AlphaTuned(Extractor):
    """The sum of two colour axes, scaled to equal spread so that what opposes between them cancels."""

    axes: ClassVar[FloatArray]
    window_s: Positive = 1.6

    def __call__(self, colours: Colours) -> FloatArray:
        pair = relative_colours(colours) @ self.axes.T
        spread = running_std(pair, samples_in(self.window_s, colours.fs_hz, len(pair)))
        return pair[..., 0] + ratio(spread[..., 0], spread[..., 1]) * pair[..., 1]


@dataclass(frozen=True, kw_only=True)
class Chrom(_AlphaTuned, name="chrom"):
    """De Haan's chrominance signal, with running statistics in place of overlap-add.

    Parameters
    ----------
    window_s : float
        The length of the running standard deviations.

    References
    ----------
    De Haan and Jeanne 2013, as Eq. 3 of Unakafov 2018.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Chrom())).bpm)
    72
    """

    axes: ClassVar[FloatArray] = _CHROM_AXES


@dataclass(frozen=True, kw_only=True)
class Pos(_AlphaTuned, name="pos"):
    """Wang's plane orthogonal to the skin, with running statistics in place of overlap-add.

    Parameters
    ----------
    window_s : float
        The length of the running standard deviations.

    References
    ----------
    Wang et al. 2017, as in section 2.2.3 of Unakafov 2018.

    Examples
    --------
    >>> blood = np.sin(2 * np.pi * 1.2 * np.arange(300) / 30)
    >>> rgb = ([180, 130, 110] - np.outer(blood, [0.1, 0.5, 0.2]))[:, None]
    >>> pulse = Pos()(Colours(rgb=rgb, raw=rgb, fs_hz=30))
    >>> pulse.shape, bool(np.corrcoef(pulse[:, 0], blood)[0, 1] > 0.99)
    ((300, 1), True)
    """

    axes: ClassVar[FloatArray] = POS_AXES
