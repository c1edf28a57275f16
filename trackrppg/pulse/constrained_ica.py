"""One independent component, steered by periodicity and by the chrominance signal."""

from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, ratio, standardise
from trackrppg.dsp.jade import whiten
from trackrppg.pulse.chrominance import Chrominance, chrominance
from trackrppg.regions.signals import Colours
from trackrppg.steps import Fraction

_GAUSSIAN_LOG_COSH = 0.374567
"""The mean of log cosh for a standard normal variable."""
_DIRECTIONS = 256
"""How many mixes are tried. With the default constraint they lie about 3 degrees apart."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, kw_only=True)
class ConstrainedIca(Chrominance, name="c-ica"):
    """The least Gaussian mix of the band-passed colours, among those that are periodic and near CHROM's.

    A mix of three whitened colours has two degrees of freedom, so the optimum is found by trying evenly
    spread directions, with no step size or starting point. The pulse has unit variance.

    Parameters
    ----------
    min_correlation : float
        The least correlation with the `Chrominance` signal.
    min_periodicity : float
        The least mean squared autocorrelation, as a share of the most that such a mix has.

    References
    ----------
    After Macwan, Benezeth and Mansouri 2018. Both thresholds are inferred. :doi:`10.1186/s12938-018-0450-3`

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=ConstrainedIca())).bpm)
    72
    """

    min_correlation: Fraction = 0.9
    min_periodicity: Fraction = 0.9

    def __call__(self, colours: Colours) -> FloatArray:
        change = self._band_passed(colours)
        white, spread = whiten(change)
        reference = standardise(chrominance(change))
        pulses = np.zeros(reference.shape)
        for region in np.flatnonzero(reference.any(axis=0)):
            pulses[:, region] = self._component(white[:, region], spread[region] > 0, reference[:, region])
        return pulses

    def _component(self, white: FloatArray, present: BoolArray, reference: FloatArray) -> FloatArray:
        mixes = _cap(_unit(reference @ white), self.min_correlation)
        mixes = _unit(mixes * present)  # colours of a lower rank leave fewer directions
        periodicity = _periodicity(white, mixes)
        allowed = mixes[periodicity >= self.min_periodicity * periodicity.max()]
        return white @ max(allowed, key=lambda mix: _negentropy(white @ mix))


def _unit(vectors: FloatArray) -> FloatArray:
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def _cap(centre: FloatArray, min_cosine: float) -> FloatArray:
    """Unit vectors on a Fibonacci spiral, from a unit vector out to a given angle from it."""
    cosine = np.linspace(1, min_cosine, _DIRECTIONS)
    turn = _GOLDEN_ANGLE * np.arange(_DIRECTIONS)
    across = np.linalg.svd(centre[None])[2][1:]
    around = np.c_[np.cos(turn), np.sin(turn)] @ across
    return np.outer(cosine, centre) + np.sqrt(1 - cosine**2)[:, None] * around


def _periodicity(white: FloatArray, mixes: FloatArray) -> FloatArray:
    """Each mix's mean squared autocorrelation beyond lag zero, from the colours' nine cross-correlations."""
    spectra = np.fft.rfft(white, 2 * len(white), axis=0)
    cross = np.fft.irfft(spectra[:, :, None] * spectra[:, None].conj(), axis=0)
    lagged = cross[1 : len(white)].reshape(-1, 9) / len(white)
    pairs = (mixes[:, :, None] * mixes[:, None]).reshape(-1, 9)
    return np.vecdot(pairs @ (lagged.T @ lagged), pairs).clip(min=0) / len(lagged)


def _negentropy(signal: FloatArray) -> float:
    """Hyvärinen's approximation, for a signal at unit variance."""
    log_cosh = np.logaddexp(signal, -signal) - np.log(2)
    return float(log_cosh.mean() - _GAUSSIAN_LOG_COSH) ** 2
