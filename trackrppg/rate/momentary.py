"""Estimators that find an instantaneous rate, and average it over each window."""

from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.dsp import morlet
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.rate.elgendi import systolic_peaks
from trackrppg.steps import Positive


@dataclass(frozen=True, kw_only=True)
class _Momentary(Estimator):
    def momentary_bpm(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        """Give the instantaneous rate.

        Parameters
        ----------
        signal : (n_samples,) array
        fs_hz : float

        Returns
        -------
        (n_samples,) array
            In bpm; NaN where there is none.
        """
        raise NotImplementedError

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        whole = self.momentary_bpm(pulse.values, pulse.fs_hz) if pulse.refit is None else None
        rates = np.full(len(windows), np.nan)
        for index, window in enumerate(windows):
            seen = pulse.values[window] != 0  # the pulse is zero where no face was seen
            if whole is None:
                bpm = self.momentary_bpm(pulse.window(window) * seen, pulse.fs_hz)
            else:
                bpm = whole[window]
            known = np.isfinite(bpm) & seen
            if known.any() and np.ptp(pulse.values[window]) > 0:
                rates[index] = bpm[known].mean()
        return np.where((rates >= self.min_bpm) & (rates <= self.max_bpm), rates, np.nan)


@dataclass(frozen=True, kw_only=True)
class Cwt(_Momentary, name="cwt"):
    """The mean frequency of the strongest Morlet wavelet at each moment, at 32 scales per octave.

    References
    ----------
    Unakafov 2018, section 2.2.5.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Cwt(step_s=5)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72., 72., 72.])
    """

    def momentary_bpm(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        hz = morlet.frequencies(max(self.min_bpm, 1) / 60, min(self.max_bpm / 60, fs_hz / 2))
        if not len(hz):
            return np.full(len(signal), np.nan)

        def ridge(piece: FloatArray) -> FloatArray:
            return 60 * hz[np.abs(morlet.transform(piece, fs_hz, hz)).argmax(axis=1)]

        return morlet.in_blocks(ridge, signal - signal.mean(), fs_hz, margin_s=morlet.reach_s(hz))


@dataclass(frozen=True, kw_only=True)
class Ibi(_Momentary, name="ibi"):
    """The mean over time of the inverse interval between beats, from the modified Elgendi detector.

    References
    ----------
    Unakafov 2018, section 2.2.5.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Ibi(step_s=5)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72., 72., 72.])
    """

    def momentary_bpm(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        peaks_s = systolic_peaks(signal, fs_hz)
        interval = np.searchsorted(peaks_s, np.arange(len(signal)) / fs_hz)
        bpm = 60 / np.diff(peaks_s, prepend=np.nan, append=np.nan) if len(peaks_s) else np.full(1, np.nan)
        unseen = (signal[1:] == 0) & (signal[:-1] == 0)
        bpm[interval[1:][unseen]] = np.nan  # beats may have passed there
        return bpm[interval]


@dataclass(frozen=True, kw_only=True)
class PeakCount(_Momentary, name="peak-count"):
    """The number of Elgendi's peaks over the time in which the face was seen.

    One peak more or less is ``60 / window_s`` bpm, so it needs long windows.

    Parameters
    ----------
    window_s : float or None
        The length of a window.

    References
    ----------
    Slapničar et al. 2019, section 3.2.6.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = PeakCount(window_s=20)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72.])
    """

    window_s: Positive | None = 60.0

    def momentary_bpm(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        at = (systolic_peaks(signal, fs_hz, modified=False) * fs_hz).round().astype(int)
        return 60.0 * fs_hz * np.bincount(at, minlength=len(signal))
