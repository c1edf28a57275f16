"""One probabilistic model of the rate and the beats."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from trackrppg._core.arrays import Arrays, FloatArray
from trackrppg._core.errors import OptionError
from trackrppg._core.notebook import drawing_named
from trackrppg.dsp.noise import weigh_by_noise
from trackrppg.rate.base import Estimator, Pulse
from trackrppg.rate.hypotheses import Search, draw_peaks
from trackrppg.rate.posterior import DRAWS, BeatPosterior, Piece, WindowBelief
from trackrppg.rate.rhythm import GRID_HZ, RHYTHMS, Rhythm
from trackrppg.steps import Fraction, Positive, Whole

HUMAN_BPM = (20.0, 330.0)
"""No rate outside this range is modelled, whatever range is asked for."""
_PIECE_S, _MARGIN_S = 60.0, 12.0
"""A long signal is inferred in pieces, each with its own noise and template and with a margin of context."""
_SHORTEST_S = 2.0
_NOISE_S = 3.0
"""The width of the window in which the noise's level is measured."""


@dataclass(frozen=True, kw_only=True)
class BeatModel(Estimator, name="beat-model"):
    """Infer every beat with a hidden semi-Markov model, and count the beats in each window.

    The signal is a row of beats in coloured noise of changing level. Each beat is a template of four
    harmonics, stretched to its interval. Intervals scatter around an underlying rate, which drifts. Several
    templates and kinds of rhythm are weighed by their evidence, among them one at half the rate that is first
    found. A rate is never outside the range from `min_bpm` to `max_bpm`.

    Parameters
    ----------
    harmonic : float
        Scales the harmonics that are expected. With zero a beat is a sinusoid.
    steady : bool
        Allow only the steadiest kind of rhythm.
    seed : int
        For the draws from the posterior.

    Examples
    --------
    >>> pulse, step = Pulse(values=np.cos(2 * np.pi * 1.2 * np.arange(360) / 30), fs_hz=30), BeatModel()
    >>> step(pulse, step.windows(360, 30)).round().tolist()
    [72.0, 72.0, 72.0]
    """

    reads_windows: ClassVar = False
    max_bpm: Positive = 220.0
    harmonic: Fraction = 1.0
    steady: bool = False
    seed: Whole = 0

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        return self.belief(pulse, windows).bpm.clip(self.min_bpm, self.max_bpm)

    def explain(self, pulse: Pulse, windows: list[slice]) -> Arrays:
        """The fields of the windows' `WindowBelief`."""
        belief = self.belief(pulse, windows)
        return {name: getattr(belief, name) for name in ("draws_bpm", "log_evidence", "local_evidence")}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.robust.posterior")(self, found, sheet)

    def belief(self, pulse: Pulse, windows: list[slice]) -> WindowBelief:
        """Give the posterior of each window's mean rate.

        Parameters
        ----------
        pulse : Pulse
        windows : list of slice

        Returns
        -------
        WindowBelief
        """
        return posterior_of(self.infer(pulse)).belief(pulse.values, pulse.fs_hz, windows)

    def pieces(self, pulse: Pulse) -> list[Piece]:
        """Give draws of the beats, for about a minute of the signal at a time.

        Parameters
        ----------
        pulse : Pulse

        Returns
        -------
        list of Piece
        """
        return posterior_of(self.infer(pulse)).pieces

    def infer(self, pulse: Pulse) -> Pulse:
        """Infer the beats once, for every step that asks for them.

        Parameters
        ----------
        pulse : Pulse

        Returns
        -------
        Pulse
            The same signal, with its `posterior`.
        """
        if pulse.posterior is not None and pulse.posterior.model == self:
            return pulse
        count = len(pulse.values)
        edges = np.linspace(0, count - 1, max(1, round(count / pulse.fs_hz / _PIECE_S)) + 1).astype(int)
        pieces = [self._piece(pulse, first, last) for first, last in itertools.pairwise(edges)]
        posterior = BeatPosterior(
            pieces=[piece for piece in pieces if piece],
            model=self,
            min_bpm=self.min_bpm,
            max_bpm=self.max_bpm,
        )
        return pulse.with_posterior(posterior)

    def detect(self, pulse: Pulse) -> tuple[float, float]:
        """Weigh a pulse against noise alone, which takes a fraction of the time of inferring its beats.

        Parameters
        ----------
        pulse : Pulse
            Up to a few minutes long.

        Returns
        -------
        log_evidence : float
            The log of the Bayes factor.
        bpm : float
            About the mean rate of that pulse; NaN if the signal is flat.
        """
        search = self._search(pulse.values, pulse.fs_hz)
        if search is None:
            return 0.0, np.nan
        evidence, found = search.detect()
        return evidence, search.draw_cycles(found.forward)[1]

    def _search(self, values: FloatArray, fs_hz: float) -> Search | None:
        """None if the signal is too short or too coarse to hold a beat."""
        low_bpm, high_bpm = max(self.min_bpm, HUMAN_BPM[0]), min(self.max_bpm, HUMAN_BPM[1], 30 * fs_hz)
        if np.count_nonzero(values) < _SHORTEST_S * fs_hz or np.ptp(values) == 0 or high_bpm < low_bpm + 1:
            return None
        values = values.astype(np.float64)
        return Search(
            weigh=partial(weigh_by_noise, values, fs_hz, span_s=_NOISE_S, new_fs_hz=GRID_HZ),
            range_bpm=(low_bpm, high_bpm),
            rhythms=self._rhythms(),
            harmonic=self.harmonic,
            rng=np.random.default_rng(self.seed),
        )

    def _piece(self, pulse: Pulse, first: int, last: int) -> Piece | None:
        fs_hz, margin = pulse.fs_hz, round(_MARGIN_S * pulse.fs_hz)
        offset = max(first - margin, 0)
        search = self._search(pulse.values[offset : last + margin + 1], fs_hz)
        if search is None:
            return None
        evidence, first_found = search.detect()
        peaks = draw_peaks(search.refine(first_found), DRAWS, search.rng)
        running = first_found.forward.running_evidence[:: round(GRID_HZ / 2)]
        return Piece(
            start_s=first / fs_hz,
            end_s=last / fs_hz,
            beats_s=[offset / fs_hz + row / GRID_HZ for row in peaks],
            log_evidence=evidence,
            time_s=offset / fs_hz + np.arange(len(running)) / 2,
            running_evidence=running,
        )

    def _rhythms(self) -> Sequence[Rhythm]:
        if self.steady:
            return [min(RHYTHMS)._replace(prior=1.0)]
        return RHYTHMS


def posterior_of(pulse: Pulse) -> BeatPosterior:
    """The posterior that a pulse carries. Which model to infer it with is for the caller to say."""
    if pulse.posterior is None:
        raise OptionError(
            "this pulse has no posterior; give BeatModel().infer(pulse), or set needs_witness on a "
            "confidence step and needs_posterior on a beats step"
        )
    return pulse.posterior
