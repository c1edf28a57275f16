"""Reading a rate as rPPG-Toolbox does."""

from dataclasses import dataclass

import numpy as np
import scipy

from trackrppg._core.arrays import FloatArray
from trackrppg.dsp.filters import detrend
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.steps import Positive

_LAMBDA = 100
_PADDING = 9
"""SciPy's default for this filter, in samples."""


@dataclass(frozen=True, kw_only=True)
class Toolbox(Estimator, name="toolbox"):
    """The highest bin of a periodogram, after detrending and a first-order band-pass over the band.

    The bins are 3.5 bpm apart in 10 s at 30 frames a second, and 0.9 bpm in a minute.

    References
    ----------
    rPPG-Toolbox at commit d807b01 (Liu et al. 2023).

    Examples
    --------
    A pulse of 72 bpm is read as the nearest bin:

    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Toolbox()
    >>> step(pulse, step.windows(600, 30)).round(1)
    array([72.1])
    """

    window_s: Positive | None = None
    min_bpm: Positive = 36.0
    max_bpm: Positive = 198.0

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        signals = (filtered(pulse.window(window), pulse.fs_hz, self) for window in windows)
        return np.array([highest_bpm(signal, pulse.fs_hz, self) for signal in signals])


def filtered(signal: FloatArray, fs_hz: float, band: Estimator) -> FloatArray:
    """One window without its trend, and band-passed in both directions."""
    low_hz, high_hz = band.min_bpm / 60, band.max_bpm / 60
    if high_hz < fs_hz / 2:
        sections = scipy.signal.butter(1, [max(low_hz, 0.01), high_hz], "bandpass", fs=fs_hz, output="sos")
    else:
        sections = scipy.signal.butter(1, max(low_hz, 0.01), "highpass", fs=fs_hz, output="sos")
    padding = min(_PADDING, len(signal) - 1)
    return np.asarray(scipy.signal.sosfiltfilt(sections, detrend(signal, _LAMBDA**2), padlen=padding))


def periodogram(signal: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
    """The rates in bpm and the power at each, with no taper, padded to the next power of two."""
    size = 2 ** (len(signal) - 1).bit_length()
    hz, power = scipy.signal.periodogram(signal, fs_hz, nfft=size, detrend=False)
    return 60 * hz, power


def highest_bpm(signal: FloatArray, fs_hz: float, band: Estimator) -> float:
    """The highest bin within the band, even at its edge; NaN for a flat signal."""
    bpm, power = periodogram(signal, fs_hz)
    inside = (bpm >= band.min_bpm) & (bpm <= band.max_bpm)
    if not power[inside].any():
        return np.nan
    return float(bpm[inside][power[inside].argmax()])
