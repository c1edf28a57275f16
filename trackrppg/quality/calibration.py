"""From the beat model's belief to the chance that a rate is right.

The model is only a model, and the pulse that it sees has been chosen to look like one. So its probabilities
pass, with a few signs that it does not know of, through a logistic regression.
``experiments/fit_calibration.py`` fits that to simulated videos.
"""

import numpy as np

from trackrppg.arrays import FloatArray, ratio
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean
from trackrppg.dsp.ridge import whiten
from trackrppg.pulse.references import common_change
from trackrppg.quality.spectra import WindowSpectra
from trackrppg.rate.base import Pulse
from trackrppg.rate.posterior import WindowBelief
from trackrppg.regions.colours import Colours

TOLERANCE_BPM = 5.0
"""A rate is right if it is this close to the truth."""

WEIGHTS = {
    "constant": -1.52,
    "agreement": 0.38,  # the log odds that a draw of the model agrees with the rate
    "evidence": 0.39,  # for a pulse in the minute around the window
    "local": 0.86,  # the same within the window
    "prominence": -0.2,  # of the spectrum at the rate, in the windows around; it tempers the evidence
    "harmonic": 0.19,  # the prominence at twice the rate
    "slow": -2.76,  # swaying and breathing leave most at the bottom of the band
    "fast": -4.22,
    "hair": -6.7,  # the share of the pulse that hair and brows show too
    "short": -1.41,  # the colour and the weights that are learned from a few seconds can make noise a pulse
    "overtone": -0.43,  # a line at twice the rate with little at the rate: a codec's or a lamp's, most often
}
MARGIN_BPM = 0.2
"""Is added to both ends of an interval, for the timing errors that the model does not know of."""

SHORT_S = (8.0, 10.0)
"""A recording is short up to the first length, and not at all from the second, which fills a window."""
_CONTEXT_S, _STRETCH_S = 25.0, 60.0
_LEAK = 0.5
"""Skin between the hairs shows the pulse too, but with less than this share of the face's amplitude."""


class Calibration:
    """What speaks for and against any rate in the windows of one pulse.

    Parameters
    ----------
    belief : WindowBelief
    pulse : Pulse
    windows : list of slice
    survey : Colours
        A few of the regions that the pulse came from.
    """

    def __init__(self, belief: WindowBelief, pulse: Pulse, windows: list[slice], survey: Colours) -> None:
        self._belief = belief
        self._spectra = WindowSpectra(whiten(pulse.values, pulse.fs_hz)[:, None], pulse.fs_hz, windows)
        centres = np.array([(window.start + window.stop) // 2 for window in windows])
        self._hair = share_in_hair(pulse, survey)[centres]
        self._context = _CONTEXT_S * pulse.fs_hz * (len(centres) - 1) / max(np.ptp(centres), 1)
        self._short = np.interp(len(pulse.values) / pulse.fs_hz, SHORT_S, [1, 0])

    def features(self, bpm: FloatArray) -> FloatArray:
        """(n_windows, n_weights): the terms of the regression for these rates, in the order of `WEIGHTS`."""
        belief = self._belief
        agreeing = (np.abs(belief.draws_bpm - bpm) <= TOLERANCE_BPM).sum(axis=0)
        log_bpm = np.log(np.nan_to_num(bpm).clip(min=1))
        line_db = self._spectra.prominence_db(bpm)
        prominence_db = local_mean(line_db.clip(0, 15), self._context)
        faint_db, harmonic_db = prominence_db.clip(max=6), self._spectra.prominence_db(2 * bpm, 4).clip(0, 15)
        unclear = np.interp(prominence_db, [6, 12], [1, 0])  # a clear line is believed at any rate
        return np.c_[
            np.ones(len(bpm)),
            np.log((agreeing + 0.5) / (len(belief.draws_bpm) - agreeing + 0.5)),
            np.arcsinh(belief.log_evidence.clip(max=100) / 3),
            np.arcsinh(3 * belief.local_evidence.clip(max=1)),
            faint_db,
            harmonic_db,
            unclear * (np.log(60) - log_bpm).clip(min=0),
            unclear * (log_bpm - np.log(130)).clip(min=0),
            self._hair,
            np.interp(line_db, [12, 18], [1, 0]) * self._short,  # so briefly, noise makes lines of 12 dB
            (harmonic_db - faint_db).clip(min=0) * (1 - faint_db / 6),
        ]

    def log_odds(self, bpm: FloatArray) -> FloatArray:
        """The log odds that each rate is within `TOLERANCE_BPM` of a true heart rate."""
        return self.features(bpm) @ np.array(list(WEIGHTS.values()))


def share_in_hair(pulse: Pulse, survey: Colours) -> FloatArray:
    """(n_samples,): the share of the pulse's power that the colour of hair and brows explains, by minutes."""
    fs_hz, shares = pulse.fs_hz, np.zeros(len(pulse.values))
    if "head_light" not in survey.channels:
        return shares
    power = local_mean(pulse.values**2, 2 * fs_hz).clip(min=0)
    calm = np.sqrt(ratio(np.median(power), power).clip(max=1))
    signals = np.c_[
        pulse_band(np.c_[pulse.values, np.log(survey.raw[..., 1]).mean(axis=1)], fs_hz),
        common_change(survey.channels["head_light"], fs_hz),
    ]
    slopes = np.gradient(signals * calm[:, None], axis=0)  # so that slow noise does not decide
    for part in np.array_split(np.arange(len(shares)), max(1, round(len(shares) / fs_hz / _STRETCH_S))):
        own, green, hair = slopes[part, 0], slopes[part, 1], slopes[part, 2:]
        if abs(hair[:, 1] @ own) > _LEAK * abs(green @ own):
            shares[part] = np.sum((hair @ np.linalg.lstsq(hair, own)[0]) ** 2) / (own @ own)
    return shares
