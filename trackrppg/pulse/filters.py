"""Detrending, smoothing and band-pass filters (Unakafov 2018, section 2.2.2).

Lengths are in seconds, a flat signal stays exactly flat, and nothing is delayed by more than the half
sample of a running mean of even length.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import msgspec
import numpy as np
import scipy

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg._core.errors import OptionError
from trackrppg.dsp.filters import butterworth, detrend, odd_extension
from trackrppg.dsp.windows import along_time, overlap_add, running_mean, samples_in
from trackrppg.pulse.base import Filter
from trackrppg.regions.colours import Colours
from trackrppg.steps import Positive


@dataclass(frozen=True, kw_only=True)
class MeanCentre(Filter, name="mean-centre"):
    """Subtract the running mean and divide by it, which gives each colour's relative change.

    A signal that is not positive throughout has no level to divide by, and is only centred.

    Parameters
    ----------
    window_s : float or None
        The length of the running mean. None takes the mean of the whole signal.

    Examples
    --------
    >>> MeanCentre(window_s=None)(np.array([99.0, 100, 101]), fs_hz=30)
    array([-0.01,  0.  ,  0.01])
    """

    window_s: Positive | None = 1.0

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        level = self._level(signal, fs_hz)
        return ratio(signal - level, np.where((signal > 0).all(axis=0), level, 1.0))

    def on_colours(self, colours: Colours) -> Colours:
        level = self._level(colours.rgb, colours.fs_hz)
        if colours.has_level:
            return colours.filtered(ratio(colours.rgb - level, level), "relative")
        return colours.filtered(colours.rgb - level, colours.units)

    def _level(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        if self.window_s is None:
            return signal[0] + (signal - signal[0]).mean(axis=0, dtype=np.float64)
        return running_mean(signal, samples_in(self.window_s, fs_hz, len(signal)))


@dataclass(frozen=True, kw_only=True)
class SmoothnessPriors(Filter, name="smoothness-priors"):
    """Subtract a smooth trend, in linear time.

    Parameters
    ----------
    smoothness : float
        Tarvainen's lambda at 50 Hz. It is scaled with the square of the sampling rate, which holds the
        cut-off: about 0.55 Hz for 300.
    window_s : float or None
        Detrend half-overlapping pieces of this length, and join them with Hamming windows.

    References
    ----------
    Tarvainen et al. 2002. :doi:`10.1109/10.979357`

    Examples
    --------
    >>> time_s = np.arange(600) / 30
    >>> pulse = np.sin(2 * np.pi * 1.5 * time_s)
    >>> detrended = SmoothnessPriors()(100 + 2 * time_s + pulse, fs_hz=30)
    >>> np.allclose(detrended[60:-60], pulse[60:-60], atol=0.05)
    True
    """

    keeps_level: ClassVar = False
    smoothness: Annotated[float, msgspec.Meta(ge=0.01, le=10_000)] = 300.0
    window_s: Positive | None = None

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        weight = (self.smoothness * (fs_hz / 50) ** 2) ** 2
        length = samples_in(self.window_s, fs_hz, len(signal))
        if length == len(signal):
            return detrend(signal, weight)
        taper = np.hamming(length)
        return overlap_add(lambda pieces: detrend(pieces, weight), signal, taper=taper, step=length // 2)


@dataclass(frozen=True, kw_only=True)
class MovingAverage(Filter, name="moving-average"):
    """Average neighbouring samples.

    Parameters
    ----------
    length_s : float
        Rounded down to whole samples, which keeps the filter's first null from falling into the pulse
        band. The default is Unakafov's 12 samples at 50 Hz.

    Examples
    --------
    >>> MovingAverage(length_s=0.1)(np.array([0.0, 0, 0, 3, 0, 0, 0]), fs_hz=30)
    array([0., 0., 1., 1., 1., 0., 0.])
    """

    keeps_level: ClassVar = True
    length_s: Positive = 0.24

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        return running_mean(signal, max(1, int(self.length_s * fs_hz + 0.1)))


@dataclass(frozen=True, kw_only=True)
class _BandPass(Filter):
    """A zero-phase filter, applied to the signal's odd extension."""

    keeps_level: ClassVar = False
    low_hz: Positive = 0.65
    high_hz: Positive = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order("low_hz", "high_hz")

    def _check_rate(self, fs_hz: float) -> None:
        if self.low_hz >= fs_hz / 2:
            raise OptionError(f"{self.name}: low_hz must be below half the frame rate ({fs_hz / 2:.3g} Hz)")


@dataclass(frozen=True, kw_only=True)
class Fir(_BandPass, name="fir"):
    """A linear-phase band-pass filter designed with a Hamming window, with its delay removed.

    Parameters
    ----------
    low_hz, high_hz : float
        The band. If its top is above half the sampling rate, the filter is a high-pass.
    length_s : float
        The default is Unakafov's 255th order at 50 Hz.

    Examples
    --------
    >>> time_s = np.arange(600) / 30
    >>> pulse = np.sin(2 * np.pi * 1.5 * time_s)
    >>> filtered = Fir()(pulse + np.sin(2 * np.pi * 8 * time_s), fs_hz=30)
    >>> np.allclose(filtered[90:-90], pulse[90:-90], atol=0.01)
    True
    """

    length_s: Annotated[float, msgspec.Meta(ge=0.5, le=600)] = 5.1

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        self._check_rate(fs_hz)
        half = int(self.length_s * fs_hz / 2 + 0.75)
        band_hz = [hz for hz in (self.low_hz, self.high_hz) if hz < fs_hz / 2]
        taps = scipy.signal.firwin(2 * half + 1, band_hz, window="hamming", pass_zero=False, fs=fs_hz)
        return scipy.signal.fftconvolve(
            odd_extension(signal, half), along_time(taps, signal), "valid", axes=0
        )


@dataclass(frozen=True, kw_only=True)
class Butterworth(_BandPass, name="butterworth"):
    """A Butterworth band-pass filter, run forwards and backwards by `scipy.signal.sosfiltfilt`.

    Parameters
    ----------
    low_hz, high_hz : float
        The band. If its top is above half the sampling rate, the filter is a high-pass.
    order : int
        As in `scipy.signal.butter`.

    Examples
    --------
    >>> time_s = np.arange(301) / 30
    >>> pulse = np.sin(2 * np.pi * 1.5 * time_s)
    >>> np.allclose(Butterworth()(100 + time_s + pulse, fs_hz=30), pulse, atol=1e-3)
    True
    """

    order: Annotated[int, msgspec.Meta(ge=1, le=20)] = 5

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        self._check_rate(fs_hz)
        return butterworth(signal, fs_hz, low_hz=self.low_hz, high_hz=self.high_hz, order=self.order)
