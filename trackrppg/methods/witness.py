"""The one pulse by which the rates of every method are judged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.fusion import Fused
from trackrppg.methods.extraction import extract
from trackrppg.methods.method import Method
from trackrppg.methods.robust import ROBUST
from trackrppg.pulse.rivals import Rival
from trackrppg.rate import BeatModel, Estimator, Pulse
from trackrppg.rate.beat_model import posterior_of
from trackrppg.rate.posterior import BeatPosterior, Piece
from trackrppg.regions import Signals
from trackrppg.steps import Step

_T = TypeVar("_T")
_DEFAULT = ROBUST[0]
_PULSE_STAGES = ("pre", "extractor", "fusion")


def pulse_of(fused: Fused, signals: Signals) -> Pulse:
    """What a fusion gave, as the later stages take it."""
    values = np.where(signals.seen, fused.pulse, 0.0)
    return Pulse(values=values, fs_hz=signals.fs_hz, start_s=float(signals.time_s[0]), rivals=fused.rivals)


def witness_of(signals: Signals) -> Pulse:
    """The pulse that the default method's stages make of any method's regions."""
    return pulse_of(Witness().fuse(_DEFAULT, signals), signals)


class Store(Protocol):
    """Keeps what was made of one person's traces with some steps, for later runs."""

    def __call__(self, kind: type[_T], steps: list[Step], make: Callable[[], _T]) -> _T:
        """What was kept of this kind for these steps, or else what `make` gives."""


@dataclass(frozen=True, eq=False)
class _Testimony:
    """The pulse and its posterior, as plain values that a store can write."""

    values: FloatArray
    rivals: tuple[Rival, ...]
    pieces: list[Piece]


class Witness:
    """Works out that pulse and its posteriors once, for any methods on one person's traces.

    Each method gets an array of its own, so a step that writes into its input spoils no other method.
    """

    def __init__(self, store: Store = lambda kind, steps, make: make()) -> None:
        self.store = store
        self._fused: Fused | None = None
        self._posteriors: dict[tuple[BeatModel, bytes], BeatPosterior] = {}

    def fuse(self, method: Method, signals: Signals) -> Fused:
        """A method's own fusion, which is the witness's if it has the default's stages."""
        if any(getattr(method, stage) != getattr(_DEFAULT, stage) for stage in _PULSE_STAGES):
            return method.fusion(signals, partial(extract, method))
        return self.store(Fused, [], partial(self._default_fusion, signals))

    def _default_fusion(self, signals: Signals) -> Fused:
        if self._fused is None:
            self._fused = _DEFAULT.fusion(signals, partial(extract, _DEFAULT))
        return self._fused

    def infer(self, model: BeatModel, pulse: Pulse) -> Pulse:
        """As ``model.infer(pulse)``."""
        key = model, pulse.values.tobytes()
        if key not in self._posteriors:
            self._posteriors[key] = posterior_of(model.infer(pulse))
        return pulse.with_posterior(self._posteriors[key])

    def pulse_for(self, method: Method, signals: Signals) -> Pulse:
        """The pulse that judges a method, with its posterior over that method's range."""
        model = beat_model_for(method.rate)

        def testify() -> _Testimony:
            pulse = self.infer(model, pulse_of(self._default_fusion(signals), signals))
            return _Testimony(pulse.values, pulse.rivals, posterior_of(pulse).pieces)

        found = self.store(_Testimony, [model], testify)
        pulse = Pulse(
            values=found.values, fs_hz=signals.fs_hz, start_s=float(signals.time_s[0]), rivals=found.rivals
        )
        posterior = BeatPosterior(
            pieces=found.pieces, model=model, min_bpm=model.min_bpm, max_bpm=model.max_bpm
        )
        self._posteriors.setdefault((model, pulse.values.tobytes()), posterior)
        return self.infer(model, pulse)


def beat_model_for(estimator: Estimator) -> BeatModel:
    """The estimator if it is a beat model, or else one with its range. Below 40 bpm noise would decide."""
    if isinstance(estimator, BeatModel):
        return estimator
    low_bpm = np.clip(BeatModel.min_bpm, estimator.min_bpm, estimator.max_bpm - 5)
    return BeatModel(min_bpm=float(low_bpm), max_bpm=estimator.max_bpm)
