"""Rhythms that are not a heart's, and are known from outside the pulse: steps, flicker and key frames."""

import numpy as np

from trackrppg.arrays import BoolArray, FloatArray
from trackrppg.dsp.ridge import whiten
from trackrppg.pulse.keyframes import keyframe_pattern, keyframe_rhythms
from trackrppg.pulse.references import FAINT_LIGHT, SLIGHT_MOTION, head_motion, light_changes
from trackrppg.quality.spectra import WindowSpectra
from trackrppg.rate.base import Pulse
from trackrppg.regions.signals import Signals

ABSENCE = "No face: it was out of sight for part of the time."
CADENCE = "Cadence: the head moves in step with this rate."
FLICKER = "Light: the scene's brightness has a rhythm at this rate."
HARMONIC = "Harmonic: the signal also has a rhythm at half of this rate."
KEYFRAMES = "Compression: this rate keeps step with the video's key frames."
OUT_OF_RANGE = "Range: the rhythm found is faster or slower than the rates that are searched."

_LOCKED_BPM, _LOCKED_S = 0.7, 12.0
"""A rate that stays this close to a harmonic of the key frames, for this long to each side, is theirs."""
_B_FRAME_PERIODS = (3, 4)
"""Codecs usually put two or three coarser frames between each two finer ones."""
_USUAL_GROUPS = (12, 15)
"""Key frames are this far apart by FFmpeg's default and in broadcasts. A second encoding may blur their jump,
but leaves a rhythm that is exactly theirs, with a second harmonic that is stronger than the first."""


def outside_rhythms(
    pulse: Pulse, windows: list[slice], bpm: FloatArray, signals: Signals
) -> dict[str, BoolArray]:
    """Find the windows whose rate is also that of the head's motion, the light or the codec.

    Parameters
    ----------
    pulse, windows, bpm, signals
        As a `Confidence` step is given them.

    Returns
    -------
    dict
        Vetoes for a `Judgement`.
    """
    fs_hz, survey = pulse.fs_hz, signals.colours.survey()
    values = whiten(pulse.values, fs_hz)[:, None]
    spectra = WindowSpectra(values, fs_hz, windows)
    # A rate may rest on its second harmonic, and is then no better than that.
    suspects = [bpm, np.where(spectra.line(2 * bpm) > spectra.line(bpm), 2 * bpm, bpm)]

    def shares_rhythm(reference: FloatArray, least_rms: float) -> BoolArray:
        others = WindowSpectra(reference, fs_hz, windows)
        found = [others.has_rhythm(one, spectra.prominence_db(one), least_rms=least_rms) for one in suspects]
        return np.any(found, axis=0)

    vetoes = {}
    if "motion" in survey.channels:
        vetoes[CADENCE] = shares_rhythm(head_motion(survey.channels["motion"], fs_hz), 1.5 * SLIGHT_MOTION)
    if (light := light_changes(survey)) is not None:
        vetoes[FLICKER] = shares_rhythm(light, 2 * FAINT_LIGHT)
    codec = [_locked(suspects[1], 60 * fs_hz / period, windows, fs_hz) for period in _B_FRAME_PERIODS]
    codec += [(suspects[1] > bpm) & _locked(bpm, 60 * fs_hz / n, windows, fs_hz) for n in _USUAL_GROUPS]
    for keys in keyframe_rhythms(survey):
        pattern = WindowSpectra(keyframe_pattern(values, keys, fs_hz), fs_hz, windows)
        key_bpm = 60 * fs_hz / np.median(np.diff(np.flatnonzero(keys)))
        for one in suspects:
            codec += [pattern.line(one) > 0.4 * spectra.line(one), _locked(one, key_bpm, windows, fs_hz)]
    return vetoes | {KEYFRAMES: np.any(codec, axis=0)}


def _locked(bpm: FloatArray, key_bpm: float, windows: list[slice], fs_hz: float) -> BoolArray:
    """The pattern of key frames changes with the picture, so some of it outlasts its removal."""
    on_harmonic = np.abs((bpm + key_bpm / 2) % key_bpm - key_bpm / 2) < _LOCKED_BPM
    start_s = np.array([window.start for window in windows]) / fs_hz
    first, last = (np.searchsorted(start_s, start_s + side * _LOCKED_S) for side in (-1, 1))
    totals = np.cumsum(np.append(0, on_harmonic))
    return totals[last] - totals[first] > 0.7 * (last - first)
