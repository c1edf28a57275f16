"""The charts of one result."""

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg._core.opencv import cv2
from trackrppg.datasets import Reference
from trackrppg.dsp.windows import running_mean
from trackrppg.heatmaps.maps import relative_use
from trackrppg.methods import Rates, Result
from trackrppg.report.charts import Chart
from trackrppg.report.palette import MASKED, coloured, use_colours

_COLUMNS = 1500
"""No chart has more steps in time than this, however long the recording."""
_WAVE_S, _MATRIX_S = 12.0, 40.0
"""Longer stretches than these would not show single beats."""


def rate_chart(result: Result, reference: Reference | None) -> Chart:
    """The rate of each window in its interval, beside the reference's."""
    rates = result.rates
    truth = reference_rates(result, reference)
    # A few wide intervals would flatten a good curve, but a guess should look as uncertain as it is.
    whole = rates.reliable if result.reliable else slice(None)
    known = np.concatenate([rates.bpm, truth, rates.low_bpm[whole], rates.high_bpm[whole]])
    chart = _chart(result, "Pulse rate (bpm)", rate_range(known), height_px=190, y_ticks=5)
    _shade_doubt(chart, result)
    chart.band(
        *per_window(result.rates, rates.low_bpm), per_window(result.rates, rates.high_bpm)[1], "interval"
    )
    chart.line(*per_window(result.rates, truth), "truth")
    if np.isfinite(rates.bpm[~rates.reliable]).any():
        chart.line(*per_window(result.rates, rates.bpm), "guess")
    chart.line(*per_window(result.rates, np.where(rates.reliable, rates.bpm, np.nan)), "rate")
    return chart


def rate_range(bpm: FloatArray) -> tuple[float, float]:
    """An axis for these rates, which is wide enough for a steady one to look steady."""
    known = bpm[np.isfinite(bpm)]
    low, high = (known.min(), known.max()) if len(known) else (60, 100)
    margin = max(0.12 * (high - low), (24 - (high - low)) / 2)
    return low - margin, high + margin


def reference_rates(result: Result, reference: Reference | None) -> FloatArray:
    """The reference's rate in each window of the result, or NaN."""
    centre_s, half_s = result.rates.time_s, result.rates.window_s / 2
    if reference is None:
        return np.full(len(centre_s), np.nan)
    return reference.rate_bpm(centre_s - half_s, centre_s + half_s)


def confidence_chart(result: Result) -> Chart:
    """The confidence of each window."""
    chart = _chart(result, "Confidence", (-0.03, 1.03), height_px=64, y_ticks=3)
    _shade_doubt(chart, result)
    chart.line(*per_window(result.rates, result.rates.confidence), "trust")
    return chart


def waveform_chart(result: Result, reference: Reference | None, samples: slice | None = None) -> Chart:
    """The pulse and its beats; by default in the most confident stretch that is short enough to show each."""
    shown, note = (samples, "") if samples else _excerpt(result, _WAVE_S)
    time_s = result.signals.time_s[shown]
    values = np.where(result.signals.valid[shown].any(axis=1), result.pulse.values[shown], np.nan)
    low, high = np.percentile(result.pulse.values[shown], [0.5, 99.5])
    margin = 0.15 * (high - low) or 1.0
    chart = Chart(f"Pulse signal{note}", (time_s[0], time_s[-1]), (low - margin, high + margin), y_ticks=0)
    _shade_doubt(chart, result)
    if reference is not None and (true_s := reference.beats_s) is not None:
        chart.rules(true_s[(true_s >= time_s[0]) & (true_s <= time_s[-1])], "truth")
    chart.line(time_s, values, "wave")
    beats_s = result.beats.time_s
    chart.dots(beats_s, np.interp(beats_s, time_s, values, left=np.nan, right=np.nan), "beat")
    return chart


def spectrogram_chart(result: Result) -> Chart:
    """The pulse's spectrum over time, each moment scaled to its own peak, with the rate drawn on it."""
    pulse, search = result.pulse, result.method.rate
    low, high = search.min_bpm, min(search.max_bpm, 30 * pulse.fs_hz)
    length = min(round(8 * pulse.fs_hz), len(pulse.values))
    centres = np.linspace(0, len(pulse.values) - 1, 480).round().astype(int)
    padded = np.pad(pulse.values - pulse.values.mean(), length // 2)
    pieces = padded[centres[:, None] + np.arange(length)] * np.hanning(length)
    phase = 2 * np.pi * np.outer(np.arange(length) / pulse.fs_hz, np.linspace(low, high, 160) / 60)
    spectrum = np.hypot(pieces @ np.cos(phase), pieces @ np.sin(phase))
    level = ratio(spectrum, spectrum.max(axis=1, keepdims=True)) ** 1.5
    level[~result.signals.valid[centres].any(axis=1)] = np.nan
    chart = _chart(result, "Spectrogram (bpm)", (low, high), height_px=200, y_ticks=5)
    chart.picture(coloured(level.T[::-1], "magma"))
    chart.line(*per_window(result.rates, result.rates.bpm), "path")
    return chart


def matrix_charts(result: Result) -> tuple[Chart, Chart]:
    """Each region's pulse, and its weight, in rows from the top of the face to the bottom."""
    fused, rows = result.fused, rows_from_top(result)
    height_px = int(np.clip(3 * len(rows), 40, 220))

    shown, note = _excerpt(result, _MATRIX_S)
    matrix, valid = fused.matrix[shown][:, rows], result.signals.valid[shown][:, rows]
    spread = np.sqrt(ratio((matrix**2 * valid).sum(axis=0), valid.sum(axis=0)))
    colours = coloured(np.where(valid, 0.5 + ratio(matrix, 5 * spread), np.nan), "signed")
    colours[fused.masked[shown][:, rows]] = (*MASKED, 255)
    start_s = float(result.signals.time_s[shown.start])
    span_s = (start_s, start_s + len(matrix) / result.pulse.fs_hz)
    pulses = Chart(f"Each region's pulse{note}", span_s, (0, 1), height_px, y_ticks=0)
    pulses.picture(colours.swapaxes(0, 1), "cells")

    every = _every(result)
    colours = cv2.cvtColor(use_colours(relative_use(result, every)[:, rows]), cv2.COLOR_RGB2RGBA)
    colours[fused.masked[every][:, rows], :3] = MASKED
    colours[~result.signals.valid[every][:, rows]] = 0
    weights = _chart(result, "Each region's weight", (0, 1), height_px=height_px, y_ticks=0)
    weights.picture(colours.swapaxes(0, 1), "cells")
    return pulses, weights


def motion_chart(result: Result) -> Chart | None:
    """How fast the face moves, if that is known."""
    signals, motion = result.signals, result.signals.colours.channels.get("motion")
    if motion is None:
        return None
    speed = np.linalg.norm(np.diff(motion, axis=0, prepend=motion[:1]), axis=2).mean(axis=1) * signals.fs_hz
    every = _every(result)
    speed = running_mean(speed, max(round(0.2 * signals.fs_hz), every.step, 1))
    speed = np.where(signals.seen, speed, np.nan)[every]
    top = 1.08 * max(0.2, np.nan_to_num(speed).max())
    chart = _chart(result, "Speed of the face (face widths a second)", (0, top), height_px=110, y_ticks=3)
    _shade_doubt(chart, result)
    chart.line(signals.time_s[every], speed, "speed")
    return chart


def _excerpt(result: Result, length_s: float) -> tuple[slice, str]:
    """The samples of the most confident stretch of this length, and words that say so if it is not all."""
    rates, time_s = result.rates, result.signals.time_s
    length = round(length_s * result.pulse.fs_hz)
    if len(time_s) <= 1.1 * length:
        return slice(0, len(time_s)), ""
    windows = max(1, int((rates.time_s < rates.time_s[0] + length_s - rates.window_s).sum()))
    best_s = rates.time_s[running_mean(rates.confidence, windows).argmax()]
    start = min(int(np.searchsorted(time_s, best_s - length_s / 2)), len(time_s) - length)
    return slice(start, start + length), f", the most confident {length_s:g} s"


def _every(result: Result) -> slice:
    return slice(None, None, -(-len(result.pulse.values) // _COLUMNS))


def _chart(
    result: Result, title: str, y_range: tuple[float, float], *, height_px: int, y_ticks: int
) -> Chart:
    start_s = result.pulse.start_s
    end_s = start_s + len(result.pulse.values) / result.pulse.fs_hz
    return Chart(title, (start_s, end_s), y_range, height_px, y_ticks)


def per_window(rates: Rates, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points of a line through the windows' centres; a lone window is drawn over its whole length."""
    if len(values) > 1:
        return rates.time_s, values
    return rates.time_s + np.array([-0.5, 0.5]) * rates.window_s, values.repeat(2)


def _shade_doubt(chart: Chart, result: Result) -> None:
    """Tint the times whose nearest window is not reliable."""
    rates = result.rates
    middles = (rates.time_s[1:] + rates.time_s[:-1]) / 2
    edges = np.r_[rates.time_s[0] - rates.window_s / 2, middles, rates.time_s[-1] + rates.window_s / 2]
    chart.shade(edges, ~rates.reliable, "doubt")


def rows_from_top(result: Result) -> list[int]:
    """The columns that were ever seen, ordered by their mean height on the face."""
    seen, labels = np.flatnonzero(result.signals.valid.any(axis=0)), result.traces.labels
    if labels is None:
        return seen.tolist()
    some = labels[:: max(1, len(labels) // 20)] + 1
    size = result.signals.valid.shape[1] + 1
    heights = np.bincount(some.ravel(), np.indices(some.shape)[1].ravel(), size)
    height = ratio(heights, np.bincount(some.ravel(), minlength=size), otherwise=np.inf)[1:]
    return seen[np.argsort(height[seen], kind="stable")].tolist()
