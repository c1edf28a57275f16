"""The estimators of Poh and of Sandri, which read each window's rate in the light of the one before."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from trackrppg._core.arrays import Arrays, FloatArray
from trackrppg._core.notebook import drawing_named
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.steps import Count, Positive

_COARSEST_BIN_BPM = 0.25
"""Windows are padded to the power of two that gives bins this fine: the paper's 2**14 at 60 Hz."""
_TRIANGLE_HALF_WIDTH_BPM = 1.0
_DERIVATIVE_BPM, _DERIVATIVE_GAIN = (20.0, 150.0), (0.2, 1.0)


@dataclass(frozen=True, kw_only=True)
class _Continuing(Estimator):
    window_s: Positive | None = 30.0
    adaptive_filter: bool = False
    derivative_filter: bool = False
    max_jump_bpm: Positive = 12.0

    def after_jump(self, peaks_bpm: FloatArray, last_bpm: float) -> float:
        """Choose the rate when the highest peak is too far from the last rate.

        Parameters
        ----------
        peaks_bpm : (n_peaks,) array
            The highest peak first.
        last_bpm : float

        Returns
        -------
        float
        """
        raise NotImplementedError

    def spectra(self, pulse: Pulse, windows: list[slice]) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Give each window's magnitude spectrum, after the filters of Sandri's Eq. 3.5.

        Parameters
        ----------
        pulse : Pulse
        windows : list of slice

        Yields
        ------
        bpm, magnitude : (n_bins,) arrays
        """
        for bpm, magnitude, mask in self._masks(pulse, windows):
            yield bpm, magnitude * mask

    def explain(self, pulse: Pulse, windows: list[slice]) -> Arrays:
        """Each window's magnitude ``spectrum`` and the filters' ``mask``, at the rates ``bpm``."""
        if not (self.adaptive_filter or self.derivative_filter):
            return {}
        bpm, spectra, masks = zip(*self._masks(pulse, windows), strict=True)
        return {"bpm": bpm[0], "spectrum": np.array(spectra), "mask": np.array(masks)}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.sandri.mask")(self, found, sheet)

    def _masks(
        self, pulse: Pulse, windows: list[slice]
    ) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
        earlier: list[FloatArray] = []  # the last two unfiltered spectra, smoothed once and twice
        for window in windows:
            signal = pulse.window(window)
            size = 2 ** np.ceil(np.log2(max(len(signal), 60 * pulse.fs_hz / _COARSEST_BIN_BPM)))
            bpm, power = power_spectrum(
                signal, pulse.fs_hz, max_bpm=self.max_bpm + 5, padding=size / len(signal)
            )
            magnitude, mask = np.sqrt(power), np.ones_like(power)
            if self.derivative_filter:
                mask = np.interp(bpm, _DERIVATIVE_BPM, _DERIVATIVE_GAIN)
            if self.adaptive_filter:
                once = _smooth(magnitude, bpm[1])
                # With no past, a spectrum stands in for it, so the derivative filter weighs as it does later.
                last, before = earlier or (once, _smooth(once, bpm[1]))
                mask = mask * last * before
                # A window with no face says nothing about the next; as a mask it would erase it.
                earlier = [once, _smooth(last, bpm[1])] if magnitude.any() else []
            yield bpm, magnitude, mask

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        rates = [np.nan]
        for bpm, height in self.spectra(pulse, windows):
            peaks = scipy.signal.find_peaks(height)[0]
            peaks = peaks[(bpm[peaks] >= self.min_bpm) & (bpm[peaks] <= self.max_bpm)]
            ranked = bpm[peaks[np.argsort(-height[peaks])]]
            highest = ranked[0] if len(ranked) else np.nan
            jumped = abs(highest - rates[-1]) > self.max_jump_bpm
            rates.append(self.after_jump(ranked, rates[-1]) if jumped else highest)
        return np.array(rates[1:])


def _smooth(spectrum: FloatArray, bin_bpm: float) -> FloatArray:
    reach = int(_TRIANGLE_HALF_WIDTH_BPM / bin_bpm)
    triangle = 1 - np.abs(np.arange(-reach, reach + 1)) * bin_bpm / _TRIANGLE_HALF_WIDTH_BPM
    return np.convolve(spectrum, triangle / triangle.sum(), "same")


@dataclass(frozen=True, kw_only=True)
class Poh(_Continuing, name="poh"):
    """The highest spectral peak that is near the last rate; if there is none, the last rate is held.

    Parameters
    ----------
    max_jump_bpm : float
        How near.
    adaptive_filter, derivative_filter : bool
        The filters of `HrFd`.

    References
    ----------
    Poh et al. 2010, as described by Sandri 2016, section 2.3.2.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = Poh(window_s=20)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72.])
    """

    min_bpm: Positive = 45.0

    def after_jump(self, peaks_bpm: FloatArray, last_bpm: float) -> float:
        near = peaks_bpm[np.abs(peaks_bpm - last_bpm) <= self.max_jump_bpm]
        return float(near[0]) if len(near) else last_bpm


@dataclass(frozen=True, kw_only=True)
class HrFd(_Continuing, name="hr-fd"):
    """The highest peak of the filtered spectrum, unless it is a jump and another high peak is not.

    Parameters
    ----------
    adaptive_filter : bool
        Multiply each spectrum by the two before it, smoothed, which favours peaks that last.
    derivative_filter : bool
        Weight the spectrum from 0.2 at 20 bpm to 1 at 150 bpm, against slow noise.
    max_jump_bpm : float
        A larger change from the last rate is a jump.
    peaks : int
        After a jump, the nearest of this many highest peaks is taken if it is not a jump too.

    References
    ----------
    Sandri 2016, section 3.1.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = HrFd(window_s=20)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72.])
    """

    step_s: Positive = 0.5
    min_bpm: Positive = 30.0
    adaptive_filter: bool = True
    derivative_filter: bool = True
    peaks: Count = 4

    def after_jump(self, peaks_bpm: FloatArray, last_bpm: float) -> float:
        jumps = np.abs(peaks_bpm[: self.peaks] - last_bpm)
        return float(peaks_bpm[jumps.argmin() if jumps.min() < self.max_jump_bpm else 0])
