"""Holding a reference against its video, before anything rests on it.

The video's rates come from the default method's later stages, whichever methods are under test. So a method
that is wrong, or that answers late, cannot put a reference in doubt.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import InputError
from trackrppg._study import Failure, Trial, attempt
from trackrppg.datasets import Recording, Reference, ReferenceFile
from trackrppg.evaluation.cadence import cadence_notes
from trackrppg.evaluation.lag import SHORTEST_S, find_lag
from trackrppg.methods import Result
from trackrppg.methods.rates import Rates
from trackrppg.methods.robust import ROBUST
from trackrppg.methods.runner import analyse
from trackrppg.methods.witness import Witness
from trackrppg.regions import RegionTraces, Signals

DOUBTED_LAG_S = 2.0
"""A smaller lag is not warned of. Rates from 10 s windows hardly show one."""
REFUSED_LAG_S = 5.0
"""A larger lag is more than the averaging of a device explains."""
_WITNESS = ROBUST[0]
Action = Literal["refuse", "keep", "move"]
"""What is done with a reference that is far out of step."""


@dataclasses.dataclass(frozen=True)
class Review:
    """What became of a reference."""

    reference: Reference | Failure
    lag_s: float = math.nan
    """How much later it would best fit the video; NaN if no lag stands out."""
    shift_s: float = 0.0
    """How much later it was put."""
    notes: tuple[str, ...] = ()

    @property
    def truth(self) -> Reference | None:
        """The reference, if it can be used."""
        if isinstance(self.reference, Failure):
            return None
        return self.reference

    @property
    def is_shifted(self) -> bool:
        """Whether it is used though it was moved, or though it is out of step."""
        return self.truth is not None and (self.shift_s != 0 or abs(self.lag_s) >= DOUBTED_LAG_S)


def action_for(recording: Recording, *, apply_lag: bool) -> Action:
    """A reference stays where the user's offset puts it, even an offset of zero."""
    if apply_lag:
        return "move"
    if isinstance(recording.reference, ReferenceFile) and recording.reference.offset_s is not None:
        return "keep"
    return "refuse"


def review_trial(trial: Trial, *, apply_lag: bool) -> Review:
    """One verdict on a recording's reference, for all of the study's methods."""
    if isinstance(trial.reference, Failure):
        return Review(trial.reference)
    front_ends = [method.front_end for method in trial.methods]
    traced = trial.traces(sorted(front_ends, key=lambda front_end: front_end != _WITNESS.front_end))
    usable = {id(traces): traces for traces in traced if not isinstance(traces, Failure)}
    action = action_for(trial.recording, apply_lag=apply_lag)
    return _review(trial.reference, usable.values(), action, lambda traces: trial.witness(traces, None))


def review(reference: Reference, result: Result, action: Action = "refuse") -> Review:
    """The verdict on a reference, from the traces of one result."""
    if result.method == _WITNESS:
        return _judged(reference, result.rates, result.traces, action)
    return _review(reference, [result.traces], action, lambda traces: Witness())


def review_lag(reference: Reference, time_s: FloatArray, bpm: FloatArray, action: Action) -> Review:
    """Keep, move or refuse a reference, going by the rates that are not NaN."""
    lag = find_lag(time_s, bpm, reference)
    if lag is None:
        return Review(
            reference, notes=("No lag stands out, so the reference was not moved.",) * (action == "move")
        )
    if action == "move":
        note = f"The reference was moved by {lag.lag_s:+.1f} s to fit the estimates, which flatters them."
        return Review(reference.shifted(lag.lag_s), lag.lag_s, lag.lag_s, (note,))
    if abs(lag.lag_s) < DOUBTED_LAG_S:
        return Review(reference, lag.lag_s)
    found = (
        f"{abs(lag.lag_s):.1f} s {'early' if lag.lag_s > 0 else 'late'}: an offset of "
        f"{reference.offset_s + lag.lag_s:.1f} s would lower the error from {lag.before_bpm:.1f} to "
        f"{lag.after_bpm:.1f} bpm"
    )
    if abs(lag.lag_s) <= REFUSED_LAG_S or action == "keep":
        note = f"The reference seems to be {found}. It was not moved; check how the two were started."
        return Review(reference, lag.lag_s, notes=(note,))
    remedy = "Check how the two were started and give the offset, or use --apply-lag"
    return Review(InputError(f"the reference is {found}. {remedy}"), lag.lag_s)


def _review(
    reference: Reference,
    traced: Iterable[RegionTraces],
    action: Action,
    witness_of: Callable[[RegionTraces], Witness],
) -> Review:
    """Going by the first traces that show the pulse, or else by those that show it longest."""
    found: dict[RegionTraces, Rates] = {}
    for traces in traced:
        if traces.duration_s < SHORTEST_S:
            return _with_cadence(review_lag(reference, np.zeros(0), np.zeros(0), action), traces)
        rates = attempt(_default_rates, traces, witness_of(traces))
        if not isinstance(rates, Failure):
            found[traces] = rates
            if rates.mostly_reliable:
                break
    if not found:
        return Review(reference)
    surest = max(found, key=lambda traces: found[traces].reliable.mean())
    return _judged(reference, found[surest], surest, action)


def _default_rates(traces: RegionTraces, witness: Witness) -> Rates:
    return witness.store(Rates, [], lambda: analyse(traces, _WITNESS, witness).rates)


def _judged(reference: Reference, rates: Rates, traces: RegionTraces, action: Action) -> Review:
    reliable_bpm = np.where(rates.reliable, rates.bpm, np.nan)
    return _with_cadence(review_lag(reference, rates.time_s, reliable_bpm, action), traces)


def _with_cadence(found: Review, traces: RegionTraces) -> Review:
    if found.truth is None:
        return found
    signals = attempt(Signals.from_traces, traces)
    if isinstance(signals, Failure):
        return found
    return dataclasses.replace(found, notes=(*found.notes, *cadence_notes(found.truth, signals)))
