"""Confidence, intervals and beats from the beat model."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated

import msgspec
import numpy as np

from trackrppg.arrays import BoolArray, FloatArray
from trackrppg.quality.base import BeatDetector, Beats, Confidence, Judgement
from trackrppg.quality.beats import WORST_TIMING_S, covered_by, find_beats, summarise_beats
from trackrppg.quality.calibration import MARGIN_BPM, TOLERANCE_BPM, Calibration
from trackrppg.quality.vetoes import HARMONIC, OUT_OF_RANGE, outside_rhythms
from trackrppg.rate.base import Pulse
from trackrppg.rate.beat_model import BeatModel
from trackrppg.rate.posterior import WindowBelief, mean_beats
from trackrppg.rate.rhythm import RATE_SPREAD, USUAL_BPM
from trackrppg.regions.signals import Signals
from trackrppg.steps import Positive

_SURE_LOG_ODDS = 1.0
_BEYOND_BPM = 2.0
"""Beats that are counted this far outside the range show a rhythm that the model cannot follow."""
_SHARPNESS = 2.0
"""The regression is too cautious about likely rates, so an interval multiplies its log odds by this."""
_TAILS = (0.05, 0.95)
_PRIOR_BPM = USUAL_BPM * np.exp(
    [NormalDist(0, RATE_SPREAD).inv_cdf(share) for share in np.arange(0.01, 1, 0.02)]
)
"""Evenly spread draws of the rate of a person of whom nothing is known."""


def model_for(bpm: FloatArray) -> BeatModel:
    """The standard beat model, with its range widened to hold the rates that are to be judged."""
    model = BeatModel()
    low_bpm = np.nanmin(bpm, initial=model.min_bpm, where=bpm > 0)
    return model.replace(min_bpm=low_bpm, max_bpm=np.nanmax(bpm, initial=model.max_bpm).clip(max=1e3))


def beyond_range(belief: WindowBelief, model: BeatModel) -> BoolArray:
    """(n_windows,): whether the beats come faster or slower than the model can follow."""
    return np.abs(belief.bpm - belief.bpm.clip(model.min_bpm, model.max_bpm)) > _BEYOND_BPM


@dataclass(frozen=True, kw_only=True)
class Posterior(Confidence, name="posterior"):
    """Judge each rate by the beat model's posterior, and give a 90 % interval for the true rate.

    Parameters
    ----------
    certainty : float
        The predicted chance of being within 5 bpm from which a rate is reliable. The confidence is that
        chance, with its odds scaled so that this value becomes 0.5.
    """

    certainty: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.85

    def __call__(self, pulse: Pulse, windows: list[slice], bpm: FloatArray, signals: Signals) -> Judgement:
        model = model_for(bpm)
        belief = model.belief(pulse, windows)
        vetoes = outside_rhythms(pulse, windows, bpm, signals) | {OUT_OF_RANGE: beyond_range(belief, model)}
        calibration = Calibration(belief, pulse, windows, signals.colours.survey())
        log_odds = calibration.log_odds(bpm) - np.log(self.certainty / (1 - self.certainty))
        vetoed = np.any(list(vetoes.values()), axis=0)
        low_bpm, high_bpm = interval(belief, calibration.log_odds(belief.bpm), vetoed)
        return Judgement(
            confidence=_logistic(log_odds),
            low_bpm=np.minimum(low_bpm - MARGIN_BPM, bpm),
            high_bpm=np.maximum(high_bpm + MARGIN_BPM, bpm),
            vetoes=vetoes | {HARMONIC: calibration.log_odds(bpm / 2) > _SURE_LOG_ODDS},
        )


@dataclass(frozen=True, kw_only=True)
class PosteriorBeats(BeatDetector, name="posterior"):
    """Time each beat by its posterior mean in the beat model, unless the pulse is very clear.

    Under noise the posterior mean is the better time, but it pulls every interval towards its neighbours, so
    it gives no SDNN or RMSSD. If the pulse is clear enough for those, each beat is timed by itself instead,
    as in `TemplateBeats`.

    Parameters
    ----------
    max_error_s : float
        A beat whose time is less certain than this is not given.
    """

    max_error_s: Positive = WORST_TIMING_S

    def __call__(self, pulse: Pulse, windows: list[slice], bpm: FloatArray) -> Beats:
        singly = find_beats(pulse, windows, bpm, max_error_s=self.max_error_s)
        covered = covered_by(pulse, windows, bpm)
        if np.isfinite(singly.sdnn_ms) or not covered.any():
            return singly
        time_s, error_s = mean_beats(model_for(bpm).pieces(pulse))
        time_s += pulse.start_s
        inside = np.interp(time_s, pulse.time_s, covered, left=0, right=0) == 1
        beats = summarise_beats(time_s, inside & (error_s < self.max_error_s), error_s)
        return Beats(time_s=beats.time_s, ibi_ms=beats.ibi_ms)


def interval(belief: WindowBelief, log_odds: FloatArray, vetoed: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The 5 % and 95 % quantiles of the draws, mixed with the prior as far as the model may be astray."""
    draws_bpm, best_bpm = belief.draws_bpm, belief.bpm
    claimed = (np.abs(draws_bpm - best_bpm) <= TOLERANCE_BPM).mean(axis=0)
    on_track = np.minimum(_logistic(_SHARPNESS * log_odds) / claimed.clip(min=1e-3), 1)
    on_track = np.where(vetoed, on_track / 2, on_track)
    values = np.vstack([draws_bpm, np.tile(_PRIOR_BPM[:, None], len(best_bpm))])
    weights = np.repeat(
        [on_track / len(draws_bpm), (1 - on_track) / len(_PRIOR_BPM)],
        [len(draws_bpm), len(_PRIOR_BPM)],
        axis=0,
    )
    weights[np.isnan(values)], values[np.isnan(values)] = 0, USUAL_BPM
    low_bpm, high_bpm = np.quantile(values, _TAILS, axis=0, weights=weights + 1e-12, method="inverted_cdf")
    return low_bpm, high_bpm


def _logistic(log_odds: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-log_odds))
