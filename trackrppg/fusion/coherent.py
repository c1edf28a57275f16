"""Weighting each region, moment by moment, by how much of the pulse's rhythm and how little else it shows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, ratio
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean, regression_on
from trackrppg.dsp.ridge import envelope, ridge_carrier
from trackrppg.fusion.base import Extract, Fused, Fusion
from trackrppg.fusion.groups import region_groups
from trackrppg.pulse.references import SLIGHT_MOTION, head_motion
from trackrppg.regions.signals import Signals
from trackrppg.steps import NonNegative, Positive

_CALM_S = 8.0
"""A region's noise is measured over this long as well, because a short window alone is itself noisy."""
_MASKED = 4.0
"""A sample counts as masked when its variance is this many times its region's usual one."""
_ENVELOPE_S = 6.0
"""The pulse's amplitude and phase are followed over this long, which passes 10 bpm to each side of it."""
_INDEPENDENT_PER_S = 0.25
"""Independent real values for each second of a triangular window's base, in such an envelope."""
_OUTSTANDING = 2.0
"""A gain that is more standard errors than this from the mean widens its own prior (empirical Bayes)."""
_MOST_PULSE = 0.9
"""No more than this share of a region's power is taken for pulse."""


@dataclass(frozen=True, kw_only=True)
class Coherent(Fusion, name="coherent"):
    """Maximal-ratio combining with a soft mask, with each region's gain measured at the pulse's frequency.

    A disturbance that many regions share makes them agree, but seldom in step with the heart. So a region's
    gain is its regression on all the *other* regions within a narrow band around the pulse. Where that is
    uncertain it shrinks towards the mean of the face. The pulse's own power does not count as noise.

    Parameters
    ----------
    motion_s : float or None
        What follows the head's tracked motion, fitted over this long, is taken out of each region first,
        so that a running cadence is not taken for the pulse. None leaves it in.
    mask_s : float or None
        A sample's weight falls with its region's variance over this long: a blink, a word or a passing
        hand silences only the regions and moments that it touches. None weights all samples alike.
    agreement_s : float or None
        The width of the window in which the gain is measured. None gives all regions the same gain.
    gain_spread : float
        How much the gain is expected to differ between regions, as a standard deviation over its mean.

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=Coherent()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    merges_colours: ClassVar = False
    motion_s: Positive | None = 60.0
    mask_s: Positive | None = 1.5
    agreement_s: Positive | None = 60.0
    gain_spread: NonNegative = 0.7

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        fs_hz, valid = signals.fs_hz, signals.valid
        matrix = extract(signals.colours).astype(np.float32, copy=False)
        if self.motion_s is not None and "motion" in signals.colours.channels:
            _remove_motion(matrix, signals.colours.channels["motion"], fs_hz, self.motion_s)
        matrix *= valid

        noise, masked = np.ones_like(matrix), np.zeros_like(valid)
        if self.mask_s is not None:
            for group in region_groups(matrix):
                noise[group], masked[group] = _noise(matrix[group], valid[group], fs_hz, self.mask_s)
        # Skin that the codec froze or the sensor clipped is the quietest of all, and says nothing.
        valid = valid & (noise >= 1e-4 * noise.max(axis=1, keepdims=True))
        weights = _inverse_variances(noise, valid)

        if self.agreement_s is not None and matrix.shape[1] > 1:
            _apply_gains(weights, matrix, valid, fs_hz, span_s=self.agreement_s, spread=self.gain_spread)
        weights *= ratio(1.0, weights.sum(axis=1, keepdims=True))
        pulse = np.einsum("nr,nr->n", weights, matrix, dtype=np.float64)
        return Fused(pulse=pulse, matrix=matrix, weights=weights, masked=masked)


def _remove_motion(matrix: FloatArray, motion: FloatArray, fs_hz: float, span_s: float) -> None:
    """Subtract, in place, a regression on the head's position and its velocity: shading may lead or lag."""
    position = head_motion(motion, fs_hz)
    # The filter leaves a transient at both ends of the colours, which only a filtered reference has too.
    velocity = pulse_band(np.gradient(position, axis=0) * fs_hz / (2 * np.pi * 1.6), fs_hz)
    due_to_motion = regression_on(np.c_[position, velocity], span_s * fs_hz, floor=SLIGHT_MOTION)
    for group in region_groups(matrix):
        matrix[group] -= due_to_motion(pulse_band(matrix[group], fs_hz).astype(np.float32))


def _noise(matrix: FloatArray, valid: BoolArray, fs_hz: float, span_s: float) -> tuple[FloatArray, BoolArray]:
    """Each sample's local standard deviation, and whether it is far above its region's usual one."""
    power, seen = matrix.astype(np.float64) ** 2, valid.astype(np.float64)
    now, calm = (
        ratio(local_mean(power, span), local_mean(seen, span)).clip(min=0)
        for span in (span_s * fs_hz, _CALM_S * fs_hz)
    )
    usual = np.zeros(matrix.shape[1])
    for region in np.flatnonzero(valid.any(axis=0)):
        usual[region] = np.median(now[valid[:, region], region])
    return np.sqrt((now + calm) / 2), valid & (now > _MASKED * usual)


def _inverse_variances(noise: FloatArray, valid: BoolArray) -> FloatArray:
    """They overwrite `noise`. No region is believed to have under a fifth of the regions' geometric mean."""
    logs = sum(np.log(noise[group] + 1e-20).sum(axis=1, where=valid[group]) for group in region_groups(noise))
    typical = np.exp(ratio(logs, valid.sum(axis=1)))
    np.maximum(noise, 0.2 * typical[:, None].astype(np.float32) + 1e-12, out=noise)
    return np.divide(valid, np.square(noise, out=noise), out=noise)


def _apply_gains(
    weights: FloatArray, matrix: FloatArray, valid: BoolArray, fs_hz: float, *, span_s: float, spread: float
) -> None:
    """Scale the inverse-variance weights, in place, by how much of the pulse each region shows."""
    span = span_s * fs_hz
    weights *= ratio(1.0, weights.sum(axis=1, keepdims=True))
    pulse = np.einsum("nr,nr->n", weights, matrix, dtype=np.float64)
    # Calm moments count most.
    power = local_mean(pulse**2, 3 * fs_hz).clip(min=0)
    calm = ratio(np.sqrt(power.mean()), power + 0.3 * np.median(power)).astype(np.float32)
    carrier = ridge_carrier(pulse, fs_hz) * calm
    whole = envelope(pulse.astype(np.float32), carrier, _ENVELOPE_S * fs_hz)[:, None]
    independent = _INDEPENDENT_PER_S * min(span_s, 2 * len(pulse) / fs_hz)

    for group in region_groups(matrix):
        own = envelope(matrix[group], carrier, _ENVELOPE_S * fs_hz)
        others = (whole - weights[group] * own) * valid[group]
        reference = local_mean(np.abs(others) ** 2, span).clip(min=0)
        gain = ratio(local_mean((own * others.conj()).real, span), reference)
        # Both variances are of the gain, times the reference's power.
        error = local_mean(np.abs(own - gain * others) ** 2, span).clip(min=0) / independent
        prior = np.maximum(spread**2 * reference, (gain - 1) ** 2 * reference - _OUTSTANDING**2 * error)
        gain = (1 + ratio(prior, prior + error) * (gain - 1)).clip(min=1e-3)
        share = ratio(2 * gain**2 * reference, local_mean((matrix[group] * calm[:, None]) ** 2, span))
        weights[group] *= gain / (1 - share.clip(0, _MOST_PULSE))
