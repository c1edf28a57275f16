"""The chrominance signal that fills Liu's pulse matrix."""

from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.filters import Butterworth
from trackrppg.pulse.levels import absolute_colours
from trackrppg.regions.signals import Colours
from trackrppg.steps import Positive

CHROMINANCE_AXES = np.array([[3.0, -2.0, 0.0], [1.5, 1.0, -1.5]])
"""De Haan's X and Y, as mixes of the colours' relative changes."""
_FILTER_ORDER = 3


@dataclass(frozen=True, kw_only=True)
class Chrominance(Extractor, name="chrominance"):
    """De Haan's ``X - alpha Y`` of band-passed colours, with one level and one alpha for the whole clip.

    Parameters
    ----------
    low_hz, high_hz : float
        The band.

    References
    ----------
    Liu et al. 2020, Eq. 1. :doi:`10.1109/TBME.2020.2984881`

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Chrominance())).bpm)
    72
    """

    low_hz: Positive = 0.7
    high_hz: Positive = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order("low_hz", "high_hz")

    def __call__(self, colours: Colours) -> FloatArray:
        return chrominance(self._band_passed(colours))

    def _band_passed(self, colours: Colours) -> FloatArray:
        rgb = absolute_colours(colours)
        band_pass = Butterworth(low_hz=self.low_hz, high_hz=self.high_hz, order=_FILTER_ORDER)
        return band_pass(ratio(rgb - rgb[0], rgb.mean(axis=0)), colours.fs_hz)


def chrominance(change: FloatArray) -> FloatArray:
    """``X - alpha Y`` of (n_samples, n_regions, 3) relative changes of colour."""
    pair = change @ CHROMINANCE_AXES.T
    spread = pair.std(axis=0)
    return pair[..., 0] - ratio(spread[:, 0], spread[:, 1]) * pair[..., 1]
