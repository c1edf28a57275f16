"""Extractors that project one direction out of the colours and keep what is left of green."""

from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.levels import absolute_colours
from trackrppg.regions.signals import Colours


@dataclass(frozen=True, kw_only=True)
class Lgi(Extractor, name="lgi"):
    """Local group invariance: project out the colours' first singular vector.

    Parameters
    ----------
    centre : bool
        Take the vector from colours without their mean, as the author's toolbox does. It is then the
        largest change and not the skin's colour, and on a still face that can be the pulse itself.

    References
    ----------
    Pilz et al. 2018, Local group invariance for heart rate estimation from face videos in the wild.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Lgi())).bpm)
    72
    """

    centre: bool = False

    def __call__(self, colours: Colours) -> FloatArray:
        rgb = absolute_colours(colours)
        cloud = (rgb - rgb.mean(axis=0) if self.centre else rgb).swapaxes(0, 1)
        return _green_without(np.linalg.eigh(cloud.mT @ cloud)[1][..., -1], rgb)


@dataclass(frozen=True, kw_only=True)
class Omit(Extractor, name="omit"):
    """Orthogonal matrix image transformation: project out the first column of the colours' QR factors.

    That column is the first sample's colour at unit length, so the factors need not be computed.

    References
    ----------
    Álvarez Casado and Bordallo López 2023, Face2PPG.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Omit())).bpm)
    72
    """

    def __call__(self, colours: Colours) -> FloatArray:
        rgb = absolute_colours(colours)
        return _green_without(rgb[0] / np.linalg.norm(rgb[0], axis=1, keepdims=True), rgb)


def _green_without(direction: FloatArray, rgb: FloatArray) -> FloatArray:
    """The fall of green, as a share of its level, once each region's unit `direction` is removed."""
    change = rgb - rgb[0]
    change -= change.mean(axis=0)
    return (direction[:, 1] * (change * direction).sum(axis=2) - change[..., 1]) / rgb[..., 1].mean(axis=0)
