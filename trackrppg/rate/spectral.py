"""Estimators that take the highest peak of each window's spectrum."""

from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np
import scipy

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.dsp.spectrum import Taper, peak_bpm, power_spectrum
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.steps import Count, Positive

Padding = Annotated[float, msgspec.Meta(ge=1, le=256)]


@dataclass(frozen=True, kw_only=True)
class SpectralPeak(Estimator):
    """Takes the highest peak of whatever `spectrum` gives."""

    def spectrum(self, signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        """Estimate one window's power spectrum, up to a constant factor.

        Parameters
        ----------
        signal : (n_samples,) array
        fs_hz : float

        Returns
        -------
        bpm, power : (n_bins,) arrays
        """
        raise NotImplementedError

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        spectra = (self.spectrum(pulse.window(window), pulse.fs_hz) for window in windows)
        return np.array([peak_bpm(*each, min_bpm=self.min_bpm, max_bpm=self.max_bpm) for each in spectra])


@dataclass(frozen=True, kw_only=True)
class Dft(SpectralPeak, name="dft"):
    """The highest peak of the discrete Fourier transform.

    Parameters
    ----------
    padding : float
        Zeros are added up to this multiple of the window's length. With 1, rates lie ``60 / window_s``
        bpm apart.
    taper : {"none", "hann", "hamming"}

    Examples
    --------
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(360) / 30), fs_hz=30)
    >>> step = Dft(window_s=10, step_s=1)
    >>> step(pulse, step.windows(360, 30))
    array([72., 72., 72.])
    """

    padding: Padding = 16.0
    taper: Taper = "none"

    def spectrum(self, signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        return power_spectrum(signal, fs_hz, padding=self.padding, taper=self.taper)


@dataclass(frozen=True, kw_only=True)
class DerivativeDft(Dft, name="derivative-dft"):
    """The highest peak of the DFT of the pulse's change from sample to sample, which weakens slow noise.

    References
    ----------
    Xu, Sun and Rohde 2014, as described by Sandri 2016, section 2.3.1.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = DerivativeDft(step_s=5)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72., 72., 72.])
    """

    def spectrum(self, signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        return super().spectrum(np.diff(signal), fs_hz)


@dataclass(frozen=True, kw_only=True)
class Welch(SpectralPeak, name="welch"):
    """The highest peak of Welch's spectrum: the mean periodogram of half-overlapping Hann segments.

    Parameters
    ----------
    segments : int
        How many segments fill a window; fewer if they would be shorter than 2 s.
    padding : float
        Zeros are added up to this multiple of a segment's length.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Welch(step_s=5)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72., 72., 72.])
    """

    segments: Count = 3
    padding: Padding = 32.0

    def spectrum(self, signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        half = min(max(len(signal) // (self.segments + 1), round(fs_hz)), len(signal) // 2)
        hz, power = scipy.signal.welch(
            signal.astype(np.float64) - signal[0],  # so that a flat signal has no power at all
            fs_hz,
            window=np.hanning(2 * half),
            noverlap=half,
            nfft=round(2 * half * self.padding),
            return_onesided=False,  # the one-sided spectrum would halve the Nyquist bin against the others
        )
        positive = slice(len(hz) // 2 + 1)
        return 60 * np.abs(hz[positive]), power[positive]


@dataclass(frozen=True, kw_only=True)
class Burg(SpectralPeak, name="burg"):
    """The highest peak of an autoregressive model's spectrum, fitted by Burg's method.

    Parameters
    ----------
    order_s : float
        How far back the model looks. Unakafov's orders at 50 Hz are 34 (0.68 s), or 23 (0.46 s) after
        the wavelet filter. The order is at least 4, and at most half the window.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Burg(step_s=5)
    >>> np.allclose(step(pulse, step.windows(600, 30)), 72, atol=2)
    True
    """

    order_s: Positive = 0.68

    def spectrum(self, signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        order = min(max(round(self.order_s * fs_hz), 4), len(signal) // 2)
        size = 2 ** int(np.ceil(np.log2(max(600 * fs_hz, order + 1))))  # rates at most 0.1 bpm apart
        whitening = np.abs(np.fft.rfft(burg_polynomial(signal, order), size)) ** 2
        return 60 * np.fft.rfftfreq(size, 1 / fs_hz), ratio(1.0, whitening, otherwise=np.inf)


def burg_polynomial(signal: FloatArray, order: int) -> FloatArray:
    """Fit an autoregressive model to a signal without its mean, by Burg's method.

    Parameters
    ----------
    signal : (n_samples,) array
    order : int

    Returns
    -------
    (order + 1,) array
        The prediction-error filter ``[1, a1, ..., a_order]``.

    Examples
    --------
    >>> burg_polynomial(np.sin(np.pi / 3 * np.arange(600)), 2).round(1)
    array([ 1., -1.,  1.])
    """
    centred = signal.astype(np.float64) - signal[0]
    forward = backward = centred - centred.mean()
    polynomial = np.ones(1)
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        reflection = ratio(-2 * forward @ backward, forward @ forward + backward @ backward)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.append(polynomial, 0)
        polynomial = polynomial + reflection * polynomial[::-1]
    return polynomial
