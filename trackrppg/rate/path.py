"""The rate as one path through the spectrogram, refined by counting cycles."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.dsp.local import local_mean
from trackrppg.dsp.ridge import best_path, equalise, harmonic_scores
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.rate.phase import count_cycles, on_harmonic
from trackrppg.steps import Fraction, Positive

_HOP_S = 0.5
_RANGE_MARGIN_BPM = 2.0
"""A count this little outside the range is taken for a rate at its edge."""


@dataclass(frozen=True, kw_only=True)
class BestPath(Estimator, name="best-path"):
    """Find the one smooth path that the spectrogram supports best, then count the cycles along it.

    A heart rate changes slowly, so a stretch of noise is bridged from both sides. And a window's mean rate
    is the number of beats in it, which its spectral peak is not when the rate swings.

    Parameters
    ----------
    span_s : float
        The length of the spectrogram's windows.
    stiffness : float
        The cost of a change of 1 bpm in half a second. Near zero, every moment takes its own peak.
    harmonic : float
        How much of the power at twice a rate counts for it. It never counts for more than the rate's own
        power, so half the true rate cannot win.
    jitter : float or None
        How far a beat may stray from the path, in cycles. None reads the rate from the path alone.

    Examples
    --------
    >>> from trackrppg.rate import Pulse
    >>> pulse = Pulse(values=np.sin(2 * np.pi * 1.2 * np.arange(600) / 30), fs_hz=30)
    >>> step = BestPath(step_s=5)
    >>> step(pulse, step.windows(600, 30)).round()
    array([72., 72., 72.])
    """

    reads_windows: ClassVar = False
    max_bpm: Positive = 220.0
    span_s: Annotated[float, msgspec.Meta(ge=1, le=600)] = 6.0
    stiffness: Positive = 0.2
    harmonic: Fraction = 1.0
    jitter: Positive | None = 0.1

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        fs_hz, samples = pulse.fs_hz, np.arange(len(pulse.values))
        values = equalise(pulse.values, fs_hz)
        rates = np.arange(self.min_bpm, min(self.max_bpm, 30 * fs_hz) + 0.5)
        centres = np.arange(0, len(values), _HOP_S * fs_hz).astype(int)
        scores = harmonic_scores(values, fs_hz, centres, self.span_s, rates, self.harmonic)
        path = rates[best_path(scores, self.stiffness)]
        guide = np.interp(samples, centres, local_mean(path, 2.4 * self.span_s / _HOP_S))
        cycles: FloatArray = np.cumsum(guide) / 60 / fs_hz
        if self.jitter is not None:
            cycles = count_cycles(values, fs_hz, guide, jitter=self.jitter)
            doubled = on_harmonic(values, fs_hz, cycles) & (guide >= 1.9 * self.min_bpm)
            if self.harmonic and doubled.any():
                cycles = count_cycles(values, fs_hz, guide / (1 + doubled), jitter=self.jitter)
        first, last = np.array([(window.start, window.stop - 1) for window in windows]).T
        bpm = 60 * fs_hz * (cycles[last] - cycles[first]) / (last - first)
        # The count may stray from the path. Where it leaves the range, the pulse is not within it.
        in_range = (bpm > self.min_bpm - _RANGE_MARGIN_BPM) & (bpm < self.max_bpm + _RANGE_MARGIN_BPM)
        varies = np.array([np.ptp(pulse.values[window]) > 0 for window in windows])
        return np.where(in_range & varies, bpm.clip(self.min_bpm, self.max_bpm), np.nan)
