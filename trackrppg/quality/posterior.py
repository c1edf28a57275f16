"""Confidence and intervals from the beat model."""

import dataclasses
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, ClassVar

import msgspec
import numpy as np
import scipy

from trackrppg._core.arrays import BoolArray, FloatArray, ratio
from trackrppg.pulse.heart import RATE_SPREAD, USUAL_BPM
from trackrppg.quality.base import Confidence, Judgement
from trackrppg.quality.calibration import TOLERANCE_BPM, follows_and_counts, regression_terms, visible
from trackrppg.quality.doubts import Doubt, doubts, undoubted
from trackrppg.quality.findings import Findings
from trackrppg.quality.observations import Observations
from trackrppg.rate.base import Pulse
from trackrppg.rate.posterior import WindowBelief
from trackrppg.regions.signals import Signals

_UNKNOWN_ERROR_BPM = 0.8
"""A draw's rate may be off by this much, for the timing errors that the model does not know of."""
_MARGIN_BPM = 0.2
"""Is added to both ends of an interval, for the same errors."""
_CALIBRATED_S = 10.0
"""The length of the windows that the regressions were fitted on."""
_TAILS = (0.05, 0.95)
_PRIOR_BPM = USUAL_BPM * np.exp(
    [NormalDist(0, RATE_SPREAD).inv_cdf(share) for share in np.arange(0.01, 1, 0.02)]
)
"""Evenly spread draws of the rate of a person of whom nothing is known."""


@dataclass(frozen=True, kw_only=True)
class Posterior(Confidence, name="posterior"):
    """Judge each rate by the beat model's posterior, and give a 90 % interval for the true rate.

    The posterior is that of the default method's pulse, whichever method found the rate. So the confidence
    means the same for all of them, and no method judges itself.

    Parameters
    ----------
    certainty : float
        The predicted chance of being within 5 bpm from which a rate is reliable. The confidence is that
        chance, with its odds scaled so that this value becomes 0.5.

    Examples
    --------
    >>> from trackrppg import estimate, get_method
    >>> method = get_method("robust").replace(confidence=Posterior(certainty=0.9))
    >>> rates = estimate("traces.npz", method).rates
    >>> rates.reliable.tolist(), bool(((rates.low_bpm < 72) & (rates.high_bpm > 72)).all())
    ([True, True], True)
    """

    needs_witness: ClassVar = True
    certainty: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.82

    def __call__(self, pulse: Pulse, windows: list[slice], bpm: FloatArray, signals: Signals) -> Judgement:
        length = windows[0].stop - windows[0].start
        observed = Observations(pulse, signals, window_s=length / pulse.fs_hz)
        judgement = self._judged(Findings(observed, windows), bpm)
        inset = (length - round(_CALIBRATED_S * pulse.fs_hz)) // 2
        if inset < pulse.fs_hz:
            return judgement
        # A rate is given for its window's centre, and a long window's mean may be far from the rate there.
        centres = [slice(window.start + inset, window.stop - inset) for window in windows]
        central = self._judged(Findings(observed, centres), bpm)
        return dataclasses.replace(
            judgement,
            confidence=np.minimum(judgement.confidence, central.confidence),
            vetoes=central.vetoes | judgement.vetoes,
        )

    def _judged(self, findings: Findings, bpm: FloatArray) -> Judgement:
        terms, others = regression_terms(findings), doubts(findings)
        follows, counts = follows_and_counts(terms)
        counts = counts * visible(findings)
        on_track = follows * undoubted(others)
        disagreement = _disagreement(findings.belief, bpm)
        right = on_track * counts * (1 - disagreement.chance)

        # A doubt is named only where it outweighs the weakness of the pulse, since noise raises doubts too.
        least = np.where(right < self.certainty, 1 - follows * counts, 1)
        named = [*others, disagreement._replace(chance=disagreement.chance * on_track)]
        vetoes: dict[str, BoolArray] = {}
        for reason, doubt in named:
            vetoes[reason] = vetoes.get(reason, False) | (doubt > least)
        low_bpm, high_bpm = interval(findings.belief, on_track)
        return Judgement(
            confidence=ratio(right, right + (1 - right) * self.certainty / (1 - self.certainty)),
            low_bpm=np.minimum(low_bpm - _MARGIN_BPM, bpm),
            high_bpm=np.maximum(high_bpm + _MARGIN_BPM, bpm),
            vetoes={reason: flags for reason, flags in vetoes.items() if flags.any()},
            prominence_db=findings.prominence_db,
        )


def _disagreement(belief: WindowBelief, bpm: FloatArray) -> Doubt:
    """How much less likely the rates are to be right than the model's own."""

    def agreeing(rate_bpm: FloatArray) -> FloatArray:
        margin_bpm = TOLERANCE_BPM - np.abs(belief.draws_bpm - rate_bpm)
        return np.nan_to_num(scipy.special.ndtr(margin_bpm / _UNKNOWN_ERROR_BPM).mean(axis=0))

    lost = 1 - ratio(agreeing(bpm), agreeing(belief.bpm)).clip(max=1)
    apart_bpm = np.abs(bpm - belief.bpm)[(lost > 0.1) & np.isfinite(bpm - belief.bpm)]
    reason = (
        f"Disagreement: this method's rate is {np.median(apart_bpm) if len(apart_bpm) else 0:.0f} bpm from "
        f"that of the pulse in all regions together; a right one is within {TOLERANCE_BPM:g}."
    )
    return Doubt(reason, lost)


def interval(belief: WindowBelief, on_track: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The 5 % and 95 % quantiles of the draws, mixed with the prior as far as the model may be astray."""
    draws_bpm = belief.draws_bpm
    # The regression is too cautious about likely rhythms, so its odds are squared.
    on_track = ratio(on_track**2, on_track**2 + (1 - on_track) ** 2)
    values = np.vstack([draws_bpm, np.tile(_PRIOR_BPM[:, None], len(on_track))])
    weights = np.repeat(
        [on_track / len(draws_bpm), (1 - on_track) / len(_PRIOR_BPM)],
        [len(draws_bpm), len(_PRIOR_BPM)],
        axis=0,
    )
    weights[np.isnan(values)], values[np.isnan(values)] = 0, USUAL_BPM
    low_bpm, high_bpm = np.quantile(values, _TAILS, axis=0, weights=weights + 1e-12, method="inverted_cdf")
    return low_bpm, high_bpm
