"""The adaptive band-pass filter of Unakafov's framework."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.dsp import morlet
from trackrppg.dsp.windows import running_mean, samples_in
from trackrppg.pulse.base import Filter
from trackrppg.steps import NonNegative, Positive

_LOWEST_HZ = 0.325


@dataclass(frozen=True, kw_only=True)
class Wavelet(Filter, name="wavelet"):
    """Keep the wavelet scales near the strongest one: first of the long run, then of each moment.

    Parameters
    ----------
    window_s : float
        The running window over which the first step averages power.
    sharpness : (float, float)
        How narrow the Gaussian of each step is. Its standard deviation, in octaves, is the number of
        octaves from its centre to 25 Hz over twice this: at 72 bpm, 2.2 and 0.55 by default.

    References
    ----------
    Bousefsaf et al. 2016, as in section 2.2.4 of Unakafov 2018.

    Examples
    --------
    >>> time_s = np.arange(600) / 30
    >>> pulse = np.sin(2 * np.pi * 1.5 * time_s)
    >>> noisy = pulse + np.random.default_rng(0).normal(size=600)
    >>> np.corrcoef([pulse, noisy, Wavelet()(noisy, fs_hz=30)])[0, 1:].round(1)
    array([0.6, 0.9])
    """

    keeps_level: ClassVar = False
    window_s: Positive = 15.0
    sharpness: tuple[NonNegative, NonNegative] = (1.0, 4.0)

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        hz = morlet.frequencies(_LOWEST_HZ, min(fs_hz / 2, morlet.TOP_HZ))
        octaves = np.log2(morlet.TOP_HZ / hz) + 1 / morlet.VOICES
        lengths = (samples_in(self.window_s, fs_hz, len(signal)), 1)

        def narrow(piece: FloatArray) -> FloatArray:
            coefficients = morlet.transform(piece, fs_hz, hz)
            for sharpness, length in zip(self.sharpness, lengths, strict=True):
                power = np.abs(coefficients) ** 2
                strongest = (running_mean(power, length) if length > 1 else power).argmax(axis=1)
                gaussians = np.exp(-2 * (sharpness * (octaves / octaves[:, None] - 1)) ** 2)
                coefficients *= gaussians[strongest]
            return morlet.inverse(coefficients, fs_hz, hz)

        centred = signal.astype(np.float64) - signal[0]
        centred -= centred.mean(axis=0)
        margin_s = morlet.reach_s(hz) + self.window_s / 2
        return np.apply_along_axis(
            lambda one: morlet.in_blocks(narrow, one, fs_hz, margin_s=margin_s), 0, centred
        )
