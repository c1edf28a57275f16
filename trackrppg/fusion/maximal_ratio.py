"""DistancePPG's maximal-ratio combining, with weights that are found from the video alone."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, ratio
from trackrppg.dsp.filters import butterworth
from trackrppg.dsp.spectrum import peak_bpm, power_spectrum
from trackrppg.fusion.base import Extract
from trackrppg.fusion.windowed import Merged, Window, WindowedFusion, weighted_mean
from trackrppg.steps import Positive

_SWING_BAND_HZ = (0.5, 5.0)
"""The band in which the paper's limit on a region's swing holds."""
_HISTORY = 4
"""A coarse rate is checked against this many before it."""
_MOST_GOODNESS = 1e12
"""Stands for infinity, where a region has no power away from the rate."""


@dataclass(frozen=True, kw_only=True)
class MaximalRatio(WindowedFusion, name="maximal-ratio"):
    """Weight each region by its goodness: its power near a coarse rate, over the rest of its power.

    The coarse rate is the spectral peak of the unweighted mean. The weights are meant for changes in grey
    levels, and pulses are relative changes, so each is also multiplied by its region's level of green.

    Parameters
    ----------
    window_s : float
        The weights are found anew in overlapping windows of this length.
    min_bpm, max_bpm : float
        The band in which the coarse rate and the noise are measured.
    half_width_bpm : float
        How far from the coarse rate power counts as signal.
    max_swing : float
        A region whose band-passed green spans this many levels of 255 is left out, unless all do.
    max_jump_bpm : float
        A coarse rate that is further than this from the median of the last four is replaced by it.

    References
    ----------
    After Kumar, Veeraraghavan and Sabharwal 2015, DistancePPG. :doi:`10.1364/BOE.6.001565`

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=MaximalRatio()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    window_s: Annotated[float, msgspec.Meta(ge=2, le=300)] = 10.0
    min_bpm: Positive = 30.0
    max_bpm: Positive = 300.0
    half_width_bpm: Positive = 6.0
    max_swing: Positive = 8.0
    max_jump_bpm: Positive = 24.0

    def merger(self, extract: Extract) -> Callable[[Window], Merged]:
        history: deque[float] = deque(maxlen=_HISTORY)

        def combine(window: Window) -> Merged:
            fs_hz, green = window.colours.fs_hz, window.colours.raw[..., 1]
            gain = green.mean(axis=0, dtype=np.float64) * self._steady(green, fs_hz)
            coarse_bpm = self._peak_bpm(window.pulses @ gain, fs_hz)
            usual_bpm = float(np.median(history)) if len(history) == _HISTORY else coarse_bpm
            if np.isfinite(coarse_bpm):
                history.append(coarse_bpm)
            if abs(coarse_bpm - usual_bpm) > self.max_jump_bpm:
                coarse_bpm = usual_bpm
            return weighted_mean(window, gain * self._goodness(window.pulses, fs_hz, coarse_bpm))

        return combine

    def _steady(self, green: FloatArray, fs_hz: float) -> BoolArray:
        low_hz, high_hz = _SWING_BAND_HZ
        swing = np.ptp(butterworth(green, fs_hz, low_hz=low_hz, high_hz=high_hz, order=3), axis=0)
        steady = swing < self.max_swing
        return np.asarray(steady if steady.any() else ~steady)

    def _peak_bpm(self, pulse: FloatArray, fs_hz: float) -> float:
        spectrum = power_spectrum(pulse, fs_hz, padding=4, taper="hamming")
        return peak_bpm(*spectrum, min_bpm=self.min_bpm, max_bpm=self.max_bpm)

    def _goodness(self, pulses: FloatArray, fs_hz: float, rate_bpm: float) -> FloatArray:
        bpm, power = power_spectrum(pulses, fs_hz, min_bpm=self.min_bpm, max_bpm=self.max_bpm, padding=4)
        near = np.abs(bpm - rate_bpm) <= self.half_width_bpm
        signal, noise = power[near].sum(axis=0), power[~near].sum(axis=0)
        return ratio(signal, np.maximum(noise, signal / _MOST_GOODNESS))
