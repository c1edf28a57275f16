"""Fusions that go by each region's signal-to-noise ratio, which Liu compares DAOMP with."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg.dsp.spectrum import peak_bpm, power_spectrum, snr_db
from trackrppg.fusion.base import Extract
from trackrppg.fusion.windowed import Choice, Merged, Window, WindowedFusion, weighted_mean
from trackrppg.steps import Fraction


@dataclass(frozen=True, kw_only=True)
class BestHalf(WindowedFusion, name="best-half"):
    """Average the pulses of the regions with the highest signal-to-noise ratio about their own peak.

    Parameters
    ----------
    window_s : float
        Longer videos are cut into overlapping windows of this length.
    min_bpm, max_bpm : float
        The band in which the peak and the noise are measured.
    share : float
        The share of the regions to keep; at least one is.

    References
    ----------
    Liu et al. 2020, section III-E. :doi:`10.1109/TBME.2020.2984881`

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=BestHalf()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    share: Fraction = 0.5

    def choose(self, pulses: FloatArray, valid: BoolArray, fs_hz: float) -> Choice:
        return Choice(pulses, self._best(self._snr_db(pulses, fs_hz)), np.zeros_like(valid))

    def _snr_db(self, pulses: FloatArray, fs_hz: float) -> FloatArray:
        band = {"min_bpm": self.min_bpm, "max_bpm": self.max_bpm}
        bpm, power = power_spectrum(pulses, fs_hz, max_bpm=self.max_bpm + 5, padding=4)
        peaks = [peak_bpm(bpm, each, **band) for each in power.T]
        return snr_db(pulses, fs_hz, peaks, half_width_bpm=60 * fs_hz / len(pulses), **band)

    def _best(self, snr: FloatArray) -> BoolArray:
        count = max(1, math.ceil(self.share * np.isfinite(snr).sum()))
        kept = np.zeros(len(snr), bool)
        kept[np.argsort(-snr)[:count]] = True  # NaN sorts last
        return kept


@dataclass(frozen=True, kw_only=True)
class Sapphire(BestHalf, name="sapphire"):
    """Weight the regions that `BestHalf` keeps by their signal-to-noise ratios.

    The regions' values at one instant are taken as weighted draws from the posterior distribution of the
    pulse. The estimate with the least expected squared error is that distribution's mean.

    References
    ----------
    After Chwyl et al. 2016, SAPPHIRE, as in section III-E of Liu et al. 2020. The weights are inferred.

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=Sapphire()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    def merger(self, extract: Extract) -> Callable[[Window], Merged]:
        def posterior_mean(window: Window) -> Merged:
            snr = self._snr_db(window.pulses, window.colours.fs_hz)
            return weighted_mean(window, np.where(self._best(snr), np.nan_to_num(10 ** (snr / 10)), 0.0))

        return posterior_mean
