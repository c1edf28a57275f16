"""Measures of a pulse waveform against a reference."""

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.datasets import Reference
from trackrppg.dsp.snr import snr_db
from trackrppg.evaluation import toolbox
from trackrppg.evaluation.protocols import Protocol, Windows
from trackrppg.quality import Beats
from trackrppg.quality.variability import FEWEST_INTERVALS, normal_intervals
from trackrppg.rate import Pulse

VARIABILITY = ("sdnn_ms", "reference_sdnn_ms", "rmssd_ms", "reference_rmssd_ms", "variability_intervals")
_IBI_SAMPLES_HZ = 20
_LEAST_SHARED = 0.9
"""Variability is scored only if the reference is good for this share of the method's intervals."""


def waveform_measures(
    pulse: Pulse, samples: list[slice], bpm: FloatArray, beats: Beats, truth: Reference, protocol: Protocol
) -> dict[str, FloatArray]:
    """The SNR, the inter-beat error and any MACC, in each window that has a rate and a true rate."""
    window_s = (samples[0].stop - samples[0].start) / pulse.fs_hz
    windows = Windows(pulse.time_s[[each.start for each in samples]] + window_s / 2, window_s, pulse.fs_hz)
    true_bpm = np.where(np.isfinite(bpm), protocol.true_bpm(truth, windows), np.nan)
    errors = ibi_error_ms(beats, truth, windows.start_s, windows.end_s)
    found = {"ibi_error_ms": np.where(np.isfinite(true_bpm), errors, np.nan)}
    if protocol.toolbox_bpm:
        return found | toolbox.waveform_measures(pulse, samples, truth, true_bpm, protocol.estimator())
    pairs = zip(samples, true_bpm, strict=True)
    return found | {"snr_db": np.array([snr_db(pulse.values[at], pulse.fs_hz, rate) for at, rate in pairs])}


def variability(beats: Beats, truth: Reference) -> dict[str, float]:
    """The `VARIABILITY` of a recording: what the method reports, and the reference's over the same beats.

    Those are the reference's normal intervals whose middle lies in one of the method's. They are paired by
    time, so a beat that the method has invented or missed counts against it.
    """
    if truth.beats_s is None or len(beats.time_s) < FEWEST_INTERVALS:
        return {}
    is_used = np.isfinite(normal_intervals(beats.ibi_ms))
    middles_s = (truth.beats_s[:-1] + truth.beats_s[1:]) / 2
    shared = np.append(is_used, False)[np.searchsorted(beats.time_s, middles_s)]
    true_ms = np.where(shared, normal_intervals(60_000 / truth.bpm), np.nan)
    changes_ms = np.diff(true_ms)
    if np.isfinite(changes_ms).sum() < FEWEST_INTERVALS:
        return {}
    if np.nansum(true_ms) < _LEAST_SHARED * beats.ibi_ms[is_used].sum():
        return {}
    return {
        "sdnn_ms": float(beats.sdnn_ms),
        "reference_sdnn_ms": float(np.nanstd(true_ms, ddof=1)),
        "rmssd_ms": float(beats.rmssd_ms),
        "reference_rmssd_ms": float(np.sqrt(np.nanmean(changes_ms**2))),
        "variability_intervals": float(np.isfinite(true_ms).sum()),
    }


def ibi_error_ms(beats: Beats, truth: Reference, start_s: FloatArray, end_s: FloatArray) -> FloatArray:
    """The mean distance, in each window, between two step curves: the current interval, estimated and true.

    It is NaN where both are known for less than half of the window.

    References
    ----------
    Liu et al. 2020, Fig. 6. :doi:`10.1109/TBME.2020.2984881`
    """
    if truth.beats_s is None or len(beats.time_s) < 2:
        return np.full(len(start_s), np.nan)
    time_s = np.arange(start_s[0], end_s[-1], 1 / _IBI_SAMPLES_HZ)
    estimated = np.concatenate([[np.nan], beats.ibi_ms[1:], [np.nan]])[np.searchsorted(beats.time_s, time_s)]
    true = np.concatenate([[np.nan], 60_000 / truth.bpm, [np.nan]])[np.searchsorted(truth.beats_s, time_s)]
    distance = np.abs(estimated - true)
    parts = [distance[a:b] for a, b in np.searchsorted(time_s, np.column_stack([start_s, end_s]))]
    return np.array([np.nanmean(part) if np.isfinite(part).mean() >= 0.5 else np.nan for part in parts])
