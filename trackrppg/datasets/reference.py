"""Reference: what a contact sensor says of the pulse, on the video's clock."""

import dataclasses
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import BoolArray, FloatArray, ratio, runs
from trackrppg._core.errors import InputError
from trackrppg._core.limits import MAX_DURATION_S
from trackrppg.datasets import heartbeats, intervals

_LEAST_GOOD = 0.8
"""A window gets a rate only if good reference covers this share of it."""
_LONGEST_GAP_S = 0.25
_LONGEST_FLAT_S = 1.0
_RATES_BPM = (25.0, 260.0)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reference:
    """The true pulse of one recording. Make one with a ``from_`` constructor or `read_reference`.

    A PPG's beats are found at 0.5-8 Hz, and an ECG's from the energy at 8-30 Hz. A stretch is bad where:

    - samples are missing for over 0.25 s, or flat for over 1 s;
    - a cycle's shape is unlike its neighbours', or most of those are bad. An unsteady pace counts against
      it, unless the beats repeat one shape closely;
    - an interval lies outside 30-250 bpm, or jumps by a factor of over 1.45 from its neighbours' median, as
      at a lost or a false beat. A swing with the breath is kept, and so is a lone premature beat;
    - the device doubts an interval, or intervals were lost between their timestamps;
    - a series of rates has a gap, or a value outside 25-260 bpm.

    Attributes
    ----------
    kind : str
        ``ppg``, ``ecg``, ``beats``, ``rr`` or ``rate``.
    edges_s : (n + 1,) array
        The bounds of the stretches over which the rate is taken as constant: the beats, if there are any.
    bpm : (n,) array
        The rate in each stretch; NaN where the reference is bad.
    ppg : (2, n_samples) array or None
        Times, and the band-passed wave.
    notes : tuple of str
        What had to be assumed.
    offset_s : float
        The time in the video at which its own clock reads zero, or at which it starts if that clock tells
        the time of day.
    ecg : (2, n_samples) array or None
        Times, and the band-passed lead.
    raw_ppg : (2, n_samples) array or None
        Times, and the wave as it was recorded.

    Examples
    --------
    >>> reference = Reference.from_beats(np.arange(0, 20, 0.8))
    >>> round(float(reference.rate_bpm(5, 15)))
    75
    """

    kind: str
    edges_s: FloatArray
    bpm: FloatArray
    ppg: FloatArray | None = None
    notes: tuple[str, ...] = ()
    offset_s: float = 0.0
    ecg: FloatArray | None = None
    raw_ppg: FloatArray | None = None

    @classmethod
    def from_beats(cls, beats_s: ArrayLike) -> Self:
        """From beat times. Intervals that have lost or gained a beat are flagged as bad.

        Parameters
        ----------
        beats_s : (n_beats,) array_like
            On the video's clock.

        Returns
        -------
        Reference
        """
        times = np.asarray(beats_s, float)
        return cls._of_beats("beats", np.unique(times[np.isfinite(times)]), True)

    @classmethod
    def from_intervals(
        cls, rr_s: ArrayLike, *, time_s: ArrayLike | None = None, doubtful: ArrayLike = False
    ) -> Self:
        """From the intervals between beats. The intervals give the rate; times only place them.

        Parameters
        ----------
        rr_s : (n,) array_like
            In order. NaN, zero and negative values stand for rows without an interval.
        time_s : (n,) array_like, optional
            When each was logged, on the video's clock. They may have arrived in batches, and some may be
            lost. Without times, the first interval starts at zero and each starts where the last ended.
        doubtful : (n,) array_like of bool
            The intervals to flag as bad.

        Returns
        -------
        Reference

        Examples
        --------
        >>> Reference.from_intervals([0.75] * 20).rate_bpm([2], [12]).round()
        array([80.])
        """
        lengths_s = np.asarray(rr_s, float)
        stamps_s = np.zeros(lengths_s.shape) if time_s is None else np.asarray(time_s, float)
        if lengths_s.ndim != 1 or stamps_s.shape != lengths_s.shape:
            raise InputError("the reference needs a list of intervals, and one time for each if it has times")
        known = np.isfinite(lengths_s + stamps_s) & (lengths_s > 0)
        good = ~np.broadcast_to(np.asarray(doubtful, bool), known.shape)[known]
        lengths_s, stamps_s = lengths_s[known], stamps_s[known]
        if len(lengths_s) < 2:
            raise InputError("the reference has fewer than two intervals; check its kind and column")
        ends_s = np.cumsum(lengths_s) if time_s is None else intervals.ends(*_series(stamps_s, lengths_s))
        if ends_s is None:
            note = "The intervals do not add up to their times, so each was taken as a reading of the rate."
            return cls.from_rates(stamps_s, np.where(good, 60 / lengths_s, np.nan)).noting(note)
        good &= heartbeats.plausible(np.cumsum(np.insert(lengths_s, 0, 0)))
        beats_s, index = intervals.joined(ends_s, lengths_s)
        return cls(
            kind="rr", edges_s=beats_s, bpm=np.append(np.where(good, 60 / lengths_s, np.nan), np.nan)[index]
        )

    @classmethod
    def from_ppg(cls, time_s: ArrayLike, ppg: ArrayLike) -> Self:
        """From a photoplethysmogram. Times may be uneven or repeat, and NaN marks a gap.

        Parameters
        ----------
        time_s : (n_samples,) array_like
            On the video's clock.
        ppg : (n_samples,) array_like
            In any unit.

        Returns
        -------
        Reference

        Examples
        --------
        >>> time_s = np.arange(0, 20, 0.02)
        >>> Reference.from_ppg(time_s, np.sin(2 * np.pi * 1.25 * time_s)).rate_bpm([5], [15]).round()
        array([75.])
        """
        grid_s, values, holes_s = _evenly(time_s, ppg, heartbeats.PPG_HZ)
        wave, notes = heartbeats.ppg_wave(values), []
        if heartbeats.is_upside_down(wave):
            wave = -wave
            notes.append("The reference PPG looks upside down, so it was turned over.")
        samples, good = heartbeats.ppg_beats(wave)
        beats_s = grid_s[0] + samples / heartbeats.PPG_HZ
        reference = cls._of_beats("ppg", beats_s, good & _clear_of(beats_s, holes_s))
        raw = np.array(_samples(time_s, ppg))
        return dataclasses.replace(reference, ppg=np.array([grid_s, wave]), raw_ppg=raw, notes=tuple(notes))

    @classmethod
    def from_ecg(cls, time_s: ArrayLike, ecg: ArrayLike) -> Self:
        """From one lead of an electrocardiogram, of either polarity.

        Parameters
        ----------
        time_s : (n_samples,) array_like
            On the video's clock.
        ecg : (n_samples,) array_like
            In any unit.

        Returns
        -------
        Reference
        """
        grid_s, values, holes_s = _evenly(time_s, ecg, heartbeats.ECG_HZ)
        samples, good = heartbeats.ecg_beats(values)
        beats_s = grid_s[0] + samples / heartbeats.ECG_HZ
        reference = cls._of_beats("ecg", beats_s, good & _clear_of(beats_s, holes_s))
        return dataclasses.replace(reference, ecg=np.array([grid_s, heartbeats.ecg_wave(values)]))

    @classmethod
    def from_rates(cls, time_s: ArrayLike, bpm: ArrayLike) -> Self:
        """From a series of rates. Each holds around its own time; gaps and impossible rates are bad.

        Parameters
        ----------
        time_s : (n_samples,) array_like
            On the video's clock.
        bpm : (n_samples,) array_like

        Returns
        -------
        Reference
        """
        times, rates = _series(time_s, bpm)
        times, first = np.unique(times, return_index=True)
        rates = np.where((rates >= _RATES_BPM[0]) & (rates <= _RATES_BPM[1]), rates, np.nan)[first]
        if np.isnan(rates).all():
            raise InputError(
                f"no rate lies between {_RATES_BPM[0]:g} and {_RATES_BPM[1]:g}; give them in bpm"
            )
        steps = np.diff(times)
        step = float(np.median(steps))
        reach = np.minimum(steps / 2, max(step, 1.0))
        starts, ends = times - np.insert(reach, 0, step / 2), times + np.append(reach, step / 2)
        edges_s = np.maximum.accumulate(np.column_stack([starts, ends]).ravel())
        between = np.full(len(rates), np.nan)
        return cls(kind="rate", edges_s=edges_s, bpm=np.column_stack([rates, between]).ravel()[:-1])

    @classmethod
    def _of_beats(cls, kind: str, beats_s: FloatArray, good: BoolArray | bool) -> Self:
        if len(beats_s) < 3:
            raise InputError("fewer than three beats were found in the reference; check its kind and column")
        bpm = np.where(good & heartbeats.plausible(beats_s), 60 / np.diff(beats_s), np.nan)
        return cls(kind=kind, edges_s=beats_s, bpm=bpm)

    @property
    def beats_s(self) -> FloatArray | None:
        """The time of every beat, those in bad stretches too; None for a series of rates."""
        return None if self.kind == "rate" else self.edges_s

    @property
    def bad_s(self) -> FloatArray:
        """(n, 2): the start and end of each stretch in which the reference cannot be trusted."""
        bad = [self.edges_s[[run.start, run.stop]] for run in runs(np.isnan(self.bpm))]
        return np.array([span for span in bad if span[1] - span[0] > 1e-6]).reshape(-1, 2)

    def wave(self, time_s: ArrayLike) -> FloatArray | None:
        """The PPG at these times, rising with blood volume and NaN beyond its ends; None if there is none.

        Parameters
        ----------
        time_s : (n_samples,) array_like

        Returns
        -------
        (n_samples,) array or None
        """
        if self.ppg is None:
            return None
        return np.interp(np.asarray(time_s, float), self.ppg[0], self.ppg[1], left=np.nan, right=np.nan)

    def rate_bpm(self, start_s: ArrayLike, end_s: ArrayLike) -> FloatArray:
        """The mean rate in each window: the beats that pass in it, counted fractionally, per minute.

        Bad stretches are left out. The rate is NaN where good reference covers under 80 % of the window.

        Parameters
        ----------
        start_s, end_s : array_like
            The ends of each window.

        Returns
        -------
        array
            A rate for each window.

        Examples
        --------
        >>> Reference.from_beats(np.arange(0, 20, 0.75)).rate_bpm([0, 15], [10, 25]).round()
        array([80., nan])
        """
        start, end = np.asarray(start_s, float), np.asarray(end_s, float)

        def integral(height: FloatArray | BoolArray) -> FloatArray:
            total = np.concatenate([[0], np.cumsum(height * np.diff(self.edges_s))])
            return np.interp(end, self.edges_s, total) - np.interp(start, self.edges_s, total)

        good_s = integral(np.isfinite(self.bpm))
        mean = ratio(integral(np.nan_to_num(self.bpm)), good_s, otherwise=np.nan)
        # The parts of a beat before the first peak and after the last are no fault of the reference.
        first, last = self.edges_s[[0, -1]]
        reach = min(1.25 * float(np.median(np.diff(self.edges_s))), 2.0)
        excused = sum(
            np.clip(end, at, at + reach) - np.clip(start, at, at + reach) for at in (first - reach, last)
        )
        needed_s = np.maximum(_LEAST_GOOD * (end - start - excused), 0.4 * (end - start))
        return np.where(good_s >= needed_s, mean, np.nan)

    def shifted(self, by_s: float) -> Self:
        """A copy in which everything happens later.

        Parameters
        ----------
        by_s : float

        Returns
        -------
        Reference
        """
        waves = (self.ppg, self.ecg, self.raw_ppg)
        ppg, ecg, raw = (None if wave is None else wave + np.array([[by_s], [0]]) for wave in waves)
        return dataclasses.replace(
            self, edges_s=self.edges_s + by_s, ppg=ppg, ecg=ecg, raw_ppg=raw, offset_s=self.offset_s + by_s
        )

    def noting(self, *notes: str) -> Self:
        """A copy with more notes.

        Parameters
        ----------
        *notes : str
            Sentences on what had to be assumed.

        Returns
        -------
        Reference
        """
        return dataclasses.replace(self, notes=(*self.notes, *notes))

    def __repr__(self) -> str:
        span = f"{self.edges_s[0]:.1f} to {self.edges_s[-1]:.1f} s"
        return f"<Reference: {self.kind}, {span}, {np.diff(self.bad_s).sum():.1f} s bad>"


def _series(time_s: ArrayLike, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
    times, samples = np.asarray(time_s, float), np.asarray(values, float)
    if times.ndim != 1 or times.shape != samples.shape:
        raise InputError(f"the reference needs one time per value, not {times.shape} for {samples.shape}")
    known = np.isfinite(times)
    times, samples = times[known], samples[known]
    if (np.diff(times) < 0).any():
        raise InputError("the reference's times go back; check that they are times, of one recording")
    if len(times) < 2 or times[-1] - times[0] < 2:
        raise InputError("the reference lasts under 2 s; check its time unit or sampling rate")
    if times[-1] - times[0] > 2 * MAX_DURATION_S:
        raise InputError(f"the reference lasts over {MAX_DURATION_S / 1800:g} hours; check its time unit")
    return times, samples


def _samples(time_s: ArrayLike, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The samples that are known, each with a time of its own."""
    times, samples = _series(time_s, values)
    moments, first = np.unique(times, return_index=True)
    # Samples that share a time are spread up to the next one, and the last few at the mean pace.
    rows, pace = np.arange(len(times)), (moments[-1] - moments[0]) / first[-1]
    times = np.interp(rows, first, moments) + pace * np.maximum(rows - first[-1], 0)
    known = np.isfinite(samples)
    return times[known], samples[known]


def _evenly(time_s: ArrayLike, values: ArrayLike, fs_hz: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """An even time axis, the signal on it, and the (n, 2) stretches that are missing or flat."""
    times, samples = _samples(time_s, values)
    if len(times) < 16 or times[-1] - times[0] < 2 or np.ptp(samples) == 0:
        raise InputError("the reference signal is flat or empty; check the column")
    gaps = np.flatnonzero(np.diff(times) > _LONGEST_GAP_S)
    flat = np.array([(run.start, run.stop) for run in runs(np.diff(samples) == 0)], int).reshape(-1, 2)
    flat = flat[np.diff(times[flat])[:, 0] > _LONGEST_FLAT_S]
    # A fast signal is averaged down, so that mains hum does not fold into the band of the pulse.
    factor = int(np.clip(round(len(times) / (times[-1] - times[0]) / fs_hz), 1, 64))
    grid_s = times[0] + np.arange(int((times[-1] - times[0]) * fs_hz + 1e-6) + 1) / fs_hz
    fine_s = grid_s[:, None] + (np.arange(factor) - (factor - 1) / 2) / factor / fs_hz
    even = np.interp(fine_s, times, samples / np.abs(samples).max()).mean(axis=1)
    return grid_s, even * np.abs(samples).max(), times[np.vstack([np.column_stack([gaps, gaps + 1]), flat])]


def _clear_of(beats_s: FloatArray, holes_s: FloatArray) -> BoolArray:
    clear = np.ones(max(len(beats_s) - 1, 0), bool)
    for first, last in np.searchsorted(beats_s, holes_s):
        clear[max(first - 1, 0) : last] = False
    return clear
