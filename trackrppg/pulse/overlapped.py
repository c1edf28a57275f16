"""Extractors that work on short overlapping windows and add up the results."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg._core.errors import InputError, OptionError
from trackrppg.dsp.windows import overlap_add, samples_in
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.filters import Butterworth, MeanCentre
from trackrppg.pulse.levels import absolute_colours
from trackrppg.pulse.mixes import POS_AXES
from trackrppg.regions.signals import Colours
from trackrppg.steps import NonNegative, Positive

_CHROM_AXES = np.array([[3.0, -2.0, 0.0], [-1.5, -1.0, 1.5]])
_NORMALISE = MeanCentre(window_s=None)
_BAND = Butterworth(low_hz=40 / 60, high_hz=4.0, order=3)
_LEAST_SHARE = 1e-7
"""Variances are kept above this share of the largest, so that they can be divided by."""


@dataclass(frozen=True, kw_only=True)
class PosOla(Extractor, name="pos-ola"):
    """POS as first published: a window starts at every frame, and is normalised and tuned by itself.

    Parameters
    ----------
    window_s : float
        The length of each window, which should hold at least one cardiac cycle.

    References
    ----------
    Wang et al. 2017, Algorithmic principles of remote PPG, Algorithm 1.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=PosOla())).bpm)
    72
    """

    window_s: Positive = 1.6

    def __call__(self, colours: Colours) -> FloatArray:
        def pulse(pieces: FloatArray) -> FloatArray:
            return _alpha_tuned_sum(_NORMALISE(pieces, colours.fs_hz) @ POS_AXES.T)

        return overlap_add(pulse, absolute_colours(colours), taper=_boxcar(self.window_s, colours), step=1)


@dataclass(frozen=True, kw_only=True)
class ChromOla(Extractor, name="chrom-ola"):
    """CHROM as first published: half-overlapping Hann windows, each normalised, band-passed and tuned.

    Parameters
    ----------
    window_s : float
        The length of each window, which should hold at least one cardiac cycle.

    References
    ----------
    De Haan and Jeanne 2013, Robust pulse rate from chrominance-based rPPG.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=ChromOla())).bpm)
    72
    """

    window_s: Positive = 1.6

    def __call__(self, colours: Colours) -> FloatArray:
        def pulse(pieces: FloatArray) -> FloatArray:
            return _alpha_tuned_sum(_BAND(_NORMALISE(pieces, colours.fs_hz) @ _CHROM_AXES.T, colours.fs_hz))

        taper = _hann(self.window_s, colours)
        return overlap_add(pulse, absolute_colours(colours), taper=taper, step=len(taper) // 2)


@dataclass(frozen=True, kw_only=True)
class Pbv(Extractor, name="pbv"):
    """The colour mix whose correlation with the three colours matches the blood-volume signature.

    Parameters
    ----------
    window_s : float
        The length of the half-overlapping Hann windows, each of which gets its own mix.
    signature : (red, green, blue)
        The pulse's relative strength in each normalised colour. It depends on the camera and the light.

    References
    ----------
    De Haan and van Leest 2014, Improved motion robustness of remote-PPG by using the blood volume
    pulse signature.

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Pbv())).bpm)
    72
    """

    window_s: Positive = 3.2
    signature: tuple[NonNegative, NonNegative, NonNegative] = (0.33, 0.77, 0.53)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.signature):
            raise OptionError(f"{self.name}: signature must not be all zero")

    def __call__(self, colours: Colours) -> FloatArray:
        signature = np.array(self.signature) / max(self.signature)

        def pulse(pieces: FloatArray) -> FloatArray:
            change = _NORMALISE(pieces, colours.fs_hz)
            products = np.einsum("t...i,t...j->...ij", change, change)
            products = ratio(products, np.trace(products, axis1=-2, axis2=-1)[..., None, None])
            # The small diagonal keeps flat and noiseless colours solvable.
            mix = np.linalg.solve(products + 1e-12 * np.eye(3), signature)
            return -(change * mix).sum(axis=-1) / (mix @ signature)

        taper = _hann(self.window_s, colours)
        return overlap_add(pulse, absolute_colours(colours), taper=taper, step=len(taper) // 2)


@dataclass(frozen=True, kw_only=True)
class SubspaceRotation(Extractor, name="2sr"):
    """Spatial subspace rotation: how the cloud of a region's pixels turns in colour space.

    It reads the pixels' second moments, which pre-filters do not touch.

    Parameters
    ----------
    window_s : float
        The stride over which rotation is measured from one reference frame.

    References
    ----------
    Wang, Stuijk and de Haan 2016, A novel algorithm for remote photoplethysmography: spatial subspace
    rotation.

    Examples
    --------
    It needs a video, or traces that hold the moments:

    >>> from trackrppg import get_method
    >>> method = get_method("pos-ola").replace(extractor=SubspaceRotation(window_s=2))
    >>> [channel.name for channel in method.front_end.channels]
    ['moments']
    """

    needs: ClassVar = ("moments",)
    window_s: Positive = 1.0

    def __call__(self, colours: Colours) -> FloatArray:
        if "moments" not in colours.channels:
            raise InputError(f"{self.name} needs pixel statistics that these colours lack; give it the video")
        energy, axes = np.linalg.eigh(colours.channels["moments"].astype(np.float64))
        size = np.sqrt(np.maximum(energy, _LEAST_SHARE * np.abs(energy[..., -1:])))
        skin = np.abs(axes[..., -1]) * size[..., -1:]  # an eigenvector's sign is arbitrary; skin's is not
        across = ratio(axes[..., :2], size[..., None, :2]) @ axes[..., :2].mT

        def pulse(pieces: FloatArray) -> FloatArray:
            # Scales the skin vector's move along the reference frame's other two axes, and projects it back.
            rotation = np.einsum(
                "t...i,...ij->t...j", pieces[..., 0, :] - pieces[0, ..., 0, :], pieces[0, ..., 1:, :2]
            )
            return _alpha_tuned_sum(rotation * [1, -1])

        frames = np.concatenate([skin[..., None, :], across], axis=-2)
        return overlap_add(pulse, frames, taper=_boxcar(self.window_s, colours), step=1)


def _alpha_tuned_sum(pair: FloatArray) -> FloatArray:
    """Add two (length, ..., 2) signals without their means, the second scaled to the spread of the first."""
    pair = pair - pair.mean(axis=0)
    spread = pair.std(axis=0)
    return pair[..., 0] + ratio(spread[..., 0], spread[..., 1]) * pair[..., 1]


def _boxcar(window_s: float, colours: Colours) -> FloatArray:
    return np.ones(samples_in(window_s, colours.fs_hz, len(colours.rgb)))


def _hann(window_s: float, colours: Colours) -> FloatArray:
    """A Hann window of even length without zero ends, whose half-overlapping copies sum to one."""
    length = len(_boxcar(window_s, colours)) // 2 * 2
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
