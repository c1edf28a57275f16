"""Running a method: from a video or its traces to a Result."""

import dataclasses
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.limits import MAX_DURATION_S, MAX_FPS, MIN_DURATION_S, MIN_FPS
from trackrppg.channels import Channel
from trackrppg.face.follow import MOST_PEOPLE
from trackrppg.methods import explanation, people
from trackrppg.methods.extraction import extract
from trackrppg.methods.method import Method
from trackrppg.methods.result import Rates, Result
from trackrppg.methods.table import DEFAULT_METHOD, get_method
from trackrppg.methods.witness import Witness, beat_model_for, pulse_of
from trackrppg.quality.base import RELIABLE, VETOED, WHOLE, Beats, Judgement
from trackrppg.quality.frames import frame_vetoes
from trackrppg.quality.reasons import likely_reasons
from trackrppg.rate import BeatModel
from trackrppg.regions import RegionTraces, Signals, trace
from trackrppg.regions.tracing import check_length
from trackrppg.video import Video
from trackrppg.video.repeats import repeat_warnings

_LEAST_SEEN = 0.5
"""A window in which the face was seen for a smaller share of the time gets no rate."""


def estimate(
    source: Any,
    method: str | Method = DEFAULT_METHOD,
    *,
    fps: float | None = None,
    timestamps_s: Any = None,
    start_s: float | None = None,
    end_s: float | None = None,
    progress: bool = False,
    explain: bool = False,
) -> Result:
    """Measure the pulse in a video.

    Parameters
    ----------
    source : path, array, Video or RegionTraces
        A video file, a folder of images, (n_frames, height, width, 3) RGB frames, or traces
        (a path that ends in ``.npz`` is read as traces).
    method : str or Method
        A name from `METHODS`, or a method of your own.
    fps, timestamps_s : optional
        A frame rate or each frame's time. Arrays and folders need one; for a file it overrides the header.
    start_s, end_s : float, optional
        The part to analyse. Times in the result still count from the video's first frame.
    progress : bool
        Show a progress bar on standard error.
    explain : bool
        Also keep what each step worked out, in `Result.explanation`. A report then draws it.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the source cannot be read, shows no face or is too short.

    Examples
    --------
    >>> time_s = np.arange(600) / 30
    >>> blood = np.sin(2 * np.pi * 72 / 60 * time_s)[:, None] * [0.1, 0.3, 0.2]
    >>> round(estimate(RegionTraces.from_arrays([180, 130, 110] - blood, time_s=time_s)).bpm)
    72
    """
    chosen = get_method(method)
    chosen.extractor.check()
    opened = _opened(source, fps=fps, timestamps_s=timestamps_s, start_s=start_s, end_s=end_s)
    if isinstance(opened, Video):
        video, traces = opened, trace(opened, [chosen.front_end], progress=progress)[0]
    else:
        video, traces = None, opened
    result = analyse(traces, chosen)
    return explained(result, video) if explain else result


def explained(result: Result, video: Video | None) -> Result:
    """The result with its explanation. Without the video, that lacks what only the pixels show."""
    later = _analyse(result.traces, result.person, result.method, explain=True).explanation
    return dataclasses.replace(result, explanation=explanation.of_front_end(result, video) | later)


def estimate_people(
    source: Any, method: str | Method = DEFAULT_METHOD, *, progress: bool = False, **timing: Any
) -> dict[int, Result]:
    """Measure the pulse of everyone in a video, which is decoded once.

    Parameters
    ----------
    source, method, progress
        As in `estimate`.
    **timing
        Its ``fps``, ``timestamps_s``, ``start_s`` and ``end_s``.

    Returns
    -------
    dict
        A `Result` for each person who is seen long enough, by the number that ``face.index`` takes.

    Examples
    --------
    >>> {person: round(result.bpm) for person, result in estimate_people("traces.npz").items()}
    {1: 72}
    """
    chosen = get_method(method)
    chosen.extractor.check()
    opened = _opened(source, **timing)
    indices = range(1, MOST_PEOPLE + 1) if isinstance(opened, Video) else sorted(opened.people)
    traced: list[Any] = [opened] * len(indices)
    if isinstance(opened, Video):
        front_ends = [chosen.front_end.of_person(index) for index in indices]
        traced = trace(opened, front_ends, progress=progress, errors="return")
    results, failures = {}, []
    for index, traces in zip(indices, traced, strict=True):
        try:
            if isinstance(traces, InputError):
                raise traces
            results[index] = analyse(traces, chosen.replace({"face.index": index}, name=chosen.name))
        except InputError as error:
            failures.append(error)
    if not results:
        raise failures[0]
    return results


def _opened(source: Any, **timing: Any) -> Video | RegionTraces:
    given = {name: value for name, value in timing.items() if value is not None}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".npz":
        source = RegionTraces.load(source)
    if isinstance(source, RegionTraces):
        return source.retimed(**given) if given else source
    return dataclasses.replace(source, **given) if isinstance(source, Video) else Video(source, **given)


def analyse(traces: RegionTraces, method: Method, witness: Witness | None = None) -> Result:
    """Run the stages after the front end, for each person apart. They are pure functions of the traces.

    Methods that are given the same traces and ask for the same person may share a `witness`.
    """
    traces = people.chosen(traces, method.face.index)
    subject, *others = traces.people
    result = _analyse(traces, subject, method, witness)
    if not others:
        return result
    rates = {}
    for other in sorted(others):
        with suppress(InputError):  # they are seen too briefly
            rates[other] = _analyse(people.during(traces, other, result.rates), other, method).rates
    warnings = (*result.warnings, people.changes(traces, rates))
    return dataclasses.replace(result, others=rates, warnings=warnings)


def _analyse(
    everyone: RegionTraces,
    person: int,
    method: Method,
    witness: Witness | None = None,
    *,
    explain: bool = False,
) -> Result:
    traces = everyone.of_person(person)
    signals, warnings = _prepare(traces, method)
    fs_hz, seen = signals.fs_hz, signals.seen

    def apply_post_filters(values: FloatArray) -> FloatArray:
        for step in method.post:
            values = step(values, fs_hz)
        return values

    witness = witness or Witness()
    # First, while no step of the user's can have written into the signals.
    judged = witness.pulse_for(method, signals) if method.confidence.needs_witness else None
    fused = witness.fuse(method, signals)
    unfiltered = pulse_of(fused, signals)
    if isinstance(method.rate, BeatModel) and not method.post:
        unfiltered = witness.infer(method.rate, unfiltered)
    pulse = unfiltered
    if method.post:
        pulse = dataclasses.replace(pulse, values=np.where(seen, apply_post_filters(pulse.values), 0.0))
    rated, merged = pulse, fused.colours
    if method.extracts_per_window and merged is not None:
        rated = dataclasses.replace(
            pulse, refit=lambda window: apply_post_filters(extract(method, merged[window])[:, 0])
        )
    elif method.per_window:
        warnings.append(
            f"per_window has no effect with the fusion {method.fusion.name} and the estimator "
            f"{method.rate.name}, so the pulse was extracted once."
        )
        method = dataclasses.replace(method, per_window=False)

    windows = method.rate.windows(len(seen), fs_hz)
    shared = people.shared_windows(everyone, person, signals, windows)
    share_seen = np.array([seen[window].mean() for window in windows]) * ~shared
    bpm = np.where(share_seen >= _LEAST_SEEN, method.rate(rated, windows), np.nan)
    whole = share_seen >= WHOLE
    judged = judged or unfiltered
    judgement = method.confidence(judged, windows, bpm, signals)
    vetoes = frame_vetoes(traces, signals, windows, bpm, method.rate.max_bpm)
    judgement = _enforce_vetoes(judgement, bpm, whole, vetoes)
    length = windows[0].stop - windows[0].start
    rates = Rates(
        time_s=pulse.start_s + (np.array([window.start for window in windows]) + length / 2) / fs_hz,
        window_s=length / fs_hz,
        bpm=bpm,
        confidence=judgement.confidence,
        reliable=judgement.confidence >= RELIABLE,
        whole=whole,
        low_bpm=_bound(judgement.low_bpm, bpm),
        high_bpm=_bound(judgement.high_bpm, bpm),
    )
    if np.array_equal(judged.values, unfiltered.values):
        unfiltered = judged  # it may have gained the posterior
    if method.beats.needs_posterior and rates.reliable.any():
        unfiltered = beat_model_for(method.rate).infer(unfiltered)
    reliable_bpm = np.where(rates.reliable, bpm, np.nan)
    beats = method.beats(unfiltered, windows, reliable_bpm)
    if not rates.mostly_reliable:  # the variability of a few good stretches is not the recording's
        beats = Beats(time_s=beats.time_s, ibi_ms=beats.ibi_ms)
    found = {}
    if explain:
        found = {
            **explanation.of_pulse(method, signals, unfiltered),
            **explanation.of_rate(method.rate, rated, windows),
            "confidence": method.confidence.explain(judged, windows, bpm, signals),
            "beats": method.beats.explain(unfiltered, windows, reliable_bpm),
        }
    return Result(
        method=method,
        rates=rates,
        pulse=pulse if method.post else unfiltered,
        beats=beats,
        traces=everyone,
        signals=signals,
        fused=fused,
        reasons=likely_reasons(traces, signals, windows, judgement, shared),
        warnings=(*traces.warnings, *warnings, *fused.warnings),
        explanation=found,
    )


def _bound(bound_bpm: FloatArray | None, bpm: FloatArray) -> FloatArray:
    return np.where(np.isnan(bpm), np.nan, np.nan if bound_bpm is None else bound_bpm)


def _enforce_vetoes(
    judgement: Judgement, bpm: FloatArray, whole: BoolArray, further: dict[str, BoolArray]
) -> Judgement:
    """Whatever the step said, a window without a rate, without the face or with a veto is not reliable."""
    confidence = np.asarray(judgement.confidence, float)
    if confidence.shape != bpm.shape:
        raise OptionError(f"the confidence step must give one value for each of the {len(bpm)} windows")
    vetoes = further | judgement.vetoes
    ceiling = np.where(np.any([~whole, *vetoes.values()], axis=0), VETOED, 1) * np.isfinite(bpm)
    return dataclasses.replace(
        judgement, confidence=np.nan_to_num(confidence).clip(0, ceiling), vetoes=vetoes
    )


def _prepare(traces: RegionTraces, method: Method) -> tuple[Signals, list[str]]:
    """Refuse traces that `method` cannot use, and say what else the user should know."""
    source, duration_s = traces.info.get("source", "the traces"), traces.duration_s
    check_length(source, duration_s)
    if duration_s > MAX_DURATION_S:
        raise InputError(f"{source}: longer than {MAX_DURATION_S / 3600:g} hours; check that times are in s")
    fps = len(traces.time_s) / duration_s
    if not MIN_FPS <= fps <= MAX_FPS:
        raise InputError(
            f"{source}: {fps:.3g} frames a second is outside {MIN_FPS:g} to {MAX_FPS:g}; "
            "if that is not the true rate, give it with --fps"
        )
    for channel in method.channels:
        if channel.name not in traces.channels:
            raise InputError(
                f"{source}: {method.name} needs the channel {channel.name!r}, which the traces lack; "
                "give it the video"
            )
    signals = Signals.from_traces(traces)
    seen_s = signals.seen.sum() / signals.fs_hz
    if seen_s < MIN_DURATION_S - 0.5:
        raise InputError(
            f"{source}: skin was followed for only {seen_s:.1f} s; a rate needs {MIN_DURATION_S:g} s or more"
        )

    warnings = _unusable_channels(traces, signals, method)
    if "change" in traces.channels:
        warnings += repeat_warnings(traces.time_s, traces.channels["change"], signals.repeats)
    others = method.front_end.differs_from(traces.info.get("front_end", {}))
    if others:
        warnings.append(
            f"The traces were made with other settings than {method.name}'s for: {', '.join(others)}. "
            "Only its later stages were applied; give the video to run all of it."
        )
    if traces.is_grey:
        if method.extractor.needs_colour:
            raise InputError(
                f"{source}: the video is grey and {method.name} needs colour; use robust or green"
            )
        warnings.append("The video is grey or infrared, so brightness is used; motion disturbs it far more.")
    window_s = method.rate.window_s
    if window_s is not None and duration_s < window_s - 0.1:
        warnings.append(
            f"The clip ({duration_s:.1f} s) is shorter than the method's {window_s:g} s window, "
            "so it is analysed as one window."
        )
    highest_bpm = 30 * signals.fs_hz
    if highest_bpm < method.rate.min_bpm + 5:
        raise InputError(f"{source}: {fps:.3g} frames a second cannot show rates above {highest_bpm:.0f} bpm")
    return signals, warnings


def _unusable_channels(traces: RegionTraces, signals: Signals, method: Method) -> list[str]:
    """Warn of the channels that are in the traces, but do not reach the steps."""
    warnings = [
        f"The traces hold the channel {name!r}, which no step can read until its plug-in is loaded."
        for name in traces.channels
        if name not in Channel.choices
    ]
    for channel in method.channels:
        if channel.name not in signals.colours.channels:
            warnings.append(f"{method.name} needs the channel {channel.name!r}, in which nothing was usable.")
    return warnings
