"""The steps that list the beats of the reliable windows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, runs
from trackrppg.dsp.ridge import equalise
from trackrppg.quality.base import BeatDetector, Beats
from trackrppg.quality.timing import Timing, time_beats
from trackrppg.quality.variability import normal_intervals, rmssd, sdnn
from trackrppg.rate.base import Pulse
from trackrppg.rate.beat_model import posterior_of
from trackrppg.rate.phase import count_cycles, guide_from
from trackrppg.steps import Positive

WORST_TIMING_S = 0.045
"""A beat whose time is less certain than this is not given."""
_HEIGHTS = (0.3, 2.5)
"""A lower beat has left no trace, and a higher one is a burst of motion."""
_SHORTEST_RUN = 3
_NONE = Beats(time_s=np.zeros(0), ibi_ms=np.zeros(0))


@dataclass(frozen=True, kw_only=True)
class _TimedBeats(BeatDetector):
    """Finds the beats roughly, times each by the recording's mean beat, and keeps those that are certain."""

    max_error_s: Positive = WORST_TIMING_S

    def __call__(self, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> Beats:
        if np.isnan(bpm).all():
            return _NONE
        rough_s = self._rough_s(pulse, windows, bpm)
        inside = _within_reliable(rough_s, pulse, windows, bpm)
        if inside.sum() < _SHORTEST_RUN:
            return _NONE
        timing = time_beats(pulse, rough_s, inside)
        left_trace = (timing.height > _HEIGHTS[0]) & (timing.height < _HEIGHTS[1])
        return listed(timing, inside & left_trace & (self._error_s(pulse, timing) < self.max_error_s))

    def _rough_s(self, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> FloatArray:
        """The time of each beat, to within a fifth of a cycle."""
        raise NotImplementedError

    def _error_s(self, pulse: Pulse, timing: Timing) -> FloatArray:
        """The standard error of each beat's time."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class TemplateBeats(_TimedBeats, name="template"):
    """Count cycles along the rates, and time each beat by where the recording's mean beat fits it best.

    Parameters
    ----------
    max_error_s : float
        A beat whose time is less certain than this is not given.

    Examples
    --------
    >>> from trackrppg import estimate, get_method
    >>> beats = estimate("traces.npz", get_method("robust").replace(beats=TemplateBeats())).beats
    >>> np.diff(beats.time_s)[:3].round(1)
    array([0.8, 0.8, 0.8])
    """

    def _rough_s(self, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> FloatArray:
        guide_bpm = guide_from(windows, bpm, len(pulse.values), pulse.fs_hz)
        cycles = count_cycles(equalise(pulse.values, pulse.fs_hz), pulse.fs_hz, guide_bpm)
        numbers = np.arange(np.ceil(cycles[0] + 0.3), np.floor(cycles[-1] - 0.3) + 1)
        return np.interp(numbers, cycles, pulse.time_s)

    def _error_s(self, pulse: Pulse, timing: Timing) -> FloatArray:
        return timing.error_s


@dataclass(frozen=True, kw_only=True)
class PosteriorBeats(_TimedBeats, name="posterior"):
    """Take the beats of the beat model, and refine each as `TemplateBeats` does where the pulse is clear.

    Parameters
    ----------
    max_error_s : float
        A beat whose time is less certain than this is not given.

    Examples
    --------
    >>> from trackrppg import estimate, get_method
    >>> beats = estimate("traces.npz", get_method("robust").replace(beats=PosteriorBeats())).beats
    >>> np.diff(beats.time_s)[:3].round(1)
    array([0.8, 0.8, 0.8])
    """

    needs_posterior: ClassVar = True

    def _rough_s(self, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> FloatArray:
        return pulse.start_s + posterior_of(pulse).beats[0]

    def _error_s(self, pulse: Pulse, timing: Timing) -> FloatArray:
        return posterior_of(pulse).beats[1]


def listed(timing: Timing, good: BoolArray) -> Beats:
    """The good beats that come in runs, with their variability."""
    kept = np.zeros(len(good), bool)
    for run in runs(good):
        kept[run] = run.stop - run.start >= _SHORTEST_RUN
    if not kept.any():
        return _NONE

    def intervals_ms(time_s: FloatArray) -> FloatArray:
        return 1000 * np.diff(np.where(kept, time_s, np.nan), prepend=np.nan)

    best_s = timing.best_s(kept)
    ibi_ms, noise_ms = intervals_ms(best_s), intervals_ms(timing.noise_s)
    # The best times pull each interval towards its neighbours, so variability comes from the unbiased ones.
    normal_ms = np.where(np.isnan(normal_intervals(ibi_ms)), np.nan, intervals_ms(timing.time_s))
    overall, successive = sdnn(normal_ms, noise_ms), rmssd(normal_ms, noise_ms)
    return Beats(
        time_s=best_s[kept],
        ibi_ms=ibi_ms[kept],
        sdnn_ms=overall.ms,
        sdnn_low_ms=overall.low_ms,
        sdnn_high_ms=overall.high_ms,
        rmssd_ms=successive.ms,
        rmssd_low_ms=successive.low_ms,
        rmssd_high_ms=successive.high_ms,
    )


def _within_reliable(time_s: FloatArray, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> BoolArray:
    """Which times were seen, and lie in a window whose rate is not NaN."""
    covered = np.zeros(len(pulse.values), bool)
    for index in np.flatnonzero(np.isfinite(bpm)):
        covered[windows[index]] = True
    return np.interp(time_s, pulse.time_s, covered & (pulse.values != 0), left=0, right=0) == 1
