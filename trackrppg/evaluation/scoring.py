"""Scoring one recording: every method and output against the reference, window by window."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._study import Failure, Trial, attempt
from trackrppg.datasets import Output, Recording, Reference
from trackrppg.evaluation import outputs
from trackrppg.evaluation.fitting import Settings
from trackrppg.evaluation.groups import measured_angle_deg
from trackrppg.evaluation.protocols import PROTOCOLS, Protocol, Windows
from trackrppg.evaluation.reference_checks import Review, action_for, review_lag, review_trial
from trackrppg.evaluation.waveform import variability, waveform_measures
from trackrppg.methods import Result
from trackrppg.methods.witness import beat_model_for
from trackrppg.rate import Estimator, Pulse

MEASURES = ("bpm", "confidence", "reliable", "snr_db", "ibi_error_ms", "low_bpm", "high_bpm", "macc")
_OTHER_RATE_BPM = 5.0


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """What one method gave for one recording, or why it gave nothing."""

    measures: dict[str, FloatArray] = dataclasses.field(default_factory=dict)
    """Those of `MEASURES` that it has."""
    variability: dict[str, float] = dataclasses.field(default_factory=dict)
    estimator: str = ""
    warnings: tuple[str, ...] = ()
    problem: str = ""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Scores:
    """What one recording gave. Every array has one entry per window, the same windows for all methods."""

    time_s: FloatArray
    window_s: float
    reference_bpm: FloatArray
    bad_reference_s: float
    reference_problem: str
    lag_s: float
    shift_s: float
    runs: dict[str, Run]
    notes: tuple[str, ...]
    skin_ita_deg: float = math.nan
    unused_reference_s: float = 0.0
    """How much longer the reference lasts than the windows do."""


def score(
    trial: Trial,
    *,
    protocol: Protocol,
    estimator: Estimator,
    apply_lag: bool,
    fitted: Settings,
    folds: Mapping[str, Settings],
    tone: bool,
) -> Scores:
    """Run every method on a recording. Whatever goes wrong with it is recorded, not raised.

    `estimator` reads other tools' waveforms. A fit in `folds`, by recording, comes before `fitted`.
    With `tone`, the skin's typology angle is measured too.
    """
    recording = trial.recording
    settings = folds.get(recording.name, fitted)
    methods = [method.replace(settings.get(method.name), name=method.name) for method in trial.methods]
    angle_deg = measured_angle_deg(trial) if tone else math.nan
    given = {name: trial.attempt(_output, recording, name) for name in recording.outputs}
    pulses = [each for each in given.values() if isinstance(each, Pulse)]
    review = _review(trial, pulses, apply_lag=apply_lag)

    runs, windows = {}, None
    for method, result in trial.results(methods):
        if isinstance(result, Failure):
            runs[method.name] = _run(result)
        else:
            windows = windows or Windows(result.rates.time_s, result.rates.window_s, result.pulse.fs_hz)
            runs[method.name] = _run(trial.attempt(_of_result, result, windows, review.truth, protocol))
    windows = windows or _windows_of(pulses, protocol) or _expected_windows(recording, review.truth, protocol)
    for name, output in given.items():
        runs[name] = _run(trial.attempt(_of_output, output, windows, estimator, review.truth, protocol))
    return dataclasses.replace(_scores(recording, review, windows, protocol, runs), skin_ita_deg=angle_deg)


def failure(recording: Recording, problem: Failure, *, methods: list[str], protocol: Protocol) -> Scores:
    """The scores of a recording that ended its process."""
    review = Review(attempt(recording.load_reference))
    windows = _expected_windows(recording, review.truth, protocol)
    return _scores(recording, review, windows, protocol, dict.fromkeys(methods, _run(problem)))


def _run(outcome: Run | Failure) -> Run:
    return Run(problem=str(outcome)) if isinstance(outcome, Failure) else outcome


def _output(recording: Recording, name: str) -> Output | Pulse:
    output = recording.load_output(name)
    return output if output.pulse is None else outputs.pulse_of(output)


def _review(trial: Trial, pulses: list[Pulse], *, apply_lag: bool) -> Review:
    """With no video, another tool's waveform can show a lag. Its rates cannot, since they may be late."""
    has_video = trial.methods and trial.recording.has_video
    if has_video or not pulses or isinstance(trial.reference, Failure):
        return review_trial(trial, apply_lag=apply_lag)
    sliding, action, found = PROTOCOLS["sliding"], action_for(trial.recording, apply_lag=apply_lag), []
    for pulse in pulses:
        windows = _windows_of([pulse], sliding)
        assert windows is not None
        bpm = outputs.rates_of(pulse, windows, sliding.estimator())
        found.append(review_lag(trial.reference, windows.time_s, bpm, action))
    return min(found, key=lambda review: np.nan_to_num(abs(review.lag_s), nan=np.inf))


def _windows_of(pulses: list[Pulse], protocol: Protocol) -> Windows | None:
    """The windows over all that some waveforms span."""
    if not pulses:
        return None
    start_s = min(pulse.start_s for pulse in pulses)
    end_s = max(pulse.start_s + len(pulse.values) / pulse.fs_hz for pulse in pulses)
    return Windows(*protocol.windows(start_s, end_s), pulses[0].fs_hz)


def _expected_windows(recording: Recording, truth: Reference | None, protocol: Protocol) -> Windows:
    """The windows of a recording whose length only its reference tells."""
    timing = attempt(recording.timing)
    part = {} if isinstance(timing, Failure) else timing
    if truth is not None:
        start_s = max(part.get("start_s", 0.0), math.floor(truth.edges_s[0]))
        end_s = min(part.get("end_s", math.inf), math.ceil(truth.edges_s[-1]))
        if end_s > start_s:
            return Windows(*protocol.windows(start_s, end_s))
    return Windows(np.zeros(0), math.nan)


def _scores(
    recording: Recording, review: Review, windows: Windows, protocol: Protocol, runs: dict[str, Run]
) -> Scores:
    bpm, bad_s, problem, notes = np.full(len(windows.time_s), np.nan), math.nan, "", recording.notes
    truth, unused_s = review.truth, 0.0
    if truth is None:
        problem = str(review.reference)
    elif len(windows.time_s):
        bpm = protocol.true_bpm(truth, windows)
        notes += (*truth.notes, *review.notes, *_spectral_notes(truth, windows, bpm, protocol))
        bad_s = float(np.diff(np.clip(truth.bad_s, windows.start_s[0], windows.end_s[-1])).sum())
        unused_s = float(np.ptp(truth.edges_s) - (windows.end_s[-1] - windows.start_s[0]))
        if np.isnan(bpm).all():
            problem = (
                f"the reference ({truth.edges_s[0]:.1f} to {truth.edges_s[-1]:.1f} s, of which "
                f"{np.diff(truth.bad_s).sum():.1f} s is bad) covers no window; check it and its offset"
            )
    return Scores(
        time_s=windows.time_s,
        window_s=windows.window_s,
        reference_bpm=bpm,
        bad_reference_s=bad_s,
        reference_problem=problem,
        lag_s=review.lag_s,
        shift_s=review.shift_s,
        runs=runs,
        notes=notes,
        unused_reference_s=unused_s,
    )


def _spectral_notes(truth: Reference, windows: Windows, bpm: FloatArray, protocol: Protocol) -> list[str]:
    """Where the Toolbox's truth could not be had, or is not borne out by the reference's own beats."""
    if not protocol.toolbox_bpm:
        return []
    if truth.raw_ppg is None:
        return ["The reference is no PPG, so the true rate is its mean rate, and there is no MACC."]
    agrees = np.abs(bpm - truth.rate_bpm(windows.start_s, windows.end_s)) <= _OTHER_RATE_BPM
    doubted = int((np.isfinite(bpm) & ~agrees).sum())
    if not doubted:
        return []
    return [
        f"In {doubted} of {len(bpm)} windows the reference's beats are bad, or give a rate over "
        f"{_OTHER_RATE_BPM:g} bpm from its spectral peak, which was taken as the truth all the same."
    ]


def _of_result(result: Result, windows: Windows, truth: Reference | None, protocol: Protocol) -> Run:
    rates, pulse = result.rates, result.pulse
    given = ("bpm", "confidence", "reliable", "low_bpm", "high_bpm")
    own = {name: getattr(rates, name).astype(float) for name in given}
    if truth is not None:
        samples = result.method.rate.windows(len(pulse.values), pulse.fs_hz)
        if result.method.beats.needs_posterior and pulse.posterior is None:
            pulse = beat_model_for(result.method.rate).infer(pulse)
        # Not result.beats: those are kept only where the method is sure, which would flatter it.
        beats = result.method.beats(pulse, samples, rates.bpm)
        own |= waveform_measures(pulse, samples, rates.bpm, beats, truth, protocol)
    nearest = np.rint(np.interp(windows.time_s, rates.time_s, np.arange(len(rates.time_s)))).astype(int)
    same = np.abs(rates.time_s[nearest] - windows.time_s) + abs(rates.window_s - windows.window_s) < 0.25
    return Run(
        measures={name: np.where(same, values[nearest], np.nan) for name, values in own.items()},
        variability={} if truth is None else variability(result.beats, truth),
        warnings=result.warnings,
    )


def _of_output(
    output: Output | Pulse | Failure,
    windows: Windows,
    estimator: Estimator,
    truth: Reference | None,
    protocol: Protocol,
) -> Run:
    if isinstance(output, Failure):
        raise output
    if not len(windows.time_s):
        return Run()
    if isinstance(output, Output):
        warnings = []
        if output.window_s and abs(output.window_s - windows.window_s) > 0.1 * windows.window_s:
            warnings.append(
                f"An output's rates are of {output.window_s:.3g} s windows, and were scored in windows of "
                f"{windows.window_s:.3g} s; --window makes them the same."
            )
        measures = outputs.measure_rates(output, windows, protocol)
        return Run(measures=measures, estimator="its own", warnings=tuple(warnings))
    measures, found = outputs.measure_pulse(output, windows, estimator, truth, protocol)
    return Run(measures=measures, variability=found, estimator=estimator.name)
