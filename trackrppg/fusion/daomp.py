"""Liu's disturbance-adaptive orthogonal matching pursuit."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from trackrppg._core.arrays import Arrays, BoolArray, FloatArray
from trackrppg._core.notebook import drawing_named
from trackrppg.fusion.base import Extract
from trackrppg.fusion.pursuit import local_deviation, pursue
from trackrppg.fusion.windowed import Choice, WindowedFusion
from trackrppg.regions.signals import Signals
from trackrppg.steps import Fraction, NonNegative, Positive


@dataclass(frozen=True, kw_only=True)
class Daomp(WindowedFusion, name="daomp"):
    """Mask disturbed samples, rebuild each region's pulse from sinusoids, and average those that fit well.

    Parameters
    ----------
    window_s : float
        Longer videos are cut into overlapping windows of this length.
    min_bpm, max_bpm : float
        The dictionary's sinusoids lie 1 bpm apart in this range.
    mask : bool
        False gives plain orthogonal matching pursuit.
    mask_factor : float
        Samples whose local deviation is above this multiple of the mean are masked.
    mask_rate : float or None
        Mask this share of the samples instead, those with the highest local deviation.
    atoms : int
        The most sinusoids for one region (the paper's K).
    max_error : float
        The RMS residual, as a share of the matrix's range, at which a pursuit stops (the paper's E_T).
    discard : bool
        Leave out the regions that never reach `max_error`.
    least_share : float
        If a smaller share of the regions reaches it, keep this share, those with the lowest errors.

    References
    ----------
    Liu et al. 2020. :doi:`10.1109/TBME.2020.2984881`

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=Daomp()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    mask: bool = True
    mask_factor: Positive = 2.0
    mask_rate: Annotated[float, msgspec.Meta(ge=0, lt=1)] | None = None
    atoms: Annotated[int, msgspec.Meta(ge=1, le=200)] = 20
    max_error: NonNegative = 0.04
    discard: bool = True
    least_share: Fraction = 0.25

    def choose(self, pulses: FloatArray, valid: BoolArray, fs_hz: float) -> Choice:
        worked = self._work(pulses, valid, fs_hz)
        return Choice(worked["rebuilt"], worked["kept"], worked["masked"])

    def explain(self, signals: Signals, extract: Extract) -> Arrays:
        """For each window: its samples' ``time_s``; the (n_samples, n_regions) ``raw`` pulse matrix, its
        local ``deviation``, what was ``masked`` and the ``rebuilt`` matrix; and each region's ``error`` and
        whether it was ``kept``. NaN stands for what was not seen.
        """
        found = defaultdict(list)
        for samples, present, (_, pulses, valid) in self._windows(signals, extract):
            worked = self._work(pulses, valid, signals.fs_hz)
            worked["raw"] = np.where(valid, pulses, np.nan)
            worked["deviation"] = np.where(valid, local_deviation(pulses, valid), np.nan)
            found["time_s"].append(signals.time_s[samples])
            for name, part in worked.items():
                shape = (*part.shape[:-1], signals.valid.shape[1])
                whole = np.zeros(shape, bool) if part.dtype == bool else np.full(shape, np.nan, np.float32)
                whole[..., present] = part
                found[name].append(whole)
        return {name: np.stack(windows) for name, windows in found.items()}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.liu.pursuit")(self, found, sheet)

    def _work(self, pulses: FloatArray, valid: BoolArray, fs_hz: float) -> Arrays:
        masked = self._disturbed(pulses, valid) if self.mask else np.zeros_like(valid)
        bpm = np.arange(self.min_bpm, min(self.max_bpm + 1e-6, 30 * fs_hz))
        synthetic, error = pursue(
            pulses,
            valid & ~masked,
            cycles_per_sample=bpm / 60 / fs_hz,
            atoms=self.atoms,
            max_error=self.max_error,
        )
        kept = np.isfinite(error)
        if self.discard:
            last_needed = np.sort(error)[max(math.ceil(self.least_share * kept.sum()) - 1, 0)]
            kept &= (error < self.max_error) | (error <= last_needed)
        return {"masked": masked, "rebuilt": synthetic, "error": error, "kept": kept}

    def _disturbed(self, pulses: FloatArray, valid: BoolArray) -> BoolArray:
        deviation = local_deviation(pulses, valid)
        if self.mask_rate is None:
            return valid & (deviation > self.mask_factor * deviation[valid].mean())
        return valid & (deviation > np.quantile(deviation[valid], 1 - self.mask_rate))
